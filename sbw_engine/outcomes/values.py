"""Outcomes that are one value for each participant."""

from collections.abc import Iterator

import numpy as np

from sbw_engine.outcomes.kind import Columns, Fault, OutcomeKind


class _Binary(OutcomeKind):
    def faults(self, columns: Columns, cause: int | None) -> Iterator[Fault]:
        yield Fault(0, ~np.isin(columns[0], (0, 1)), "is neither 0 nor 1")


_KEYS = frozenset({"column", "window", "unit", "visit", "visits", "windows", "unscheduled"})

CONTINUOUS = OutcomeKind("continuous", "mean_difference", _KEYS | {"min", "max"})
BINARY = _Binary("binary", "risk_difference", _KEYS | {"event", "levels"}, has_events=True)
ORDINAL = OutcomeKind("ordinal", "mann_whitney", _KEYS | {"levels", "min", "max"}, ranked=True)
