"""Randomised trials, analysed with stable balancing weights as Dagster assets."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbw_dagster.definitions.component import TrialComponent
    from sbw_dagster.definitions.factory import build_definitions
    from sbw_dagster.definitions.resource import TrialStore

__all__ = ["TrialComponent", "TrialStore", "build_definitions"]

# Imported on first use, so that `sbw --help` does not wait for Dagster.
_HOMES = {"TrialComponent": "component", "TrialStore": "resource", "build_definitions": "factory"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.definitions.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
