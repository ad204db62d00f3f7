"""Each participant's part in an estimate's error. The sum of their squares is its variance."""

import numpy as np

from sbw_engine.inference.cells import Cell
from sbw_engine.weighting.population import Population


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
            influence[rows] -= fitted[rows] - fitted[rows].mean()
            influence += (fitted - fitted.mean()) * (rows.stop - rows.start) / fitted.size
        return influence
