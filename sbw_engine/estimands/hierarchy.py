"""Wins on a list of outcomes: a pair is decided by the first that tells them apart (Pocock et al. 2012)."""

from collections.abc import Iterator, Sequence

import numpy as np

from sbw_engine.estimands.contrasts import Effect
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.wins import WinContrast, pairwise_gradient
from sbw_engine.outcomes import Columns

# Pairs are formed this many at a time, so memory does not grow with the square of the trial.
_PAIRS = 2**18


class Hierarchy:
    """Each arm has the columns of every tier in turn. A missing value is NaN, and so ties."""

    def __init__(self, tiers: Sequence[Estimand], treatment: Columns, control: Columns, contrast: WinContrast) -> None:
        self._contrast, self._sizes, self._tiers = contrast, (treatment[0].size, control[0].size), []
        columns = iter(zip(treatment, control, strict=True))
        for tier in tiers:
            values = np.concatenate(next(columns))
            ranks = np.where(np.isnan(values), np.nan, np.unique(values, return_inverse=True)[1]).astype(np.float32)
            least, most = ranks, ranks
            if tier.timed:
                # Someone who is censored outlasted every event up to then, that day's too, and may outlast any other.
                censored = np.concatenate(next(columns)) == 0
                least, most = ranks + np.float32(0.5) * censored, np.where(censored, np.float32(np.inf), ranks)
            if tier.better == "lower":
                least, most = -most, -least
            self._tiers.append([np.split(bound, self._sizes[:1]) for bound in (least, most)])

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        win, loss = np.zeros((2, treatment.shape[1]))
        for rows, won, lost in self._decided():
            win += np.einsum("ij,ij->j", treatment[rows], won @ control)
            loss += np.einsum("ij,ij->j", treatment[rows], lost @ control)
        win, loss = self._with_ties(np.array([win, loss]) / (treatment.sum(axis=0) * control.sum(axis=0)))
        return Effect(self._contrast.combine(win, loss), win, loss)

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        one, zero = np.zeros((2, *treatment.shape)), np.zeros((2, *control.shape))
        for rows, *pairs in self._decided():
            for side, decided in enumerate(pairs):
                one[side, rows] = decided @ control
                zero[side] += decided.T @ treatment[rows]
        one, zero = self._with_ties(one / control.sum(axis=0)), self._with_ties(zero / treatment.sum(axis=0))
        return (
            pairwise_gradient(one[0], one[1], treatment, self._contrast),
            pairwise_gradient(zero[0], zero[1], control, self._contrast),
        )

    def by_tier(self, treatment: np.ndarray, control: np.ndarray) -> np.ndarray:
        """For one weight each: a row for each tier, with the shares of all pairs won and lost there, and still tied."""
        shares = np.zeros((len(self._tiers), 2))
        for rows in self._chunks():
            shares += [[treatment[rows] @ each @ control for each in pair] for pair in self._at_each_tier(rows)]
        shares /= treatment.sum() * control.sum()
        return np.column_stack([shares, np.maximum(1 - shares.sum(axis=1).cumsum(), 0)])

    def _with_ties(self, chances: np.ndarray) -> np.ndarray:
        tied = 1 - chances.sum(axis=0)
        return chances + self._contrast.ties * np.where(tied < 1e-12, 0, tied)

    def _chunks(self) -> Iterator[slice]:
        size = max(1, _PAIRS // self._sizes[1])
        return (slice(start, start + size) for start in range(0, self._sizes[0], size))

    def _at_each_tier(self, rows: slice) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        decided = np.zeros(1, dtype=bool)
        for (least, least_control), (most, most_control) in self._tiers:
            won, lost = (least[rows, None] > most_control) & ~decided, (most[rows, None] < least_control) & ~decided
            decided = decided | won | lost
            yield won, lost

    def _decided(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        for rows in self._chunks():
            won, lost = (np.logical_or.reduce(each) for each in zip(*self._at_each_tier(rows), strict=True))
            yield rows, won.astype(float), lost.astype(float)
