"""The monitored test at a look, against a boundary that is fixed the first time that it is used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbw_engine.errors import InputError
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.result import Result
from sbw_engine.sequential.boundaries import look_correlation, next_boundary, spent_alpha


@dataclass(frozen=True)
class LookTest:
    """`z` is positive for benefit. The estimate and the repeated limits are on the measure's own scale."""

    look: str
    estimand: str
    arm: str
    information: float
    cumulative_alpha: float
    estimate: float
    z: float
    boundary: float
    crossed: bool
    repeated_lower: float
    repeated_upper: float


def require_monitorable(name: str, estimand: Estimand) -> None:
    if not estimand.has_influence:
        raise InputError(
            f"`{name}` is a {estimand.measure}, which has no influence function, so the correlation between "
            "looks cannot be estimated; monitor another estimand"
        )
    require_direction(estimand)


def require_direction(estimand: Estimand) -> None:
    if estimand.scale.has_pole:
        raise InputError(
            f"a {estimand.kind.title.lower()} has no single direction of benefit; monitor the {estimand.scale.name}"
        )


def shuffles_needed(fractions: Sequence[float], alpha: float, spending: str) -> int:
    """Enough for two shuffles to be expected beyond the strictest boundary, so that a p-value can pass it."""
    spent = [spent_alpha(fraction, alpha=alpha, spending=spending) for fraction in fractions[:-1]]
    steps = np.diff([0.0, *spent, alpha])
    return math.ceil(2 / max(np.min(steps[steps > 0]), 1e-12))


def benefit_z(result: Result, hypothesis: Hypothesis) -> float:
    return hypothesis.sign * result.adjusted(hypothesis.name, hypothesis.arm)[0].deviate


def can_be_tested(z: float, influence: pd.Series) -> bool:
    """With no events in either arm, say, a look has nothing to test and spends nothing."""
    return math.isfinite(z) and bool(np.isfinite(influence).all() and influence.any())


def new_boundary(earlier: Sequence[LookTest], influences: Sequence[pd.Series], cumulative_alpha: float) -> float:
    """`influences` are those of the earlier looks that could stop the trial, and then this look's."""
    return next_boundary([test.boundary for test in earlier], look_correlation(influences), cumulative_alpha)


def look_test(
    result: Result, hypothesis: Hypothesis, look: str, *, information: float, alpha: float, boundary: float
) -> LookTest:
    row, confidence = result.adjusted(hypothesis.name, hypothesis.arm)
    z = benefit_z(result, hypothesis)
    with np.errstate(all="ignore"):
        lower, upper = map(float, hypothesis.estimand.scale.limits(*confidence.reach(boundary)))
    crossed = math.isfinite(z) and z >= boundary
    return LookTest(look, row.estimand, row.arm, information, alpha, row.estimate, z, boundary, crossed, lower, upper)
