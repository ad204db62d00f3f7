"""The randomisation test's statistic, for many assignments of two arms at once, with the weights refitted to each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sbw_engine.inference.cells import Cell
from sbw_engine.inference.influence import Adjustment
from sbw_engine.resampling.blocks import overlap, shuffle_blocks
from sbw_engine.weighting.solver import ArmSolver

# An estimate this many times its standard error has one that is zero but for rounding.
_BOUNDLESS = 1e6
_RIDGE = 1e-9


class Shuffled(NamedTuple):
    """The statistic in the trial as it was randomised, and in each shuffle."""

    observed: float
    values: np.ndarray


class _Arm(NamedTuple):
    """One arm under each assignment: who is in it, their weights, and the system of its regression on the terms."""

    members: np.ndarray
    masses: np.ndarray
    system: np.ndarray


class Shuffler:
    """For cells that share a treatment arm. Any other arm stays as it is, and still counts in the trial's means."""

    def __init__(self, cells: Sequence[Cell], adjustment: Adjustment) -> None:
        spans = [adjustment.arms[side.arm] for side in cells[0].sides]
        self._rows = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        self._treated = np.arange(self._rows.size) < spans[0].stop - spans[0].start
        self._cells, self._adjustment, self._stream = cells, adjustment, spans[0].start
        self._solver = ArmSolver(adjustment.programme.of(self._rows))

    def observed(self) -> np.ndarray:
        return self._statistics(1.0 * self._treated[:, None])[0]

    def draw(self, strata: np.ndarray, *, replicates: int, seed: int, wanted: range) -> np.ndarray:
        """A row for each wanted shuffle, and a column for each cell."""
        values = np.empty((len(wanted), len(self._cells)))
        for first, treated in shuffle_blocks(
            self._treated, strata[self._rows], replicates=replicates, seed=seed, stream=self._stream, wanted=wanted
        ):
            source, target = overlap(first, treated.shape[1], wanted)
            values[target] = self._statistics(treated)[source]
        return values

    def _statistics(self, treated: np.ndarray) -> np.ndarray:
        programme, width = self._solver.programme, treated.shape[1]
        identity = np.eye(programme.z.shape[1])
        arms, feasible = [], np.ones(width, dtype=bool)
        for members in (treated, 1 - treated):
            grams, weights = self._solver.grams(members), np.empty_like(members)
            feasible &= self._solver.solve(members, grams, np.tile(identity[0], (width, 1)), weights)
            arms.append(_Arm(members, weights, grams + np.diag(programme.penalty) + _RIDGE * identity))
        arms = [arm._replace(masses=np.where(feasible, arm.masses, 1.0) * arm.members) for arm in arms]
        return np.column_stack([self._studentised(cell, arms, feasible) for cell in self._cells])

    def _studentised(self, cell: Cell, arms: Sequence[_Arm], adjusted: np.ndarray) -> np.ndarray:
        if cell.comparison is None:
            return np.full(adjusted.size, np.nan)
        place = np.empty(self._adjustment.masses.size, dtype=np.intp)
        place[self._rows] = np.arange(self._rows.size)
        counted = np.concatenate([place[side.rows] for side in cell.sides])
        masses = [arm.masses[counted] for arm in arms]
        estimate = cell.estimand.scale.forward(cell.pooled.effect(*masses).value)
        if not cell.estimand.has_influence:
            return estimate
        z, within, slope = self._solver.z, 0.0, 0.0
        for arm, own in zip(arms, cell.pooled.gradients(*masses), strict=True):
            gradient = np.zeros_like(arm.members)
            gradient[counted] = np.where(arm.members[counted] > 0, own, 0.0)
            coefficients = np.linalg.solve(arm.system, (gradient.T @ z)[..., None])[..., 0] * adjusted[:, None]
            within += ((arm.masses * (gradient - z @ coefficients.T)) ** 2).sum(axis=0)
            slope += arm.members.sum(axis=0)[:, None] * coefficients
        between = np.sum(slope @ self._adjustment.covariance * slope, axis=1) / self._adjustment.masses.size
        statistic = np.where(estimate == 0, 0.0, estimate / np.sqrt(within + between))
        return np.where(np.abs(statistic) < _BOUNDLESS, statistic, np.sign(estimate) * np.inf)
