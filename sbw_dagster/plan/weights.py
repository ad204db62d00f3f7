"""The engine's weights for a plan and a baseline."""

import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd

from sbw_dagster.plan import sections
from sbw_dagster.plan.model import Plan
from sbw_engine import Covariate, Interaction, SbwWarning, Weights, fit_weights
from sbw_engine.weighting.weights import restore_weights


def fit(plan: Plan, baseline: pd.DataFrame, control: str) -> Weights:
    with warnings.catch_warnings():
        # The check `feasible` says so instead.
        warnings.simplefilter("ignore", SbwWarning)
        return fit_weights(baseline, control=control, if_infeasible=plan.balance.if_infeasible, **_options(plan))


def restore(plan: Plan, baseline: pd.DataFrame, control: str, values: pd.Series, infeasible: str | None) -> Weights:
    """The frozen weights themselves: nothing is solved."""
    return restore_weights(baseline, values, control=control, infeasible=infeasible, **_options(plan))


def engine_covariates(terms: Iterable[sections.Covariate]) -> list[Covariate | Interaction]:
    return [
        Interaction(term.interaction)
        if term.interaction
        else Covariate(
            str(term.column),
            type="categorical" if term.categorical else term.type,
            transform=term.transform,
            missing=term.missing,
            pool_below=term.pool_below,
        )
        for term in terms
    ]


def _options(plan: Plan) -> dict[str, Any]:
    return {
        "arm": plan.arm.column,
        "covariates": engine_covariates(plan.covariates),
        "strata": plan.strata,
        "tolerance": plan.balance.tolerance,
    }
