"""Finds a measure by name, among the built-in ones and those that installed packages register."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from sbw_engine.errors import InputError
from sbw_engine.estimands.custom import define_measure
from sbw_engine.estimands.estimand import Estimand, Measure
from sbw_engine.estimands.measures import MEASURES

ENTRY_POINT_GROUP = "sbw.estimands"


def find_measure(name: str) -> Measure:
    if name in MEASURES:
        return MEASURES[name]
    point = registration(name)
    try:
        loaded = point.load()
    except Exception as error:
        raise InputError(f"the measure `{name}` cannot be loaded from {point.value}: {error}") from error
    return replace(loaded if isinstance(loaded, Measure) else define_measure(loaded), name=name)


def registration(name: str) -> EntryPoint:
    """Where an installed package says that a measure's code is."""
    registered = entry_points(group=ENTRY_POINT_GROUP)
    matches = {point.value: point for point in registered.select(name=name)}
    if not matches:
        nearest = difflib.get_close_matches(name, [*MEASURES, *registered.names], n=1, cutoff=0)[0]
        raise InputError(f"there is no measure named `{name}`; the nearest is `{nearest}`")
    if len(matches) > 1:
        raise InputError(f"the measure `{name}` is registered more than once: {', '.join(matches)}")
    return next(iter(matches.values()))


def make_estimand(measure: str, *, outcome_type: str, columns: Sequence[str], **options: Any) -> Estimand:
    """An estimand on an outcome whose type is declared, as in a plan."""
    kind = find_measure(measure)
    if outcome_type not in kind.types:
        fitting = ", ".join(name for name, other in MEASURES.items() if outcome_type in other.types)
        raise InputError(f"{measure} does not apply to a {outcome_type} outcome. These do: {fitting}.")
    return Estimand(kind, outcome_type, tuple(columns), **options)
