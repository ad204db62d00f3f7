"""Whether each source holds all that happened up to a cut-off.

Dates that run past the cut-off settle it. Dates that stop short may be those of a finished trial, so a source is
awaited only where someone's data is still owed. No arm is read, and no reason names a participant or a value.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sbw_dagster.errors import DataError
from sbw_dagster.plan import Plan, Source
from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.sources.dates import dates
from sbw_dagster.sources.events import ENDS
from sbw_dagster.sources.files import last_written
from sbw_dagster.sources.outcome_types import outcome_values
from sbw_dagster.sources.participants import select_rows
from sbw_dagster.sources.source import Loader, Reading
from sbw_dagster.sources.visits import visit_of
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT

AssetClock = Callable[[str], float | None]
"""Gives the time, in seconds from 1970, at which an asset was last materialised."""

_DAY = np.timedelta64(1, "D")
# A silence is longer than a week, and than the last seven gaps together, which chance gives about once in a hundred.
_WEEK, _GAPS = 7, 7
_FEWEST_OWED = 5
_CHANCE = 1e-3
# Follow-up is under way if it was last updated within so many days of the end, and is short of the longest.
_RECENT_DAYS, _SHORT = 90, 0.8


@dataclass(frozen=True)
class Doubt:
    """Why a source seems incomplete. Unless it is `certain`, a finished trial could look the same."""

    reason: str
    certain: bool = True


@dataclass(frozen=True)
class Arrivals:
    """A plan's sources, judged against a cut-off. One that cannot be read is left to the step that reads it."""

    plan: Plan
    cutoff: date
    loader: Loader | None = None
    clock: AssetClock | None = None

    def of_baseline(self) -> list[Doubt]:
        """Enrolment may have closed, so the baseline is awaited if it was written early with people still joining."""
        source, enrolled = self.plan.baseline, self._enrolment()[1]
        written = self._written_early(source)
        if enrolled.empty or written is None or written < _last(enrolled) or _fell_silent(enrolled, written):
            return []
        return [Doubt(f"{self._early(source, written)}, and people were still enrolling on {_last(enrolled)}")]

    def of_outcomes(self, names: list[str]) -> list[Doubt]:
        known, enrolled = self._enrolment()
        if enrolled.empty:
            return []
        return list(dict.fromkeys(d for name in names for d in self._of_outcome(name, known, enrolled)))

    def _of_outcome(self, name: str, known: pd.Index, enrolled: pd.Series) -> Iterator[Doubt]:
        outcome = self.plan.outcomes[name]
        source, rows = outcome.source, self._rows(outcome)
        if rows is None:
            return
        strangers = rows.loc[~rows.index.isin(known), "date"]
        if len(strangers) >= _FEWEST_OWED and _last(enrolled) <= self.cutoff and (strangers > enrolled.max()).all():
            yield Doubt(
                f"enrolment in {self.plan.baseline.name} ends on {_last(enrolled)}, but {source.name} has "
                f"{len(strangers):,} more people with later dates"
            )
        days = rows["date"].dropna()
        if len(days) and _last(days) > self.cutoff:
            return
        population = enrolled[enrolled <= pd.Timestamp(self.cutoff)]
        rows = rows[rows.index.isin(population.index)]
        absent = ~population.index.isin(rows.index)
        unfinished = absent.any() or rows["open"].any() or not outcome.date
        if unfinished and (written := self._written_early(source)):
            yield Doubt(self._early(source, written))
        elif not outcome.date:
            due = population + (outcome.window or 0) * DAYS_PER_UNIT[outcome.unit] * _DAY
            if len(rows) and (owed := self._owed(due, absent, due[~absent].max())):
                yield Doubt(f"{source.name} has no `{name}` for the last {owed:,} people whose window has closed")
        elif len(days) and _fell_silent(days, self.cutoff):
            ends = f"the dates of `{name}` in {source.name} end on {_last(days)}, before the cut-off of {self.cutoff}"
            if owed := self._owed(population + _usual_wait(outcome, rows, population), absent, days.max()):
                yield Doubt(f"{ends}, and it has nothing for {owed:,} people who were due in between")
            elif _still_followed(rows, population, days.max()):
                yield Doubt(f"{ends}, when people were still being followed", certain=False)

    def _owed(self, due: pd.Series, absent: np.ndarray, end: pd.Timestamp) -> int:
        """Those who fell due after the source ends and are not in it, if earlier losses cannot explain them."""
        owed = int((absent & (due > end) & (due <= pd.Timestamp(self.cutoff))).sum())
        earlier = absent[due <= end]
        loss = (earlier.sum() + 1) / (earlier.size + 2)
        return owed if owed >= _FEWEST_OWED and loss**owed < _CHANCE else 0

    def _enrolment(self) -> tuple[pd.Index, pd.Series]:
        """Everyone in the baseline, and the day on which each of those whom its `where` keeps enrolled."""
        column = str(self.plan.enrolled)
        reading = Reading(self.plan, self.plan.baseline, [column], self.loader)
        known = select_rows(reading)
        days = pd.Series(dates(reading, column, self.plan.timezone), reading.ids).dropna()
        return known, days.iloc[:0] if reading.problems else days[~days.index.duplicated()]

    def _rows(self, outcome: Outcome) -> pd.DataFrame | None:
        """For each recorded outcome, its `date`, and whether its follow-up is `open`."""
        try:
            reading = Reading(self.plan, outcome.source, outcome.all_columns, self.loader)
        except DataError:
            return None
        select_rows(reading)
        if outcome.visits:
            reading.keep(visit_of(reading, outcome) >= 0)
        days = dates(reading, outcome.date, self.plan.timezone) if outcome.date else np.datetime64("NaT", "ns")
        rows = pd.DataFrame({"date": days, "open": _unfinished(reading, outcome)}, reading.ids)
        rows = rows[~reading.cells(outcome.columns[0]).missing]
        # A date that is still to come is a slip or a plan, and shows nothing of when the extract was taken.
        rows["date"] = rows["date"].mask(rows["date"] > pd.Timestamp.now() + _DAY)
        rows = (
            rows.sort_values(["open", "date"], ascending=[False, True], na_position="first")
            if outcome.is_long
            else rows
        )
        return None if reading.problems else rows[~rows.index.duplicated(keep="last")]

    def _written_early(self, source: Source) -> date | None:
        """The day on which it was written, if the cut-off day was not over by then."""
        moment = last_written(self.plan, source) if source.path else self.clock and self.clock(str(source.asset))
        day = datetime.fromtimestamp(moment, ZoneInfo(self.plan.timezone)).date() if moment else None
        return day if day and day <= self.cutoff else None

    def _early(self, source: Source, written: date) -> str:
        return f"{source.name} was last written on {written}, before the cut-off day of {self.cutoff} was over"


