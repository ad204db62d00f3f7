"""The keys that are outside the seal and can still move a result. The record keeps them beside the seal."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.sealed import sealed_form

HARMLESS = frozenset({"title", "schedule", "inference.shards"})
"""The keys on which no result depends, beside labels. Any other is sealed or recorded."""
_OF_BASELINE = ("baseline.", "arm.", "covariates.")

Settings = dict[str, str]


def unsealed_settings(plan: Plan) -> Settings:
    """Each value that the plan states and the seal leaves out, as JSON, by its dotted key."""
    sealed = dict(_leaves(sealed_form(plan)))
    stated = _leaves(plan.model_dump(mode="json", by_alias=True, exclude_defaults=True))
    return {
        key: json.dumps(value, ensure_ascii=False) for key, value in stated if key not in sealed and key not in HARMLESS
    }


def of_outcomes(settings: Mapping[str, str]) -> Settings:
    """Those that say how and when outcomes are read. The others give a baseline, whose content a freeze seals."""
    return {key: value for key, value in settings.items() if not key.startswith(_OF_BASELINE)}


def setting_changes(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [
        f"{key}: was {old.get(key, 'not set')}, is now {new.get(key, 'not set')}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]


def _leaves(value: Any, *keys: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = {str(position + 1): item for position, item in enumerate(value)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, *keys, key)
    else:
        yield ".".join(keys), value
