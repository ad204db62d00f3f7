"""What a kind of outcome knows of itself. The methods here are those of one value for each participant."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbw_engine.outcomes.cuts import Date, cut_value

Columns = tuple[np.ndarray, ...]
"""An outcome's values, then any second outcome's; or its times and statuses. NaN is missing."""


class Fault(NamedTuple):
    """The rows of one of an outcome's columns that cannot be analysed, with what is wrong and its cure."""

    column: int
    rows: np.ndarray
    what: str
    cure: str = ""


@dataclass(frozen=True)
class FollowUp:
    """Counts before any imputation. What does not apply to the kind of outcome is None."""

    participants: int
    observed: int
    missing: int
    pending: int
    events: int | None = None
    competing: int | None = None
    censored: int | None = None
    recurrences: int | None = None


@dataclass(frozen=True)
class OutcomeKind:
    """`parts` names its columns, and `keys` are what a plan may say of it besides.

    `timed` says that it is a time which can be censored, `repeats` that its event can recur, and `ranked` that
    only the order of its levels counts.
    """

    name: str
    default_measure: str
    keys: frozenset[str]
    parts: tuple[str, ...] = ("value",)
    timed: bool = False
    repeats: bool = False
    ranked: bool = False
    has_events: bool = False

    @property
    def form(self) -> str:
        return (
            "one column"
            if len(self.parts) == 1
            else "the columns of `gather_events`"
            if self.repeats
            else " and ".join(f"a {part}" for part in self.parts)
        )

    def faults(self, columns: Columns, cause: int | None) -> Iterator[Fault]:
        return iter(())

    def coded(self, columns: Columns, cause: int | None) -> Columns:
        """The columns as estimands take them."""
        return columns

    def imputed(self, values: np.ndarray, value: float, pending: np.ndarray | None = None) -> np.ndarray:
        """An outcome that is not yet observed is never imputed."""
        return np.where(np.isnan(values) & (True if pending is None else ~pending), value, values)

    def cut(self, columns: Columns, dates: np.ndarray, cutoff: Date, unit: str) -> tuple[Columns, np.ndarray]:
        """The columns as they stood at the cut-off, and who was not yet observed."""
        values, pending = cut_value(columns[0], dates, cutoff)
        return (values,), pending

    def is_event(self, columns: Columns, cause: int | None = None, at: float | None = None) -> np.ndarray:
        """Who had the event, by any horizon. It has a meaning only with `has_events`."""
        return columns[0] == 1

    def follow_up(self, columns: Columns, pending: np.ndarray, cause: int | None) -> FollowUp:
        known = ~np.isnan(columns).any(axis=0)
        events = int((known & self.is_event(columns, cause)).sum()) if self.has_events else None
        return FollowUp(known.size, int(known.sum()), int((~known & ~pending).sum()), int(pending.sum()), events)
