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
    solved = (_RIDGE * np.abs(multipliers).max(axis=1) <= _BALANCED) & (moved.min(axis=0, initial=0) >= 0)
    if (rest := np.flatnonzero(~solved & (grams[:, 0, 0] > 0.5))).size:
        found = _constrained(terms.of(rest), penalty, masses[:, rest], counts[:, rest], lost[rest])
        moved[:, rest], multipliers[rest], solved[rest] = found
    return moved, multipliers, solved


def _constrained(
    terms: Terms, penalty: np.ndarray, masses: np.ndarray, counts: np.ndarray, lost: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    totals, sizes = terms.totals(masses) + lost, counts.sum(axis=0)
    weights = np.divide(masses, counts, out=np.zeros_like(masses), where=counts > 0)
    multipliers, solved = np.zeros_like(totals), np.zeros(sizes.size, dtype=bool)

    def moved(which: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.maximum(weights[:, which] + terms.of(which).linear(at), 0)

    def height(which: np.ndarray, at: np.ndarray) -> np.ndarray:
        squares = np.einsum("ij,ij->j", counts[:, which], moved(which, at) ** 2) + at**2 @ penalty
        return squares / 2 - (totals[which] * at).sum(axis=1)

    going = np.arange(sizes.size)
    for _ in range(_NEWTON_STEPS):
        own, at, drawn = terms.of(going), multipliers[going], counts[:, going]
        now = moved(going, at)
        slope = own.totals(drawn * now) - totals[going] + penalty * at
        solved[going] = np.abs(slope).max(axis=1) <= _BALANCED * sizes[going]
        # Farkas: on the constraints, no weighted mean of z lambda can exceed its largest value.
        held = at * (penalty == 0)
        excess = (held * totals[going]).sum(axis=1) / totals[going, 0] - np.where(
            drawn > 0, own.linear(held), -np.inf
        ).max(axis=0)
        keep = ~solved[going] & (excess <= 10 * _BALANCED * np.abs(at).max(axis=1))
        if not keep.any():
            break
        going, at, slope, active = going[keep], at[keep], slope[keep], (drawn * (now > 0))[:, keep]
        damping = _RIDGE * sizes[going] + 1e-4 * np.abs(slope).max(axis=1)
        system = terms.shared_grams(active) + terms.of(going).own_grams(active)
        system += (penalty + damping[:, None])[:, None] * np.eye(penalty.size)
        step, before = -np.linalg.solve(system, slope[..., None])[..., 0], height(going, at)
        trying = np.arange(going.size)
        for _ in range(_BACKTRACKS):
            multipliers[going[trying]] = tried = at[trying] + step[trying]
            trying = trying[height(going[trying], tried) > before[trying] + 1e-13 * np.abs(before[trying])]
            if not trying.size:
                break
            step[trying] /= 4
    found = counts * moved(np.arange(sizes.size), multipliers)
    return np.where(found < _ZERO_MASS, 0.0, found), multipliers, solved
