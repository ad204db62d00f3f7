"""The balancing methods, by name. Each knows the programme that it solves, and what balanced means for it."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sbw_engine.data.design import Design
from sbw_engine.errors import InputError
from sbw_engine.weighting.programme import Programme


@dataclass(frozen=True)
class Balance:
    """The paper's method, from which the others depart: every term is balanced exactly."""

    tolerance: float = 0.0

    name: ClassVar = "exact"
    drops_redundant: ClassVar = True
    """Whether a term that follows from others constrains nothing."""
    caution: ClassVar = ""
    """Why intervals can be too narrow with these weights."""

    def programme(self, design: Design) -> Programme:
        """On the columns that are quickest and safest to solve."""
        return Programme.on(design.basis())

    def plain_programme(self, design: Design) -> Programme:
        """The same problem, as near as can be to the way in which it is written down."""
        return Programme.on(design.values[:, design.independent])

    def departure(self, design: Design, rows: slice, weights: np.ndarray) -> float:
        """How far an arm's weights are from balance, which allows `tolerance`. It asks nothing of the solver."""
        target, spread = design.values.mean(axis=0), design.values.std(axis=0, ddof=1)
        return float(np.max(np.abs(weights @ design.values[rows] / weights.sum() - target) / spread, initial=0))

    def imbalance_left(self, size: int, n: int) -> float:
        """The share of an arm's chance imbalance that is allowed to stay, as a ratio of standard deviations."""
        return 0.0

    @property
    def closeness(self) -> str:
        """How an arm matches the population, for a methods section."""
        return "exactly"


class Tolerance(Balance):
    """Each mean may miss its target by `tolerance` standard deviations (Zubizarreta 2015)."""

    name = "tolerance"
    drops_redundant = False
    caution = "Under a balance tolerance, the bootstrap can understate the standard error."

    def programme(self, design: Design) -> Programme:
        return Programme.on(design.values, tolerance=self.tolerance)

    plain_programme = programme

    def imbalance_left(self, size: int, n: int) -> float:
        """A standardised gap is normal with variance 1 / size - 1 / n, and the weights clip it at the tolerance.

        That is exact for uncorrelated terms, and an approximation otherwise.
        """
        limit = min(self.tolerance / math.sqrt(1 / size - 1 / n), 40.0)
        beyond = math.erfc(limit / math.sqrt(2))
        within = 1 - beyond - limit * math.sqrt(2 / math.pi) * math.exp(-(limit**2) / 2)
        return math.sqrt(max(within, 0.0) + limit**2 * beyond)

    @property
    def closeness(self) -> str:
        return f"to within {self.tolerance:,.10g} standard deviations"


BALANCES: dict[str, type[Balance]] = {method.name: method for method in (Balance, Tolerance)}


def choose_balance(tolerance: float = 0) -> Balance:
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be zero or more, but is {tolerance}.")
    return BALANCES["tolerance" if tolerance else "exact"](float(tolerance))
