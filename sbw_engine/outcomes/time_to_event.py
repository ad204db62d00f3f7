"""A time, and a code for how it ended. Once coded, that is 0 for censoring, 1 for the event and 2 for another."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sbw_engine.outcomes.cuts import DAYS_PER_UNIT, Date, cut_time_to_event
from sbw_engine.outcomes.kind import Columns, Fault, FollowUp, OutcomeKind


class _TimeToEvent(OutcomeKind):
    def faults(self, columns: Columns, cause: int | None) -> Iterator[Fault]:
        time, status = columns
        yield Fault(0, time < 0, "is a negative time")
        if cause is None:
            yield Fault(1, ~np.isin(status, (0, 1)), "is neither 0 nor 1", "For competing risks, give `cause`.")
        yield Fault(1, (status < 0) | (status % 1 != 0), "is not an event code")

    def coded(self, columns: Columns, cause: int | None) -> Columns:
        time, status = columns
        return time, np.where(status == (cause or 1), 1, 2 * (status != 0))

    def cut(self, columns: Columns, dates: np.ndarray, cutoff: Date, unit: str) -> tuple[Columns, np.ndarray]:
        time, status = columns
        cut = cut_time_to_event(time, status, dates, cutoff, days_per_unit=DAYS_PER_UNIT[unit])
        return cut, np.zeros(time.size, dtype=bool)

    def is_event(self, columns: Columns, cause: int | None = None, at: float | None = None) -> np.ndarray:
        time, status = columns[:2]
        return (status == (cause or 1)) & (time <= (at or np.inf))

    def follow_up(self, columns: Columns, pending: np.ndarray, cause: int | None) -> FollowUp:
        seen = super().follow_up(columns, pending, cause)
        status = columns[1][~np.isnan(columns[0])]
        competing = int(((status > 0) & (status != cause)).sum()) if cause else None
        return replace(seen, competing=competing, censored=int((status == 0).sum()))


TIME_TO_EVENT = _TimeToEvent(
    "time_to_event",
    "hazard_ratio",
    frozenset({"time", "event", "event_value", "competing", "censored", "cause", "unit", "min", "max", "levels"}),
    parts=("time", "status"),
    timed=True,
    has_events=True,
)
