"""One arm's weights, for many resamples at once.

With c the counts and N their sum, the weights minimise sum c (w - 1)^2 subject to w >= 0 and to the mean of z
under c w / N being the target. They are max(0, z lambda), where lambda minimises the convex function

    sum c max(0, z lambda)^2 / 2N - target lambda + sum penalty lambda^2 / 2N + tolerance |lambda|,

whose last term leaves out the intercept. Arrays over participants have a column for each resample; the
others have a row for each.
"""

from contextlib import suppress

import numpy as np

from sbw_engine.weighting.grams import Grams
from sbw_engine.weighting.programme import Programme, Unsolved, solve_programme

_BALANCED = 1e-10
# Lets a singular system be solved. If it has no solution, lambda comes out huge and proves that.
_RIDGE = 1e-12
# Rounding must not leave a participant a weight of 1e-15, on which a ratio would explode.
_ZERO_WEIGHT = 1e-9
_NEWTON_STEPS = 80
_BACKTRACKS = 25


class ArmSolver:
    """`programme` has the arm's rows alone."""

    def __init__(self, programme: Programme) -> None:
        self.programme, self.tolerance = programme, programme.tolerance
        self.z = z = programme.z
        self.grams = Grams(z)
        self._longest_row = np.sqrt(np.einsum("ij,ij->i", z[:, 1:], z[:, 1:]).max())
        self._identity = np.eye(z.shape[1])

    def solve(self, counts: np.ndarray, grams: np.ndarray, targets: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Writes the weights into `out`, and returns which resamples have any. The rest hold rubbish."""
        sizes = grams[:, 0, 0]
        feasible = sizes > 0
        shift = np.zeros_like(targets)
        if self.tolerance:
            unsettled = feasible.copy()
        else:
            system = (grams + np.diag(self.programme.penalty)) / np.maximum(sizes, 1)[:, None, None]
            gaps = targets - system[:, 0]
            system += _RIDGE * self._identity
            shift = np.linalg.solve(system, gaps[..., None])[..., 0]
            unsettled = _RIDGE * np.abs(shift).max(axis=1) > _BALANCED
        multipliers = shift + self._identity[0]
        np.matmul(self.z, multipliers.T, out=out)
        lowest_possible = multipliers[:, 0] - self._longest_row * np.linalg.norm(shift[:, 1:], axis=1)
        if (lowest_possible < _ZERO_WEIGHT).any() and not out.min() >= _ZERO_WEIGHT:
            unsettled |= ((out < _ZERO_WEIGHT) & (counts > 0)).any(axis=0)
        if (rest := np.flatnonzero(unsettled & feasible)).size:
            shares = counts[:, rest] / sizes[rest]
            out[:, rest], feasible[rest] = self._constrained(shares, sizes[rest], targets[rest], multipliers[rest])
        return feasible

    def _constrained(
        self, shares: np.ndarray, sizes: np.ndarray, targets: np.ndarray, multipliers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        weights, feasible = np.zeros_like(shares), np.zeros(len(targets), dtype=bool)
        pending, softness = np.arange(len(targets)), self.programme.penalty / sizes[:, None]
        for _ in range(_NEWTON_STEPS):
            linear = self.z @ multipliers.T
            gaps = (shares * np.maximum(linear, 0)).T @ self.z - targets
            slope, signs = self._slope(gaps + softness * multipliers, multipliers)
            balanced = np.abs(slope).max(axis=1) <= _BALANCED
            weights[:, pending[balanced]], feasible[pending[balanced]] = linear[:, balanced], True
            # Farkas: on the constraints, no weighted mean of z lambda can exceed its largest value.
            binding = multipliers * self.programme.held
            bound = linear if self.programme.held.all() else self.z @ binding.T
            excess = self._reward(binding, targets) - np.where(shares > 0, bound, -np.inf).max(axis=0)
            going = ~balanced & (excess <= 10 * _BALANCED * np.abs(multipliers).max(axis=1))
            pending, shares, targets, softness = pending[going], shares[:, going], targets[going], softness[going]
            if not pending.size:
                break
            slope, signs, linear = slope[going], signs[going], linear[:, going]
            curvature = self.grams(shares * (linear > 0)) + softness[:, None] * self._identity
            step = self._newton_step(curvature, slope, signs, multipliers[going])
            multipliers = self._descend(multipliers[going], step, slope, signs, shares, targets, softness)
        for column, share, target in zip(pending, shares.T, targets, strict=True):
            drawn = share > 0
            # A problem that no solver settles is on the edge of feasibility, and counts as beyond it.
            with suppress(Unsolved):
                found = solve_programme(self.programme.of(drawn), share[drawn] * sizes[column], target)
                if found is not None:
                    weights[drawn, column], feasible[column] = found, True
        return np.where(weights < _ZERO_WEIGHT, 0.0, weights), feasible

    def _reward(self, multipliers: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return (multipliers * targets).sum(axis=1) - self.tolerance * np.abs(multipliers[:, 1:]).sum(axis=1)

    def _slope(self, gaps: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steepest slope, and the sign that each multiplier must keep. NaN lets it take either."""
        if not self.tolerance:
            return gaps, np.full_like(gaps, np.nan)
        signs = np.where(multipliers != 0, np.sign(multipliers), -np.sign(gaps) * (np.abs(gaps) > self.tolerance))
        slope = np.abs(signs) * gaps + self.tolerance * signs
        slope[:, 0], signs[:, 0] = gaps[:, 0], np.nan
        return slope, signs

    def _newton_step(
        self, curvature: np.ndarray, slope: np.ndarray, signs: np.ndarray, multipliers: np.ndarray
    ) -> np.ndarray:
        damping = (_RIDGE + 1e-4 * np.abs(slope).max(axis=1))[:, None, None] * self._identity
        free = signs != 0
        while True:
            system = curvature * (free[:, :, None] & free[:, None, :]) + damping
            step = -np.linalg.solve(system, (slope * free)[..., None])[..., 0]
            held_at_zero = free & (multipliers == 0) & (step * signs < 0)
            if not held_at_zero.any():
                return step
            free &= ~held_at_zero

    def _descend(
        self,
        start: np.ndarray,
        step: np.ndarray,
        slope: np.ndarray,
        signs: np.ndarray,
        shares: np.ndarray,
        targets: np.ndarray,
        softness: np.ndarray,
    ) -> np.ndarray:
        """As much of each step as lowers the function. A multiplier that would change sign stops at zero."""

        def height(multipliers: np.ndarray, which: np.ndarray) -> np.ndarray:
            squares = np.einsum("ij,ij->j", shares[:, which], np.maximum(self.z @ multipliers.T, 0) ** 2)
            squares += (softness[which] * multipliers**2).sum(axis=1)
            return squares / 2 - self._reward(multipliers, targets[which])

        trying, lengths, reached = np.arange(len(start)), np.ones(len(start)), start.copy()
        before = height(start, trying)
        rounding = 1e-14 * (np.abs(before) + np.abs(start).sum(axis=1))
        first_zero = np.divide(-start, step, out=np.full_like(step, np.inf), where=step * signs < 0).min(axis=1)
        for _ in range(_BACKTRACKS):
            tried = start[trying] + lengths[trying, None] * step[trying]
            tried[tried * signs[trying] < 1e-14 * np.abs(start[trying])] = 0
            promised = np.minimum(((tried - start[trying]) * slope[trying]).sum(axis=1), 0)
            lower = height(tried, trying) <= before[trying] + 1e-4 * promised + rounding[trying]
            reached[trying[lower]] = tried[lower]
            if not (trying := trying[~lower]).size:
                break
            lengths = np.where(first_zero < lengths, first_zero, lengths / 4)
        return reached
