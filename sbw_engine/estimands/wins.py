"""Measures of who fares better in a pair from the two arms. Pairs are counted by rank, and never formed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sbw_engine.estimands import scales
from sbw_engine.estimands.contrasts import Effect
from sbw_engine.estimands.scales import Scale
from sbw_engine.estimands.summaries import binning, weighted_mean


@dataclass(frozen=True)
class WinContrast:
    """A function of the chances of a win and a loss, each with `ties` times that of a tie added."""

    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]
    scale: Scale
    ties: float


MANN_WHITNEY = WinContrast(lambda win, loss: win / (win + loss), scales.LOGIT, 0.5)
WIN_ODDS = WinContrast(np.divide, scales.LOG, 0.5)
WIN_RATIO = WinContrast(np.divide, scales.LOG, 0.0)
NET_BENEFIT = WinContrast(np.subtract, scales.IDENTITY, 0.0)


def pairwise_gradient(wins: np.ndarray, losses: np.ndarray, masses: np.ndarray, contrast: WinContrast) -> np.ndarray:
    """In one arm's masses, from the chances that a pair with each of its participants is won, and lost."""
    mean = partial(weighted_mean, masses=masses)
    if contrast.scale is not scales.IDENTITY:
        wins, losses = wins / mean(wins), losses / mean(losses)
    return (wins - mean(wins) - losses + mean(losses)) / masses.sum(axis=0)


class Wins:
    """Higher values are better. Each arm's own value is its chance of winning."""

    def __init__(self, treatment: np.ndarray, control: np.ndarray, contrast: WinContrast) -> None:
        values, ranks = np.unique(np.append(treatment, control), return_inverse=True)
        self._ranks = ranks[: treatment.size], ranks[treatment.size :]
        self._binnings = [binning(arm, values.size) for arm in self._ranks]
        self._contrast = contrast

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        one, zero = self._binnings[0] @ treatment, self._binnings[1] @ control
        below_one, below_zero = np.cumsum(one, axis=0), np.cumsum(zero, axis=0)
        pairs = below_one[-1] * below_zero[-1]
        ties = self._contrast.ties * np.einsum("ij,ij->j", one, zero)
        win = (np.einsum("ij,ij->j", one[1:], below_zero[:-1]) + ties) / pairs
        loss = (np.einsum("ij,ij->j", zero[1:], below_one[:-1]) + ties) / pairs
        return Effect(self._contrast.combine(win, loss), win, loss)

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        masses = treatment, control

        def ahead(own: int, other: int) -> np.ndarray:
            at, ties = self._binnings[other] @ masses[other], self._contrast.ties
            reached = np.cumsum(at, axis=0)
            below, up_to = ((each / reached[-1])[self._ranks[own]] for each in (reached - at, reached))
            beats, beaten = below + ties * (up_to - below), 1 - up_to + ties * (up_to - below)
            return pairwise_gradient(beats, beaten, masses[own], self._contrast)

        return ahead(0, 1), -ahead(1, 0)
