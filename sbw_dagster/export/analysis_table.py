"""A row for each participant, from which someone else can redo the weights and the estimates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcome_section import Impute, Outcome
from sbw_dagster.plan.outcomes import impute
from sbw_dagster.plan.weights import engine_covariates
from sbw_dagster.report.content import ClosedContent
from sbw_engine.data.encoding import encode


class _Column(NamedTuple):
    """`spare` is its name if `name` is taken."""

    name: str
    spare: str
    role: str
    label: str
    coding: str
    values: pd.Series


def analysis_tables(content: ClosedContent, subgroups: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and a row on each of its columns. Outcomes are as analysed: cut, and with any imputation."""
    index, kept = content.weights.values.index, dict[str, _Column]()
    for column in _columns(content, subgroups):
        column = column._replace(values=column.values.reindex(index))
        twin = kept.get(column.name.casefold())
        if twin and (twin.role, twin.coding) == (column.role, column.coding) and twin.values.equals(column.values):
            continue
        name = column.spare if twin else column.name
        while name.casefold() in kept:
            name += "_"
        kept[name.casefold()] = column._replace(name=name)
    table = pd.DataFrame({column.name: _whole(column.values) for column in kept.values()})
    key = [(column.name, column.role, column.label, column.coding) for column in kept.values()]
    return table, pd.DataFrame(key, columns=["column", "role", "label", "coding"])


def _columns(content: ClosedContent, subgroups: pd.DataFrame) -> Iterator[_Column]:
    plan, labels, weights = content.pooled.plan, content.pooled.labels, content.weights
    index = weights.values.index
    yield _Column("id", "", "id", "", plan.id or "the row's number in the file", index.to_series())
    yield _Column("arm", "", "arm", "", f"{plan.arm.column}; the control is {weights.control}", weights.arm)
    yield _Column("weight", "", "weight", "", f"frozen, by {weights.method} balance", weights.values)
    baseline = content.pooled.baseline.reindex(index)
    for block in encode(baseline, engine_covariates(plan.covariates), plan.strata):
        for name, values in block.columns.items():
            role = "exact term" if block.exact else "term"
            coding = "1 if so, and 0 if not" if values.dtype == bool else "with any transform and filling"
            yield _Column(name, f"{name}.term", role, labels.term(name), coding, pd.Series(values, index, dtype=float))
    outcomes = impute(plan, content.pooled.outcomes)
    # A visit's weights and the columns that the plan does not balance come last, after the promised ones.
    for name, outcome in plan.outcomes.items():
        yield from _outcome(name, labels.outcome(name), outcome, outcomes)
    for name, carried in content.analysis.carried_weights().items():
        yield _Column(
            f"weight.{name}", f"{name}.weight", "carried weight", "", f"in place of weight, for {name}", carried
        )
    for name, levels in subgroups.items():
        yield _Column(str(name), f"{name}.subgroup", "subgroup", labels.column(str(name)), "", levels)


def _outcome(name: str, label: str, outcome: Outcome, table: pd.DataFrame) -> Iterator[_Column]:
    def column(own: str, coding: str, values: pd.Series) -> _Column:
        return _Column(own, f"{name}.{own}", "outcome", label, coding, values)

    if not outcome.kind.timed:
        coding = "as recorded"
        if outcome.kind.has_events:
            coding = f"1 for {' or '.join(outcome.event_labels) or 'yes'}, and 0 otherwise"
        elif outcome.levels:
            coding = ", ".join(f"{rank} for {level}" for rank, level in enumerate(outcome.levels, start=1))
        coding += f"; missing was set to {outcome.missing.impute}" if isinstance(outcome.missing, Impute) else ""
        for visit, series in zip(outcome.visits or [""], outcome.series(name), strict=True):
            yield column(f"{outcome.column}{visit and f'.{visit}'}", coding, table[f"{series}.value"])
        return
    (time, code), status = outcome.columns, table[f"{name}.status"]
    yield column(time, "the end of follow-up, after any cut-off", table[f"{name}.time"])
    if outcome.kind.repeats:
        yield column(f"{name}.terminal", "1 if a terminal event ended follow-up", status)
        times = table[f"{name}.events"].map(lambda own: " ".join(repr(float(each)) for each in own))
        yield column(f"{name}.events", "the times of the events, with spaces between", times)
    elif outcome.censored:
        yield column(code, "0 for the event, and 1 for censoring", 1 - status)
    else:
        event = " or ".join(outcome.event_value or ()) or "the event"
        rivals = ", any other code for an event that competes" if outcome.cause else ""
        yield column(code, f"{outcome.cause or 1} for {event}{rivals}, and 0 for censoring", status)


def _whole(values: pd.Series) -> pd.Series:
    """`1`, not `1.0`."""
    known = values.dropna()
    is_whole = values.dtype.kind == "f" and ((known % 1 == 0) & (np.abs(known) < 2**53)).all()
    return values.astype("Int64") if is_whole else values
