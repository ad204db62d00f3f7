"""Turns a plan's estimands into the engine's."""

from typing import Any

import pandas as pd

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.outcomes import impute, outcome_columns, outcome_value
from sbw_dagster.plan.spelling import label_key
from sbw_engine import Estimand, Weights
from sbw_engine.estimands.catalogue import find_measure, make_estimand
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.tests import with_test
from sbw_engine.outcomes import CONTINUOUS


def engine_estimands(plan: Plan) -> dict[str, Estimand]:
    return {name: engine_estimand(plan, name) for name in plan.estimands}


def engine_estimand(plan: Plan, name: str) -> Estimand:
    """The estimand on an outcome table that is already cut and imputed."""
    estimand, series = plan.estimands[name], series_of(plan, name)
    options: dict[str, Any] = {
        "q": estimand.q,
        "margin": estimand.margin,
        "test": estimand.test,
        "tipping_point": bool(estimand.tipping_point),
        "stratified": bool(estimand.stratified),
    }
    if estimand.stratified and not plan.strata:
        raise PlanError("a `stratified` estimand needs the plan's `strata`, and it has none")
    if len(estimand.tiers) > 1:
        return with_test(name, _of_tiers(plan, name, options), plan.inference.test)
    outcome = plan.series[series[0]]
    if estimand.other and plan.outcomes[estimand.other].kind.timed:
        raise PlanError(f"`with` cannot name a time to event, which `{estimand.other}` is")
    made = make_estimand(
        estimand.measure,
        outcome_type=outcome.type,
        at=None if estimand.at is None else _threshold(outcome, estimand.at),
        other=f"{series[1]}.value" if estimand.other else None,
        cause=outcome.cause,
        better=outcome.better,
        better_is_stated="better" in outcome.model_fields_set,
        **_columns(plan, estimand.tiers[0], series),
        **options,
    )
    return with_test(name, made, plan.inference.test)


def series_of(plan: Plan, name: str) -> list[str]:
    """The stored name of each outcome that an estimand reads, at its visit."""
    estimand, found = plan.estimands[name], []
    for each in estimand.outcomes:
        outcome, place = plan.outcomes[each], -1
        if outcome.visits and (estimand.visit or len(estimand.tiers) == 1):
            visits = list(map(label_key, outcome.visits))
            if label_key(estimand.visit or "") not in visits:
                raise PlanError(f"`visit` must name one of the visits of `{each}`: {', '.join(outcome.visits)}")
            place = visits.index(label_key(str(estimand.visit)))
        found.append(outcome.series(each)[place])
    if estimand.visit and found == list(estimand.outcomes):
        raise PlanError(f"`visit` needs an outcome with `visits`, and `{found[0]}` has none")
    return found


def _columns(plan: Plan, name: str, series: list[str]) -> dict[str, Any]:
    """Reweighted columns go by their plain names, which the engine's notes quote."""
    outcome, rules = plan.outcomes[name], [plan.series[each].missing for each in series]
    if "reweight" in rules:
        visits = outcome.series(name)
        return {"columns": series[:1], "missing": "reweight", "earlier": visits[: visits.index(series[0])]}
    incomplete = plan.has_cutoffs or "complete_case" in rules
    return {"columns": outcome_columns(series[0], outcome), "missing": "complete_case" if incomplete else None}


def _of_tiers(plan: Plan, name: str, options: dict[str, Any]) -> Estimand:
    estimand, tiers = plan.estimands[name], []
    if estimand.at is not None or estimand.other:
        raise PlanError("a list of outcomes takes no `at` or `with`")
    for each, series in zip(estimand.tiers, series_of(plan, name), strict=True):
        outcome = plan.outcomes[each]
        if estimand.tiers.count(each) > 1:
            raise PlanError(f"`{each}` is listed twice")
        if outcome.cause or outcome.kind.repeats:
            raise PlanError(
                f"`{each}` has {'competing risks' if outcome.cause else 'recurrent events'}, so it cannot be in a list "
                "of outcomes; list the time to each kind of first event as an outcome of its own"
            )
        tiers.append((outcome.type, outcome_columns(series, outcome), outcome.better))
    return find_measure(estimand.measure).of_tiers(tiers, **options)


def _threshold(outcome: Outcome, at: str) -> float:
    if outcome.kind.ranked:
        return outcome_value(outcome, at)
    try:
        return float(at)
    except ValueError:
        raise PlanError(f"`at` must be a number, not `{at}`") from None


def analyse(
    plan: Plan, weights: Weights, outcomes: pd.DataFrame, subgroups: pd.DataFrame, *, as_released: bool = False
) -> Analysis:
    table = _engine_table(plan, outcomes)
    return Analysis(weights, table, engine_estimands(plan), subgroups=subgroups, as_released=as_released)


def visit_means(plan: Plan, name: str, weights: Weights, outcomes: pd.DataFrame) -> Analysis:
    """An outcome's mean at each visit, under its own rule for missing values."""
    means = {
        each: make_estimand(CONTINUOUS.default_measure, outcome_type=CONTINUOUS.name, **_columns(plan, name, [each]))
        for each in plan.outcomes[name].series(name)
    }
    return Analysis(weights, _engine_table(plan, outcomes), means)


def _engine_table(plan: Plan, outcomes: pd.DataFrame) -> pd.DataFrame:
    table = impute(plan, outcomes)
    return table.assign(**{name: table[f"{name}.value"] for name, each in plan.series.items() if not each.kind.timed})
