"""The balancing methods, by name. Each knows the programme that it solves, and what balanced means for it."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sbw_engine.data.design import REDUNDANT, Design
from sbw_engine.errors import InputError, require_choice
from sbw_engine.weighting.programme import Programme, optimality_gap

_LEAST_VARIABLE = "the least variable non-negative weights under which it matches the population"


@dataclass(frozen=True)
class Balance:
    """The paper's method, from which the others depart: every term is balanced exactly."""

    tolerance: float = 0.0

    name: ClassVar = "exact"
    drops_redundant: ClassVar = True
    """Whether a term that follows from others constrains nothing."""
    caution: ClassVar = ""
    """Why intervals can be too narrow with these weights."""
    leaves: ClassVar = ""
    """Why imbalance is left, for a report."""
    is_linear: ClassVar = True
    """Whether the weights follow the imbalance smoothly, as the analytic interval assumes."""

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

    def strict_terms(self, design: Design) -> int:
        """How many degrees of freedom each arm spends in full."""
        return len(design.independent)

    def describe(self, terms: str, exact: str) -> str:
        """The weights in a methods section, given all the terms in words and those marked `exact`."""
        return f"{_LEAST_VARIABLE} exactly in the means of {terms}"

    def verdict(self, departure: float) -> str:
        return f"The largest gap between an arm's weighted mean and the trial's is {departure:.1e} standard deviations."


class Tolerance(Balance):
    """Each mean may miss its target by `tolerance` standard deviations (Zubizarreta 2015)."""

    name = "tolerance"
    drops_redundant = False
    is_linear = False
    caution = (
        "Under a balance tolerance, the bootstrap can understate the standard error. "
        "Soft balance (`balance: {method: soft}`) also lets means miss, and its intervals hold."
    )
    leaves = "The plan's tolerance lets each mean miss its target."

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

    def describe(self, terms: str, exact: str) -> str:
        return f"{_LEAST_VARIABLE} to within {self.tolerance:,.10g} standard deviations in the means of {terms}"


class Soft(Balance):
    """Imbalance is penalised and not forbidden, except in terms marked `exact`.

    The penalty on each whitened term is twice the number of soft terms, and is never tuned.
    """

    name = "soft"
    drops_redundant = False
    leaves = (
        "Soft balance leaves some imbalance on purpose: removing the last of it would make the weights vary more "
        "than it is worth. Less is left the larger the trial, and the intervals allow for it."
    )

    def programme(self, design: Design) -> Programme:
        basis, exact = design.exact_first_basis()
        soft = np.arange(basis.shape[1]) >= exact
        return Programme.on(basis, penalty=2.0 * soft.sum() * soft)

    def plain_programme(self, design: Design) -> Programme:
        """Whitened by another route: residuals on the exact terms, and then their singular vectors."""
        exact, soft = _whitened(design.values[:, design.exact]), design.values[:, ~design.exact]
        soft = _whitened(soft - exact @ (exact.T @ soft) / len(soft))
        penalty = np.repeat([0.0, 2.0 * soft.shape[1]], [exact.shape[1], soft.shape[1]])
        return Programme.on(np.hstack([exact, soft]), penalty=penalty)

    def departure(self, design: Design, rows: slice, weights: np.ndarray) -> float:
        return optimality_gap(self.plain_programme(design).of(rows), weights)

    def strict_terms(self, design: Design) -> int:
        return _whitened(design.values[:, design.exact]).shape[1]

    def describe(self, terms: str, exact: str) -> str:
        return (
            "the non-negative weights that minimise their own variability plus a fixed penalty on its Mahalanobis "
            f"distance from the population in the means of {terms}"
            + (f", with exact balance on {exact}" if exact else "")
            + " (soft balance, an extension of that method)"
        )

    def verdict(self, departure: float) -> str:
        return f"Each arm meets the conditions of soft balance, with any exact terms on target, to {departure:.1e}."


def _whitened(columns: np.ndarray) -> np.ndarray:
    directions, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return directions[:, lengths > REDUNDANT * math.sqrt(len(columns))] * math.sqrt(len(columns))


BALANCES: dict[str, type[Balance]] = {method.name: method for method in (Balance, Tolerance, Soft)}
METHODS = (Balance.name, Soft.name)
"""Those that are chosen by name. A tolerance chooses the other."""


def choose_balance(method: str = Balance.name, tolerance: float = 0, *, exact_terms: bool = False) -> Balance:
    require_choice("method", method, METHODS)
    if not 0 <= tolerance < math.inf:
        raise InputError(f"tolerance must be zero or more, but is {tolerance}.")
    if tolerance and method != Balance.name:
        raise InputError(
            f"The method `{method}` takes no `tolerance`: its penalty sets what is left. Remove `tolerance`."
        )
    if tolerance and exact_terms:
        raise InputError("A `tolerance` covers every term, so no covariate can be `exact`. Use the method `soft`.")
    return BALANCES[Tolerance.name if tolerance else method](float(tolerance))
