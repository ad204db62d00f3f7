"""Moves the masses of those who remain as little as will make up for those who left, in many resamples at once.

With c the counts, the new masses are max(0, m + c z lambda), where lambda minimises the convex function

    sum max(0, m + c z lambda)^2 / 2c - totals lambda + sum penalty lambda^2 / 2.
"""

from dataclasses import dataclass, replace

import numpy as np

from sbw_engine.weighting.grams import Grams

_BALANCED, _RIDGE, _ZERO_MASS = 1e-9, 1e-11, 1e-9
_NEWTON_STEPS, _BACKTRACKS = 60, 20


@dataclass(frozen=True)
class Terms:
    """The terms of some rows. Those at `gaps` hold predicted values, which differ from one resample to the next.

    So `shared` is zero in those rows, and `own` has them for each resample.
    """

    shared: np.ndarray
    shared_grams: Grams
    gaps: np.ndarray
    own: np.ndarray

    def of(self, resamples: np.ndarray) -> "Terms":
        return replace(self, own=self.own[resamples])

    def linear(self, multipliers: np.ndarray) -> np.ndarray:
        values = self.shared @ multipliers.T
        values[self.gaps] = np.einsum("bgp,bp->gb", self.own, multipliers)
        return values

    def totals(self, masses: np.ndarray) -> np.ndarray:
        return masses.T @ self.shared + np.einsum("gb,bgp->bp", masses[self.gaps], self.own)

    def own_grams(self, counts: np.ndarray) -> np.ndarray | float:
        return (self.own * counts[self.gaps].T[..., None]).transpose(0, 2, 1) @ self.own if self.gaps.size else 0.0


def calibrate(
    terms: Terms, grams: np.ndarray, penalty: np.ndarray, masses: np.ndarray, counts: np.ndarray, lost: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new masses, their multipliers, and which resamples were balanced. `lost` has the leavers' totals."""
    ridge = _RIDGE * np.maximum(grams[:, :1, 0], 1)
    system = grams + (penalty + ridge)[:, None] * np.eye(penalty.size)
    multipliers = np.linalg.solve(system, lost[..., None])[..., 0]
    moved = terms.linear(multipliers)
    moved *= counts
    moved += masses
    regular = _RIDGE * np.abs(multipliers).max(axis=1) <= _BALANCED
    solved = regular & (moved.min(axis=0, initial=0) >= 0)
    if (rest := np.flatnonzero(~solved & (grams[:, 0, 0] > 0.5))).size:
        start = (multipliers * regular[:, None])[rest]
        found = _constrained(terms.of(rest), penalty, masses[:, rest], counts[:, rest], lost[rest], start)
        moved[:, rest], multipliers[rest], solved[rest] = found
    return moved, multipliers, solved


def _constrained(
    terms: Terms, penalty: np.ndarray, masses: np.ndarray, counts: np.ndarray, lost: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Damped Newton steps. Resamples leave the batch once they are balanced, or shown to have no solution."""
    totals, sizes, identity = terms.totals(masses) + lost, counts.sum(axis=0), np.eye(penalty.size)
    found, multipliers, solved = np.zeros_like(masses), start.copy(), np.zeros(sizes.size, dtype=bool)
    going, at, weights = np.arange(sizes.size), start, masses / np.maximum(counts, 1e-9)

    def evaluate(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        now = np.maximum(weights + terms.linear(at), 0)
        moved = counts * now
        return moved, (np.einsum("ij,ij->j", moved, now) + at**2 @ penalty) / 2 - (totals * at).sum(axis=1)

    moved, height = evaluate(at)
    for number in range(_NEWTON_STEPS):
        slope = terms.totals(moved) - totals + penalty * at
        steepest = np.abs(slope).max(axis=1)
        keep = steepest > _BALANCED * sizes[going]
        done = going[~keep]
        found[:, done], multipliers[done], solved[done] = moved[:, ~keep], at[~keep], True
        if number > 1:
            # Farkas: on the constraints, no weighted mean of z lambda can exceed its largest value.
            held = at * (penalty == 0)
            largest = np.where(counts > 0, terms.linear(held), -np.inf).max(axis=0)
            keep &= (held * totals).sum(axis=1) / totals[:, 0] - largest <= 10 * _BALANCED * np.abs(at).max(axis=1)
        if not keep.any():
            break
        going, at, slope, steepest, totals, height = (a[keep] for a in (going, at, slope, steepest, totals, height))
        terms, weights, counts = terms.of(keep), weights[:, keep], counts[:, keep]
        active, damping = counts * (moved[:, keep] > 0), _RIDGE * sizes[going] + 1e-6 * steepest
        system = terms.shared_grams(active) + terms.own_grams(active) + (penalty + damping[:, None])[:, None] * identity
        step, before = -np.linalg.solve(system, slope[..., None])[..., 0], height
        for _ in range(_BACKTRACKS):
            moved, height = evaluate(tried := at + step)
            if not (worse := height > before + 1e-13 * np.abs(before)).any():
                break
            step[worse] /= 4
        at = tried
    return np.where(found < _ZERO_MASS, 0.0, found), multipliers, solved
