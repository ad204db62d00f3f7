"""Events that can happen again and again, until follow-up ends or a terminal event does.

A participant has the time at which their follow-up ended, 1 if a terminal event ended it, and their events' times.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sbw_engine.data.labels import examples
from sbw_engine.data.tables import column_of
from sbw_engine.errors import InputError
from sbw_engine.outcomes.cuts import Date
from sbw_engine.outcomes.kind import Columns, Fault, FollowUp, OutcomeKind
from sbw_engine.outcomes.time_to_event import TIME_TO_EVENT


def each_participant(times: Sequence[np.ndarray]) -> np.ndarray:
    """A column that holds an array in each row."""
    return np.fromiter(times, dtype=object, count=len(times))


def flattened(events: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each event's row, and its time."""
    return np.repeat(np.arange(events.size), [len(own) for own in events]), np.concatenate([[], *events])


class _Recurrent(OutcomeKind):
    def faults(self, columns: Columns, cause: int | None) -> Iterator[Fault]:
        rows, times = flattened(columns[2])
        outside = ~((times >= 0) & ~(times > columns[0][rows] * (1 + 1e-6)))
        yield Fault(2, np.bincount(rows, outside, columns[0].size) > 0, "has an event outside follow-up")

    def cut(self, columns: Columns, dates: np.ndarray, cutoff: Date, unit: str) -> tuple[Columns, np.ndarray]:
        """A fourth column has each event's own date. Without it, an event is placed by its time."""
        (end, terminal), pending = TIME_TO_EVENT.cut(columns[:2], dates, cutoff, unit)
        if len(columns) > len(self.parts):
            day = np.datetime64(cutoff).astype("datetime64[D]")
            events = [np.minimum(own[on <= day], last) for own, on, last in zip(*columns[2:], end, strict=True)]
        else:
            events = [own[own <= last * (1 + 1e-9)] for own, last in zip(columns[2], end, strict=True)]
        return (end, terminal, each_participant(events)), pending

    def is_event(self, columns: Columns, cause: int | None = None, at: float | None = None) -> np.ndarray:
        rows, times = flattened(columns[2])
        return np.bincount(rows, times <= (at or np.inf), columns[0].size) > 0

    def follow_up(self, columns: Columns, pending: np.ndarray, cause: int | None) -> FollowUp:
        """`events` are those who had any, and `competing` those with a terminal event."""
        ended = TIME_TO_EVENT.follow_up(columns[:2], pending, None)
        had, recurrences = int(self.is_event(columns).sum()), flattened(columns[2])[0].size
        return replace(ended, events=had, competing=ended.events, recurrences=recurrences)


RECURRENT = _Recurrent(
    "recurrent",
    "mean_count_ratio",
    frozenset({"time", "event", "event_value", "terminal", "unit", "min", "max", "levels"}),
    parts=("time", "status", "events"),
    timed=True,
    repeats=True,
    has_events=True,
)


def gather_events(
    rows: pd.DataFrame, time: str, status: str, *, event: object = 1, terminal: object = None
) -> pd.DataFrame:
    """From a row for each event, indexed by participant, to the columns `time`, `terminal` and `events`.

    `event` and `terminal` are codes of `status`, or lists of them. A participant's last row ends their follow-up,
    whatever its code.

    >>> import pandas as pd
    >>> import sbw_engine as sbw
    >>> rows = pd.DataFrame({"day": [30, 80, 90, 365], "what": ["stay", "stay", "death", "end"]}, index=list("aaab"))
    >>> sbw.gather_events(rows, "day", "what", event="stay", terminal="death")
        time  terminal        events
    a   90.0       1.0  [30.0, 80.0]
    b  365.0       0.0            []
    """
    times, codes = (
        pd.to_numeric(column_of(rows, time, "The event table"), errors="coerce"),
        column_of(rows, status, "The event table"),
    )
    if (faulty := ~(times >= 0) | np.isinf(times) | codes.isna()).any():
        raise InputError(
            f"The {time} or {status} of an event is missing or not valid for {examples(rows.index[faulty].unique())}."
        )
    had, ended = (codes.isin(_listed(each)).to_numpy() for each in (event, terminal))
    which, people = pd.factorize(rows.index)
    at, end, first = times.to_numpy(float), np.zeros(len(people)), np.full(len(people), np.inf)
    np.maximum.at(end, which, at)
    np.minimum.at(first, which[ended], at[ended])
    if (late := first < end).any():
        raise InputError(
            f"There is a row after the terminal event for {examples(people[late])}. Correct its time, or remove it."
        )
    order = np.lexsort((at[had], which[had]))
    events = (
        np.split(at[had][order], np.bincount(which[had], minlength=len(people)).cumsum()[:-1]) if len(people) else []
    )
    columns = {"time": end, "terminal": 1.0 * np.isfinite(first), "events": each_participant(events)}
    return pd.DataFrame(columns, index=people.rename(rows.index.name))


def _listed(codes: object) -> Collection[object]:
    return codes if isinstance(codes, list | tuple | set) else [] if codes is None else [codes]
