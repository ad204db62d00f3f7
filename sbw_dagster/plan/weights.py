"""The engine's weights for a plan and a baseline."""

import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd
import yaml

from sbw_dagster.plan import sections
from sbw_dagster.plan.model import Plan
from sbw_engine import Covariate, Interaction, SbwWarning, Weights, fit_weights
from sbw_engine.weighting.balance import Balance, Soft, choose_balance
from sbw_engine.weighting.weights import restore_weights


def fit(plan: Plan, baseline: pd.DataFrame, control: str) -> Weights:
    with warnings.catch_warnings():
        # The checks of the weights say so instead.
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
            exact=bool(term.exact),
        )
        for term in terms
    ]


def balance_of(plan: Plan) -> Balance:
    exact_terms = any(term.exact for term in plan.covariates)
    return choose_balance(plan.balance.method, plan.balance.tolerance, exact_terms=exact_terms)


def soft_advice(plan: Plan) -> str:
    """The lines that give the plan soft balance and the analytic interval, with all else in them as it is."""
    if isinstance(balance_of(plan), Soft):
        return ""
    lines = {
        "balance": {"method": "soft", **plan.balance.model_dump(exclude_defaults=True, exclude={"tolerance"})},
        "inference": {**plan.inference.model_dump(exclude_defaults=True), "interval": "analytic"},
    }
    return (
        "Soft balance suits this trial. Put these lines in the plan, in place of any with the same keys:\n"
        + "".join(
            f"{key}: {yaml.safe_dump(values, default_flow_style=True, sort_keys=False, width=1000)}"
            for key, values in lines.items()
        ).rstrip()
    )


def _options(plan: Plan) -> dict[str, Any]:
    return {
        "arm": plan.arm.column,
        "covariates": engine_covariates(plan.covariates),
        "strata": plan.strata,
        "method": plan.balance.method,
        "tolerance": plan.balance.tolerance,
    }
