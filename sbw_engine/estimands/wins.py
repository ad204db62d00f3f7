"""Measures of who fares better in a pair from the two arms. Pairs are counted by rank, and never formed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbw_engine.estimands import scales
from sbw_engine.estimands.contrasts import Effect
from sbw_engine.estimands.scales import Scale
from sbw_engine.estimands.summaries import binning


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

    def gradients(self) -> tuple[np.ndarray, np.ndarray]:
        def ahead(own: np.ndarray, other: np.ndarray) -> np.ndarray:
            ordered, ties = np.sort(other), self._contrast.ties
            below, up_to = (np.searchsorted(ordered, own, side) / other.size for side in ("left", "right"))
            beats, beaten = below + ties * (up_to - below), 1 - up_to + ties * (up_to - below)
            if self._contrast.scale is not scales.IDENTITY:
                beats, beaten = beats / beats.mean(), beaten / beaten.mean()
            return (beats - beats.mean() - beaten + beaten.mean()) / own.size

        return ahead(*self._ranks), -ahead(*reversed(self._ranks))
