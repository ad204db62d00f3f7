"""Stable balancing weights for randomised trials: `fit_weights` before unblinding, and `estimate` after."""

from sbw_engine import simulation
from sbw_engine.data.covariates import Covariate, Interaction
from sbw_engine.errors import InfeasibleError, InputError, SbwError, SbwWarning
from sbw_engine.estimands.custom import WeightedArm, define_measure
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.measures import (
    cdf_difference,
    cdf_ratio,
    correlation_difference,
    hazard_ratio,
    mann_whitney,
    mean_count_difference,
    mean_count_ratio,
    mean_difference,
    mean_ratio,
    net_benefit,
    number_needed_to_treat,
    odds_ratio,
    prevention_efficacy,
    quantile_difference,
    quantile_ratio,
    rate_ratio,
    risk_difference,
    risk_ratio,
    rmst_difference,
    rmst_ratio,
    rmtl_ratio,
    sd_ratio,
    survival_difference,
    survival_ratio,
    variance_ratio,
    win_odds,
    win_ratio,
)
from sbw_engine.estimation import estimate
from sbw_engine.inference.multiplicity import adjust_p_values
from sbw_engine.inference.result import Result
from sbw_engine.outcomes.recurrent import gather_events
from sbw_engine.pooling import pool
from sbw_engine.sequential.boundaries import boundaries
from sbw_engine.sequential.futility import futility_boundaries
from sbw_engine.weighting.weights import Weights, fit_weights

__all__ = [
    "Covariate",
    "Estimand",
    "InfeasibleError",
    "InputError",
    "Interaction",
    "Result",
    "SbwError",
    "SbwWarning",
    "WeightedArm",
    "Weights",
    "adjust_p_values",
    "boundaries",
    "cdf_difference",
    "cdf_ratio",
    "correlation_difference",
    "define_measure",
    "estimate",
    "fit_weights",
    "futility_boundaries",
    "gather_events",
    "hazard_ratio",
    "mann_whitney",
    "mean_count_difference",
    "mean_count_ratio",
    "mean_difference",
    "mean_ratio",
    "net_benefit",
    "number_needed_to_treat",
    "odds_ratio",
    "pool",
    "prevention_efficacy",
    "quantile_difference",
    "quantile_ratio",
    "rate_ratio",
    "risk_difference",
    "risk_ratio",
    "rmst_difference",
    "rmst_ratio",
    "rmtl_ratio",
    "sd_ratio",
    "simulation",
    "survival_difference",
    "survival_ratio",
    "variance_ratio",
    "win_odds",
    "win_ratio",
]
