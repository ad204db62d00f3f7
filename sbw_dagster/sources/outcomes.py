"""A population's outcomes, matched to it by identifier."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sbw_dagster.errors import Check
from sbw_dagster.plan import Plan
from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.outcomes import missing_rules, outcome_columns
from sbw_dagster.sources.baseline import Baseline
from sbw_dagster.sources.dates import dates
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.outcome_types import outcome_values
from sbw_dagster.sources.participants import (
    by_participant,
    expect_one_row_each,
    keep_population,
    require_rows_for,
    select_rows,
)
from sbw_dagster.sources.recurrent import by_events
from sbw_dagster.sources.source import Loader, Reading
from sbw_dagster.sources.verdict import judge, notes_of
from sbw_dagster.sources.visits import by_visit, keep_scheduled

_CHECK = "outcome_expectations"


@dataclass(frozen=True)
class Outcomes:
    """`frame` has NAME.value, or NAME.time and NAME.status, and any NAME.date, before any cut or imputation.

    Each visit has a NAME of its own, and a recurrent outcome also has the times of its events in NAME.events.
    """

    frame: pd.DataFrame
    notes: list[str]
    check: Check
    variable_labels: dict[str, str] = field(default_factory=dict)


def read_outcomes(plan: Plan, baseline: Baseline, *, loader: Loader | None = None) -> Outcomes:
    population = baseline.frame.index
    by_source: dict[tuple[str, str], dict[str, Outcome]] = {}
    for name, outcome in plan.outcomes.items():
        by_source.setdefault((outcome.source.model_dump_json(), name if outcome.is_long else ""), {})[name] = outcome
    readings, frames = [], []
    for outcomes in by_source.values():
        reading = _rows_of(plan, outcomes, population, baseline.known, loader)
        columns: dict[str, np.ndarray] = {}
        for name, outcome in outcomes.items():
            columns |= _parsed(reading, name, outcome, plan.timezone)
            # With cut-offs, only the cut can tell what is lost from what is still to come.
            if outcome.missing is None and not plan.has_cutoffs:
                fix = f"Supply it, or give the outcome {missing_rules(outcome)}."
                require_rows_for(reading, population, f"the outcome `{name}`", fix)
                reading.expectations += [Expectation.present(reading.cells(c), fix) for c in outcome.columns]
            if outcome.date and plan.enrolled:
                enrolled = baseline.frame[plan.enrolled].reindex(reading.ids).to_numpy()
                days = (columns[f"{name}.date"] - enrolled) / np.timedelta64(1, "D")
                fault, fix = (
                    f"the outcome `{name}` is dated before enrolment",
                    f"Fix this date or {plan.enrolled}.",
                )
                reading.expectations.append(
                    Expectation.between(reading.cells(outcome.date), days, fault, fix, min_value=0)
                )
            if outcome.date and plan.has_cutoffs:
                _require_dated(reading, outcome.date, ~np.isnan(columns[outcome_columns(name, outcome)[0]]))
        readings.append(reading)
        if outcome.kind.repeats:
            frames.append(by_events(reading, name, outcome, columns, population))
        else:
            frame = by_visit(reading, name, outcome, columns) if outcome.visits else by_participant(reading, columns)
            frames.append(frame.reindex(population))
    check = judge(_CHECK, readings)
    return Outcomes(pd.concat(frames, axis="columns"), notes_of(readings), check, _variable_labels(plan, readings))


def _variable_labels(plan: Plan, readings: list[Reading]) -> dict[str, str]:
    """By outcome. Where several kinds of event end a time, its label does not say which the outcome is."""
    return {
        name: title
        for name, outcome in plan.outcomes.items()
        for reading in readings
        if reading.source == outcome.source and not (outcome.cause or outcome.kind.repeats)
        if (title := reading.title(outcome.columns[0]))
    }


def read_event_dates(plan: Plan, name: str, *, loader: Loader | None = None) -> pd.Series:
    """The dates of an outcome's events, in order and without identifiers. No arm is read."""
    outcome, people = plan.outcomes[name], Reading(plan, plan.baseline, [] if plan.id else [str(plan.enrolled)], loader)
    known = select_rows(people)
    judge("baseline_expectations", [people], validate=False)
    reading = _rows_of(plan, {name: outcome}, people.ids, known, loader)
    columns = _parsed(reading, name, outcome, plan.timezone)
    events = outcome.kind.is_event(tuple(columns[each] for each in outcome_columns(name, outcome)), outcome.cause)
    _require_dated(reading, str(outcome.date), events)
    judge(_CHECK, [reading])
    return pd.Series(np.sort(columns[f"{name}.date"][events]))


def _rows_of(
    plan: Plan, outcomes: Mapping[str, Outcome], population: pd.Index, known: pd.Index, loader: Loader | None
) -> Reading:
    wanted = [column for outcome in outcomes.values() for column in outcome.all_columns]
    first = next(iter(outcomes.values()))
    reading = Reading(plan, first.source, wanted, loader, withheld=[plan.arm.column])
    select_rows(reading)
    keep_population(reading, population, known, plan.baseline.name)
    if first.visits:
        keep_scheduled(reading, first, all_due=not plan.has_cutoffs)
    elif not first.is_long:
        expect_one_row_each(reading)
    return reading


def _parsed(reading: Reading, name: str, outcome: Outcome, zone: str) -> dict[str, np.ndarray]:
    columns = dict(zip(outcome_columns(name, outcome), outcome_values(reading, outcome), strict=not outcome.is_long))
    return columns | ({f"{name}.date": dates(reading, outcome.date, zone)} if outcome.date else {})


def _require_dated(reading: Reading, column: str, recorded: np.ndarray) -> None:
    cells = reading.cells(column)
    fix = "Give it its date, so that it can be placed before or after a cut-off."
    reading.refuse_rows(cells, cells.missing & recorded, "an outcome with no date", fix)
