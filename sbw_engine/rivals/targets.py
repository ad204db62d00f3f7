"""The measures that rivals estimate: a mean or an area under a survival curve in each arm, and a link."""

from dataclasses import dataclass

import numpy as np

from sbw_engine.estimands.estimand import Average, Estimand
from sbw_engine.estimands.scales import Scale


@dataclass(frozen=True)
class Target:
    """`at` is NaN for a plain mean."""

    average: Average
    timed: bool
    at: float

    @property
    def link(self) -> Scale:
        return self.average.link

    def linked(self, values: np.ndarray) -> np.ndarray:
        """Not finite where a summary is outside the link's range."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.link.forward(values)

    def grid(self, time: np.ndarray) -> np.ndarray:
        """The distinct times before the horizon, and then the horizon."""
        return np.append(np.unique(time[time < self.at]), self.at)

    def of_curve(self, grid: np.ndarray) -> tuple[float, np.ndarray]:
        """The summary is `offset + coefficients @ S(grid)`, for a curve that steps only on the grid."""
        if self.average.area:
            offset, coefficients, whole = grid[0], np.diff(grid, append=self.at), self.at
        else:
            offset, coefficients, whole = 0.0, (grid == self.at).astype(float), 1.0
        if self.average.remainder:
            return offset, coefficients
        return whole - offset, -coefficients


def target_of(estimand: Estimand) -> Target | None:
    """None for what no rival estimates, which includes anything with competing risks or reweighting."""
    if estimand.kind.average is None or estimand.cause is not None or estimand.reweights:
        return None
    return Target(estimand.kind.average, estimand.timed, np.nan if estimand.at is None else float(estimand.at))
