"""Turns a plan's estimands into the engine's."""

import pandas as pd

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.labels import outcome_value
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.sections import Impute, Outcome
from sbw_engine import Estimand, Weights
from sbw_engine.estimands.catalogue import make_estimand
from sbw_engine.inference.analysis import Analysis


def engine_estimands(plan: Plan) -> dict[str, Estimand]:
    return {name: engine_estimand(plan, name) for name in plan.estimands}


def engine_estimand(plan: Plan, name: str) -> Estimand:
    """The estimand on an outcome table that is already cut and imputed, so only complete case is left to do."""
    estimand = plan.estimands[name]
    outcome = plan.outcomes[estimand.outcome]
    other = plan.outcomes[estimand.other] if estimand.other else None
    if other and other.type == "time_to_event":
        raise PlanError(f"`with` cannot name a time to event, which `{estimand.other}` is")
    incomplete = plan.has_cutoffs or any(o and o.missing == "complete_case" for o in (outcome, other))
    return make_estimand(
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
    )


def outcome_columns(name: str, outcome: Outcome) -> tuple[str, ...]:
    """An outcome's columns in the table of parsed outcomes."""
    parts = ("time", "status") if outcome.type == "time_to_event" else ("value",)
    return tuple(f"{name}.{part}" for part in parts)


def _threshold(outcome: Outcome, at: str) -> float:
    if outcome.type == "ordinal":
        return outcome_value(outcome, at)
    try:
        return float(at)
    except ValueError:
        raise PlanError(f"`at` must be a number, not `{at}`") from None


def impute(plan: Plan, outcomes: pd.DataFrame) -> pd.DataFrame:
    """An outcome that is not yet observed is never imputed."""
    filled = outcomes.copy()
    for name, outcome in plan.outcomes.items():
        if isinstance(outcome.missing, Impute):
            lost = filled[f"{name}.value"].isna() & ~filled[f"{name}.pending"]
            filled.loc[lost, f"{name}.value"] = outcome_value(outcome, outcome.missing.impute)
    return filled


def analyse(plan: Plan, weights: Weights, outcomes: pd.DataFrame, subgroups: pd.DataFrame) -> Analysis:
    return Analysis(weights, impute(plan, outcomes), engine_estimands(plan), subgroups=subgroups)
