"""A look's population: its covariates, its strata and its arms."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from sbw_dagster.errors import Check, DataError
from sbw_dagster.plan import Plan, Source
from sbw_dagster.plan.labels import Labels
from sbw_dagster.plan.spelling import meaning
from sbw_dagster.sources.covariates import advice_on_missing, covariate
from sbw_dagster.sources.dates import dates
from sbw_dagster.sources.events import misnamed_status
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import groups, listed, positions, refuse_named_missing, spellings
from sbw_dagster.sources.participants import (
    by_participant,
    expect_one_row_each,
    keep_population,
    require_rows_for,
    rows_meeting,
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
    variable_labels: dict[str, str] = field(default_factory=dict)


def read_baseline(
    plan: Plan, *, cutoff: date | None = None, loader: Loader | None = None, validate: bool = True
) -> Baseline:
    if validate:
        _refuse_misnamed_statuses(plan)
    balanced = [column for term in plan.covariates for column in term.columns]
    used = list(dict.fromkeys([*balanced, *plan.strata, *plan.subgroups]))
    own = [name for name in used if plan.source_of(name) == plan.baseline]
    wanted = [*own, plan.enrolled, None if plan.arm.source else plan.arm.column]
    reading = _blinded(plan, plan.baseline, list(filter(None, wanted)), loader)
    known = select_rows(reading, arm=plan.arm.column)
    dated = {plan.enrolled: _enrolled_by(reading, plan.enrolled, cutoff, plan.timezone)} if plan.enrolled else {}
    expect_one_row_each(reading)
    frame, subgroups = _columns(plan, reading, own, dated)
    readings = [reading]

    def joined(source: Source, names: list[str]) -> Reading:
        readings.append(other := _blinded(plan, source, names, loader))
        select_rows(other, arm=plan.arm.column)
        if reading.usable:
            keep_population(other, frame.index, known, plan.baseline.name)
        expect_one_row_each(other)
        return other

    for source in plan.baseline_sources[1:]:
        if names := [name for name in used if name not in own and plan.source_of(name) == source]:
            other = joined(source, names)
            absent = int((~frame.index.isin(other.ids)).sum())
            for name in (name for name in names if _is_required(plan, name)):
                require_rows_for(
                    other, frame.index, f"the covariate {name}", advice_on_missing(other.cells(name), absent)
                )
            more, banded = (table.reindex(frame.index) for table in _columns(plan, other, names, {}, absent))
            frame, subgroups = frame.join(more), subgroups.join(banded)
    assigned = joined(plan.arm.source, [plan.arm.column]) if plan.arm.source else reading
    if plan.arm.source and reading.usable:
        fix = "Complete the list, or leave them out with the baseline's `where`."
        require_rows_for(assigned, frame.index, "the arm", fix)
    arms, control = _arms(plan, assigned)
    check = judge("baseline_expectations", readings, validate=validate)
    Labels.of(plan).for_arms([control, *sorted(set(arms.dropna()) - {control})], plan.arm.control)
    frame[plan.arm.column] = arms
    order = identifier_order(frame.index)
    subgroups = subgroups[list(plan.subgroups)]
    titles = {
        n: title for each in readings for n in used if plan.source_of(n) == each.source and (title := each.title(n))
    }
    return Baseline(frame.take(order), subgroups.take(order), control, known, notes_of(readings), check, titles)


def _refuse_misnamed_statuses(plan: Plan) -> None:
    """It needs no outcome, so it is said while changing the plan still costs nothing."""
    faults = {name: misnamed_status(outcome) for name, outcome in plan.outcomes.items()}
    if problems := [f"outcome `{name}`: {fault}" for name, fault in faults.items() if fault]:
        raise DataError(f"{plan.path.name} seems to swap events and censoring.", problems)


def _blinded(plan: Plan, source: Source, names: list[str], loader: Loader | None) -> Reading:
    """With the columns that say which of its rows are an outcome's, where the two share a column."""
    withheld = [column for outcome in plan.outcomes.values() for column in (*outcome.columns, outcome.date) if column]
    sharing = [outcome for name in (*names, *source.where) for outcome in plan.observed_in(source, name).values()]
    filters = [column for outcome in sharing for column in outcome.source.where]
    return Reading(plan, source, names, loader, withheld=withheld, filters=filters)


