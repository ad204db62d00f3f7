"""Weights for every arm of a trial, or of a block of its resamples."""

from collections.abc import Iterable

import numpy as np

from sbw_engine.weighting.programme import Programme
from sbw_engine.weighting.solver import ArmSolver

_GRAM_CELLS = 2**21


class Balancer:
    """The programme's rows are grouped by arm, and `arms` has the slice of each."""

    def __init__(self, programme: Programme, arms: Iterable[slice]) -> None:
        self.programme, self.z, self.arms = programme, programme.z, list(arms)
        self._solvers = [ArmSolver(programme.of(rows)) for rows in self.arms]

    def refit(self, counts: np.ndarray, out: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Counts times weights, and for each arm and resample whether it can be balanced.

        Where any arm cannot, every arm of that resample has weights of one.
        """
        masses = np.empty_like(counts) if out is None else out
        feasible = np.empty((len(self.arms), counts.shape[1]), dtype=bool)
        width = max(1, _GRAM_CELLS // self.z.shape[1] ** 2)
        for start in range(0, counts.shape[1], width):
            part = slice(start, start + width)
            grams = [solver.grams(counts[rows, part]) for solver, rows in zip(self._solvers, self.arms, strict=True)]
            totals = np.sum([gram[:, 0] for gram in grams], axis=0)
            targets = totals / totals[:, :1]
            for arm, (solver, rows) in enumerate(zip(self._solvers, self.arms, strict=True)):
                feasible[arm, part] = solver.solve(counts[rows, part], grams[arm], targets, masses[rows, part])
        masses[:, np.flatnonzero(~feasible.all(axis=0))] = 1
        masses *= counts
        return masses, feasible
