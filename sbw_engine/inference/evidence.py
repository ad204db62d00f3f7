"""What the inference of one row can draw on."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.inference.cells import Cell
from sbw_engine.inference.influence import Adjustment
from sbw_engine.inference.rows import Row
from sbw_engine.inference.shuffles import Shuffled

# Replicates that differ by less than this share of the values that they are made from differ by rounding.
_ROUNDING = 1e-12
# Balance is solved only so far, so an outcome that the covariates fix keeps this share of its unadjusted spread.
_IMBALANCE = 1e-7


@dataclass(frozen=True)
class Evidence:
    """`point` is the row with its estimate, by the method of `adjustment`.

    `replicates` are its own, and `plain` is the evidence of the unadjusted row, unless this is that. `shuffled`
    has the randomisation test's statistic in each shuffle, if one was asked for. `softened` counts the resamples
    in which a step of reweighting could not be balanced.
    """

    cell: Cell
    adjustment: Adjustment
    point: Row
    replicates: np.ndarray
    plain: "Evidence | None" = None
    shuffled: Shuffled | None = None
    softened: int = 0

    @cached_property
    def centre(self) -> float:
        return float(self.cell.estimand.scale.forward(self.point.estimate))

    @property
    def estimable(self) -> bool:
        """Whether there is an estimate, though it may be infinite."""
        return not np.isnan(self.centre)

    @cached_property
    def finite(self) -> np.ndarray:
        return self.replicates[np.isfinite(self.replicates)]

    @property
    def lost(self) -> int:
        return self.replicates.size - self.finite.size

    @cached_property
    def bootstrap_error(self) -> tuple[float, float]:
        """The standard deviation s, and its Monte Carlo error, which is s sqrt((kurtosis - 1) / 4B)."""
        if not np.isfinite(self.centre) or self.finite.size < 2:
            return np.nan, np.nan
        plain, se = (self.plain or self).finite, float(self.finite.std(ddof=1))
        if self._is_rounding(se, plain.std() if plain.size else 0.0):
            return 0.0, 0.0
        squares = np.square((self.finite - self.finite.mean()) / se)
        return se, se * float(squares.std()) / (2 * self.finite.size**0.5)

    @property
    def influence(self) -> np.ndarray:
        return self.adjustment.influence(self.cell)

    @cached_property
    def analytic_error(self) -> tuple[float, float]:
        """The standard error, and its degrees of freedom."""
        if not np.isfinite(self.centre):
            return np.nan, np.nan
        se, df = self.adjustment.analytic_error(self.cell.sides, self._gradient)
        return (0.0, np.nan) if self._is_rounding(se, self.plain.analytic_error[0] if self.plain else se) else (se, df)

    @property
    def given_error(self) -> tuple[float, float]:
        """The same, with the weights taken as given."""
        return self.adjustment.as_given.analytic_error(self.cell.sides, self._gradient)

    @cached_property
    def _gradient(self) -> np.ndarray:
        return self.cell.gradient(self.adjustment.masses) * math.sqrt(self.cell.unseen_variance)

    def _is_rounding(self, se: float, plain_se: float) -> bool:
        own_unit = self.cell.estimand.scale is IDENTITY
        sizes = [self.point.treatment_value, self.point.control_value] if own_unit else [1]
        return bool(se <= _ROUNDING * np.nanmax(np.abs([*sizes, self.centre])) + _IMBALANCE * plain_se)