def closed_enrolment(enrolled: pd.Series, cutoff: date) -> date | None:
    """The last day of enrolment, if it was long before the cut-off."""
    return _last(enrolled) if _fell_silent(enrolled, cutoff) else None


def _unfinished(reading: Reading, outcome: Outcome) -> np.ndarray | bool:
    """The rows after which more can come."""
    if outcome.visits:
        return visit_of(reading, outcome) < len(outcome.visits) - 1
    return outcome.kind.timed and outcome_values(reading, outcome)[1] < (ENDS if outcome.kind.repeats else 1)


def _last(days: pd.Series) -> date:
    day: date = days.max().date()
    return day


def _fell_silent(days: pd.Series, by: date) -> bool:
    latest = np.unique(days.to_numpy("datetime64[D]"))[-_GAPS - 1 :]
    return (by - _last(days)).days > max(_WEEK, int((latest[-1] - latest[0]) / _DAY))


def _usual_wait(outcome: Outcome, rows: pd.DataFrame, enrolled: pd.Series) -> np.timedelta64:
    """From enrolment until nearly everyone has the outcome. A time to event has a row from the start."""
    waits = ((rows["date"] - enrolled.reindex(rows.index)) / _DAY).dropna()
    usual = 0 if outcome.kind.timed or waits.empty else waits.quantile(0.9)
    return np.timedelta64(int(max(usual, (outcome.window or 0) * DAYS_PER_UNIT[outcome.unit])), "D")


def _still_followed(rows: pd.DataFrame, enrolled: pd.Series, end: pd.Timestamp) -> bool:
    """Where follow-up has run its course, the last to be censored were followed about as long as anyone."""
    days = rows.loc[rows["open"], "date"].dropna()
    followed = (days - enrolled.reindex(days.index)) / _DAY
    short = followed[days > end - _RECENT_DAYS * _DAY] < _SHORT * followed.quantile(0.95)
    return bool(short.sum() >= max(_FEWEST_OWED, short.size / 10))
