"""The part of a plan that the seal covers, and what differs in it between two plans."""

import json
from collections.abc import Iterator
from typing import Any

from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.sections import Source


def sealed_form(plan: Plan, *, with_defaults: bool = False) -> dict[str, Any]:
    """The plan without what cannot change an answer.

    Defaults are left out of the seal, so that a key added in a later release breaks no earlier seal.
    """
    source = dict.fromkeys(Source.UNSEALED, True)
    unsealed: dict[str, Any] = {
        "title": True,
        "timezone": True,
        "schedule": True,
        "baseline": source,
        "arm": {"source": source},
        "covariates": {"__all__": {"source": source}},
        "outcomes": {"__all__": {"source": source}},
        "inference": {"shards"},
        "looks": {"__all__": {"run_on"}},
    }
    form = plan.model_dump(mode="json", by_alias=True, exclude=unsealed, exclude_defaults=not with_defaults)
    # A section that is all defaults would otherwise be taken for none.
    futility = plan.monitoring and plan.monitoring.futility and "non-binding"
    order = list(plan.testing.hypotheses) if plan.testing else None
    return _without_blanks({**form, "look_order": list(plan.looks), "hypothesis_order": order, "futility": futility})


def plan_changes(sealed: Plan, current: Plan) -> list[str]:
    """One line for each sealed value that differs."""
    old, new = (sealed_form(plan, with_defaults=True) for plan in (sealed, current))
    return list(_differences(old, new, ()))


def _without_blanks(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_blanks(item) for item in value]
    if isinstance(value, dict):
        items = {key: _without_blanks(item) for key, item in value.items()}
        return {key: item for key, item in items.items() if item not in (None, {}, [])}
    return float(value) if isinstance(value, int) and abs(value) < 2**53 and not isinstance(value, bool) else value


def _differences(old: Any, new: Any, keys: tuple[str, ...]) -> Iterator[str]:
    place = ".".join(keys)
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), (*keys, key))
    elif old is None:
        yield f"{place}: added {_show(new)}"
    elif new is None:
        yield f"{place}: removed {_show(old)}"
    elif keys == ("covariates",):
        changes = [f"{place}: removed {_show(item)}" for item in old if item not in new]
        changes += [f"{place}: added {_show(item)}" for item in new if item not in old]
        yield from changes or [f"{place}: reordered"]
    else:
        yield f"{place}: was {_show(old)}, is now {_show(new)}"


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_show(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_show, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
