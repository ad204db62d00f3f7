"""Turns a plan's estimands into the engine's."""

from collections.abc import Iterable, Iterator

import pandas as pd

from sbw_dagster.errors import DataError, PlanError
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.outcomes import impute, outcome_columns, outcome_value
from sbw_dagster.plan.sections import Outcome
from sbw_dagster.plan.spelling import label_key
from sbw_engine import Estimand, Weights
from sbw_engine.diagnostics.cautions import contradiction
from sbw_engine.estimands.catalogue import make_estimand
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.tests import with_test
from sbw_engine.notes import Note


def engine_estimands(plan: Plan) -> dict[str, Estimand]:
    return {name: engine_estimand(plan, name) for name in plan.estimands}


def engine_estimand(plan: Plan, name: str) -> Estimand:
    """The estimand on an outcome table that is already cut and imputed, so only complete case is left to do."""
    estimand = plan.estimands[name]
    outcome = plan.outcomes[estimand.outcome]
    other = plan.outcomes[estimand.other] if estimand.other else None
    if other and other.kind.timed:
        raise PlanError(f"`with` cannot name a time to event, which `{estimand.other}` is")
    incomplete = plan.has_cutoffs or any(o and o.missing == "complete_case" for o in (outcome, other))
    made = make_estimand(
        estimand.measure,
        outcome_type=outcome.type,
        columns=outcome_columns(estimand.outcome, outcome),
        at=None if estimand.at is None else _threshold(outcome, estimand.at),
        q=estimand.q,
        other=f"{estimand.other}.value" if other else None,
        cause=outcome.cause,
        better=outcome.better,
        missing="complete_case" if incomplete else None,
        margin=estimand.margin,
        test=estimand.test,
        better_is_stated="better" in outcome.model_fields_set,
    )
    return with_test(name, made, plan.inference.test)


def _threshold(outcome: Outcome, at: str) -> float:
    if outcome.kind.ranked:
        return outcome_value(outcome, at)
    try:
        return float(at)
    except ValueError:
        raise PlanError(f"`at` must be a number, not `{at}`") from None


def analyse(plan: Plan, weights: Weights, outcomes: pd.DataFrame, subgroups: pd.DataFrame) -> Analysis:
    return Analysis(weights, impute(plan, outcomes), engine_estimands(plan), subgroups=subgroups)


def monitored_hypothesis(plan: Plan, arms: Iterable[str], control: str) -> Hypothesis | None:
    """With its treatment arm as the data spells it."""
    if (rule := plan.monitoring) is None:
        return None
    treatments = sorted(arm for arm in arms if arm != control)
    matches = [arm for arm in treatments if rule.arm is None or label_key(arm) == label_key(rule.arm)]
    if len(matches) != 1:
        raise DataError(f"`monitoring.arm` must name one of the treatment arms: {', '.join(treatments)}.")
    return Hypothesis(engine_estimand(plan, rule.estimand), rule.benefit, rule.estimand, matches[0])


def contradictions(plan: Plan) -> Iterator[tuple[Note, bool]]:
    """Each test that looks for harm, and whether it surely does: `better` on a time can be meant either way."""
    for name, estimand in engine_estimands(plan).items():
        monitored = plan.monitoring if plan.monitoring and plan.monitoring.estimand == name else None
        hypothesis = Hypothesis(estimand, monitored.benefit, name) if monitored else Hypothesis.of_margin(estimand)
        if hypothesis and (note := contradiction(hypothesis, name)):
            yield note, estimand.better_is_stated and not estimand.timed
