"""Each participant's part in an estimate's error. The sum of their squares is its variance."""

import math

import numpy as np

from sbw_engine.data.population import Population
from sbw_engine.inference.cells import Cell


def unadjusted_influence(cell: Cell, n: int) -> np.ndarray:
    influence = np.zeros(n)
    if cell.comparison is None or not cell.estimand.has_influence:
        return influence + np.nan
    influence[cell.treatment.rows], influence[cell.control.rows] = cell.comparison.gradients()
    return influence


class Projection:
    """Moves what the covariates explain within an arm onto everyone, as the fully interacted regression does."""

    def __init__(self, population: Population) -> None:
        self._population, self._z = population, population.balancer.z
        self._inverses = {
            arm: np.linalg.pinv(self._z[rows].T @ self._z[rows], rcond=1e-11, hermitian=True)
            for arm, rows in population.rows.items()
        }

    def adjusted(self, cell: Cell, unadjusted: np.ndarray) -> np.ndarray:
        influence = unadjusted.copy()
        for side in cell.sides:
            rows = self._population.rows[side.arm]
            fitted = self._z @ (self._inverses[side.arm] @ (unadjusted[rows] @ self._z[rows]))
            size = rows.stop - rows.start
            fitted *= 1 - _imbalance_left(self._population.tolerance, size, fitted.size)
            influence[rows] -= fitted[rows] - fitted[rows].mean()
            influence += (fitted - fitted.mean()) * size / fitted.size
        return influence


def _imbalance_left(tolerance: float, size: int, n: int) -> float:
    """The share of an arm's chance imbalance that a tolerance leaves, as a ratio of standard deviations.

    A standardised gap is normal with variance 1 / size - 1 / n, and the weights clip it at the tolerance.
    That is exact for uncorrelated terms, and an approximation otherwise.
    """
    limit = min(tolerance / math.sqrt(1 / size - 1 / n), 40.0)
    beyond = math.erfc(limit / math.sqrt(2))
    within = 1 - beyond - limit * math.sqrt(2 / math.pi) * math.exp(-(limit**2) / 2)
    return math.sqrt(max(within, 0.0) + limit**2 * beyond)
