"""A look's population: its covariates, its strata and its arms."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sbw_dagster.errors import Check
from sbw_dagster.plan import Plan
from sbw_dagster.sources.covariates import covariate
from sbw_dagster.sources.dates import dates
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, listed, positions, refuse_named_missing
from sbw_dagster.sources.participants import (
    by_participant,
    expect_one_row_each,
    keep_population,
    require_rows_for,
    select_rows,
)
from sbw_dagster.sources.source import Loader, Reading
from sbw_dagster.sources.verdict import judge, notes_of
from sbw_engine.data.labels import identifier_order
from sbw_engine.inference.cells import MAX_LEVELS


@dataclass(frozen=True)
class Baseline:
    """Both tables are indexed by identifier, and their columns are spelled as in the plan.

    `known` has every identifier in the file, with those whom `where` or the cut-off leaves out.
    """

    frame: pd.DataFrame
    subgroups: pd.DataFrame
    control: str
    known: pd.Index
    notes: list[str]
    check: Check


def read_baseline(
    plan: Plan, *, cutoff: date | None = None, loader: Loader | None = None, validate: bool = True
) -> Baseline:
    balanced = list(dict.fromkeys(column for term in plan.covariates for column in term.columns))
    wanted = [
        *balanced,
        *plan.strata,
        *plan.subgroups,
        plan.enrolled,
        None if plan.arm.source else plan.arm.column,
    ]
    withheld = [column for outcome in plan.outcomes.values() for column in (*outcome.columns, outcome.date) if column]
    reading = Reading(plan, plan.baseline, filter(None, wanted), loader, withheld=withheld)
    known = select_rows(reading, arm=plan.arm.column)
    columns = {plan.enrolled: _enrolled_by(reading, plan.enrolled, cutoff)} if plan.enrolled else {}
    expect_one_row_each(reading)
    for name in balanced:
        terms = [term for term in plan.covariates if term.column == name]
        if terms or name not in plan.strata:
            columns[name] = covariate(reading, name, terms)
    for name in plan.strata:
        mend = "Supply it: everyone was randomised within some stratum."
        reading.expectations.append(Expectation.present(reading.cells(name), mend))
        columns.setdefault(name, labels(reading, reading.cells(name)))
    subgroups = {name: _subgroup(reading, name) for name in plan.subgroups}
    frame = by_participant(reading, subgroups | columns)
    readings = [reading]
    if plan.arm.source:
        readings.append(Reading(plan, plan.arm.source, [plan.arm.column], loader, withheld=withheld))
        select_rows(readings[1], arm=plan.arm.column)
        if reading.usable:
            keep_population(readings[1], frame.index, known, plan.baseline.name)
            mend = "Complete the list, or leave them out with the baseline's `where`."
            require_rows_for(readings[1], frame.index, "the arm", mend)
        expect_one_row_each(readings[1])
    arms, control = _arms(plan, readings[-1])
    check = judge("baseline_expectations", readings, validate=validate)
    frame[plan.arm.column] = arms
    order = identifier_order(frame.index)
    groups = by_participant(reading, subgroups)
    return Baseline(frame.take(order), groups.take(order), control, known, notes_of(readings), check)


def _enrolled_by(reading: Reading, name: str, cutoff: date | None) -> np.ndarray:
    """Later arrivals leave before anything is inferred, so that they cannot change an earlier look."""
    days = dates(reading, name)
    if cutoff is not None and (later := days > np.datetime64(cutoff)).any():
        later &= ~reading.ids.isin(reading.ids[~later])  # a second row stays, to be refused as one
        reading.note(f"{later.sum():,} people enrolled after the cut-off of {cutoff} are left out.")
        if later.all():
            reading.refuse(f"nobody was enrolled by the cut-off of {cutoff}. Check the cut-off.", name)
        reading.keep(~later)
        days = days[~later]
    mend = "Supply it, or leave out those never enrolled with the baseline's `where`."
    reading.expectations.append(Expectation.present(reading.cells(name), mend))
    return days


def _subgroup(reading: Reading, name: str) -> np.ndarray:
    values = labels(reading, reading.cells(name))
    if (count := len(set(values) - {None})) > MAX_LEVELS:
        reading.refuse(f"a subgroup with {count:,} levels, and the limit is {MAX_LEVELS}. Band it.", name)
    return values


def _arms(plan: Plan, reading: Reading) -> tuple[pd.Series, str]:
    cells = reading.cells(plan.arm.column)
    mend = "Supply the arm, or leave out those never randomised with the baseline's `where`."
    reading.expectations.append(Expectation.present(cells, mend))
    arms = labels(reading, cells)
    controls = arms[positions(reading, cells, [plan.arm.control]) >= 0]
    refuse_named_missing(reading, cells, [plan.arm.control], "arm.control")
    sizes = pd.Series(arms, dtype=object).value_counts()
    if arms.size and not controls.size:
        reading.refuse(
            f"nobody is in the control arm {plan.arm.control!r}. The column holds {listed(reading, cells)}. "
            "Correct `arm.control`.",
            cells.name,
        )
    elif len(sizes) == 1:
        fault = f"everyone is in the control arm {controls[0]!r}, so the treatment arm has nobody."
        reading.refuse(f"{fault} Check `arm.column` and `where`.", cells.name)
    lone = pd.Series(arms, dtype=object).isin(sizes.index[sizes == 1]).to_numpy()
    reading.refuse_rows(cells, lone, "an arm of one participant", "Mend the label, or leave the arm out with `where`.")
    return by_participant(reading, {"arm": arms})["arm"], str(controls[0]) if controls.size else ""
