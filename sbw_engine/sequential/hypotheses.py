"""Several hypotheses over several looks (Maurer and Bretz 2013)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.multiplicity import adjusted_in_order
from sbw_engine.sequential.boundaries import look_correlation, next_boundary, spent_alpha

_LOWEST, _HIGHEST = 1e-15, 0.499


class Seen(NamedTuple):
    """A hypothesis at one look. `fraction` is 1 at the last, and `z` is positive for benefit."""

    fraction: float
    z: float
    influence: pd.Series


@dataclass(frozen=True)
class HypothesisTest:
    """`p_value` is one-sided and nominal, and `p_adjusted` allows for the other hypotheses and for the looks."""

    name: str
    estimand: str
    arm: str
    z: float
    p_value: float
    p_adjusted: float
    rejected: bool


def sequential_p_value(looks: Sequence[Seen], spending: str) -> float:
    """The smallest alpha whose boundaries have been crossed by now. A look with no test spends nothing."""
    usable = [look for look in looks if math.isfinite(look.z)]
    if len(usable) > 1:
        usable = [look for look in usable if np.isfinite(look.influence).all() and look.influence.any()]
    correlation = look_correlation([look.influence for look in usable]) if len(usable) > 1 else np.ones((1, 1))
    return min((_repeated(usable[: k + 1], correlation, spending) for k in range(len(usable))), default=math.nan)


def judge_hypotheses(
    hypotheses: dict[str, Hypothesis],
    looks: Mapping[str, Sequence[Seen]],
    graph: tuple[np.ndarray, np.ndarray],
    *,
    alpha: float,
    spending: str,
) -> list[HypothesisTest]:
    """In the order in which they are rejected, or would be. Alpha that is passed on counts for earlier looks too."""
    names = list(hypotheses)
    adjusted, order = adjusted_in_order([sequential_p_value(looks[name], spending) for name in names], *graph)
    tests = []
    for name, p_adjusted in ((names[number], float(adjusted[number])) for number in order):
        hypothesis, z = hypotheses[name], looks[name][-1].z
        tests.append(
            HypothesisTest(name, hypothesis.name, hypothesis.arm, z, float(ndtr(-z)), p_adjusted, p_adjusted <= alpha)
        )
    return tests


def _repeated(looks: Sequence[Seen], correlation: np.ndarray, spending: str) -> float:
    """The alpha at which the last of these looks is just on its boundary."""
    from scipy.optimize import brentq

    nominal = float(ndtr(-looks[-1].z))
    if len(looks) == 1 and looks[0].fraction == 1:
        return nominal

    def excess(log_alpha: float) -> float:
        critical: list[float] = []
        for number, look in enumerate(looks, start=1):
            spent = spent_alpha(look.fraction, alpha=math.exp(log_alpha), spending=spending)
            critical.append(next_boundary(critical, correlation[:number, :number], spent))
        return looks[-1].z - min(critical[-1], 40.0)

    lowest, highest = math.log(min(max(nominal, _LOWEST), _HIGHEST)), math.log(_HIGHEST)
    if excess(highest) < 0:
        return 1.0
    return math.exp(lowest if excess(lowest) >= 0 else brentq(excess, lowest, highest, xtol=1e-8))