def _is_required(plan: Plan, name: str) -> bool:
    return name in plan.strata or any(term.column == name and term.missing is None for term in plan.covariates)


def _columns(
    plan: Plan, reading: Reading, names: list[str], dated: dict[str, np.ndarray], absent: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Some of the plan's baseline columns, and those of them that are subgroups as labels."""
    columns = dict(dated)
    for name in (*names, *reading.source.where):
        for title, outcome in plan.observed_in(reading.source, name).items():
            if shared := int(rows_meeting(reading, outcome.source.where).sum()):
                reading.refuse(
                    f"{shared:,} of the rows read for the weights also hold the outcome `{title}`, and the weights "
                    "must not depend on outcomes. Change a `where`, so that the two share no row.",
                    name,
                )
    for name in (name for name in names if any(name in term.columns for term in plan.covariates)):
        terms = [term for term in plan.covariates if term.column == name]
        if terms or name not in plan.strata:
            columns[name] = covariate(reading, name, terms, absent)
    for name in (name for name in plan.strata if name in names):
        fix = "Supply it: everyone was randomised within some stratum."
        reading.expectations.append(Expectation.present(reading.cells(name), fix))
        columns.setdefault(name, groups(reading, reading.cells(name)))
    subgroups = {name: _subgroup(reading, name) for name in plan.subgroups if name in names}
    return by_participant(reading, subgroups | columns), by_participant(reading, subgroups)


def _enrolled_by(reading: Reading, name: str, cutoff: date | None, zone: str) -> np.ndarray:
    """Later arrivals leave before anything is inferred, so that they cannot change an earlier look."""
    days = dates(reading, name, zone)
    if cutoff is not None and (later := days > np.datetime64(cutoff)).any():
        later &= ~reading.ids.isin(reading.ids[~later])  # a second row stays, to be refused as one
        reading.note(f"{later.sum():,} people enrolled after the cut-off of {cutoff} are left out.")
        if later.all():
            reading.refuse(f"nobody was enrolled by the cut-off of {cutoff}. Check the cut-off.", name)
        reading.keep(~later)
        days = days[~later]
    fix = "Supply it, or leave out those never enrolled with the baseline's `where`."
    reading.expectations.append(Expectation.present(reading.cells(name), fix))
    return days


def _subgroup(reading: Reading, name: str) -> np.ndarray:
    values = groups(reading, reading.cells(name))
    if (count := len(set(values) - {None})) > MAX_LEVELS:
        reading.refuse(f"a subgroup with {count:,} levels, and the limit is {MAX_LEVELS}. Band it.", name)
    return values


def _check_labels(plan: Plan, reading: Reading) -> None:
    """Against all the file's rows, as an arm may be left out by `where`, or not be enrolled by the cut-off."""
    cells = reading.whole(plan.arm.column)
    known = {meaning(text) for text in (plan.arm.control, *spellings(reading, cells))}
    for name in (name for name in plan.arm.labels if meaning(name) not in known):
        fault = f"`arm.labels` names {name!r}, but the column holds {listed(reading, cells)}."
        reading.refuse(f"{fault} Spell the arm in that way.", cells.name)


def _arms(plan: Plan, reading: Reading) -> tuple[pd.Series, str]:
    cells = reading.cells(plan.arm.column)
    fix = "Supply the arm, or leave out those never randomised with the baseline's `where`."
    reading.expectations.append(Expectation.present(cells, fix))
    arms = groups(reading, cells)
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
    _check_labels(plan, reading)
    lone = pd.Series(arms, dtype=object).isin(sizes.index[sizes == 1]).to_numpy()
    reading.refuse_rows(cells, lone, "an arm of one participant", "Fix the label, or leave the arm out with `where`.")
    return by_participant(reading, {"arm": arms})["arm"], str(controls[0]) if controls.size else ""
