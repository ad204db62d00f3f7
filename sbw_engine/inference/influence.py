"""Each participant's part in an estimate's error. The sum of their squares is its variance."""

import numpy as np

from sbw_engine.inference.cells import Cell
from sbw_engine.weighting.weights import Weights


class Projection:
    """Moves what the covariates explain within an arm onto everyone, as the fully interacted regression does."""

    def __init__(self, weights: Weights) -> None:
        self._population, self._rule, self._z = weights.population, weights.rule, weights.balancer.z
        self._inverses = {
            arm: np.linalg.pinv(self._z[rows].T @ self._z[rows], rcond=1e-11, hermitian=True)
            for arm, rows in weights.population.rows.items()
        }

    def adjusted(self, cell: Cell, unadjusted: np.ndarray) -> np.ndarray:
        influence = unadjusted.copy()
        for side in cell.sides:
            rows = self._population.rows[side.arm]
            fitted = self._z @ (self._inverses[side.arm] @ (unadjusted[rows] @ self._z[rows]))
            size = rows.stop - rows.start
            fitted *= 1 - self._rule.imbalance_left(size, fitted.size)
            influence[rows] -= fitted[rows] - fitted[rows].mean()
            influence += (fitted - fitted.mean()) * size / fitted.size
        return influence
