"""Carries one arm's weights through its visits, so that those who remain stand for those who left.

These weights use outcomes, so they are made after unblinding, from the frozen ones, which they never change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbw_engine.weighting.calibration import Terms, calibrate
from sbw_engine.weighting.grams import Grams
from sbw_engine.weighting.programme import Programme

_PREDICTION_RIDGE = 1e-9


@dataclass(frozen=True)
class Visit:
    """One step of a chain, whose rows are in its own order: the first `size` remain, and its first `width` terms count.

    Arrays have a column, or a row, for each resample. `predictor` gives the value of someone who missed the visit.
    """

    size: int
    width: int
    masses: np.ndarray
    multipliers: np.ndarray
    softened: np.ndarray
    predictor: np.ndarray | None


class Chain:
    """`values` has a column for each visit up to the estimand's, and NaN where a participant has none.

    Rows are kept in `order`, with those who stay longest first, so that those who remain are always the first rows.
    """

    def __init__(self, programme: Programme, values: np.ndarray) -> None:
        remains = np.logical_or.accumulate(~np.isnan(values)[:, ::-1], axis=1)[:, ::-1]
        self.order = np.argsort(-remains.sum(axis=1), kind="stable")
        self.sizes, self.came = remains.sum(axis=0), ~np.isnan(values[self.order])
        self.missed = remains[self.order] & ~self.came
        self._first = programme.z.shape[1]
        self._penalty = np.append(programme.penalty, np.zeros(values.shape[1] - 1))
        earlier = [_standardised(column) for column in values[self.order, :-1].T]
        self._z = np.column_stack([programme.z[self.order], *earlier])
        self._gaps = np.flatnonzero(self.missed.any(axis=1))
        self._shared = self._z.copy()
        self._shared[self._gaps] = 0

    def penalty(self, width: int, *, softened: bool) -> np.ndarray:
        """A step that cannot be balanced gives its exact terms the penalty that soft balance would."""
        penalty = self._penalty[:width].copy()
        if softened:
            penalty[1:][penalty[1:] == 0] = 2 * (width - 1)
        return penalty

    def carry(self, masses: np.ndarray, counts: np.ndarray) -> tuple[list[Visit], np.ndarray]:
        """Each step, for masses and counts in the arm's own order, and the terms of the rows at `gaps`."""
        masses, counts = masses[self.order], counts[self.order]
        own = np.repeat(self._z[None, self._gaps], counts.shape[1], axis=0)
        # Each participant's outer product is taken once, and joins the Gram matrix of every step that they reach.
        grams = np.cumsum([each(counts[rows]) for rows, each in self._by_last_visit[::-1]], axis=0)[::-1]
        visits = []
        for number, (size, staying) in enumerate(zip(self.sizes, self._staying, strict=True)):
            width, inside = self._first + number, np.searchsorted(self._gaps, size)
            terms = Terms(self._shared[:size, :width], staying, self._gaps[:inside], own[:, :inside, :width])
            gram = grams[number][:, :width, :width] + terms.own_grams(counts)
            leaving = slice(inside, np.searchsorted(self._gaps, len(masses)))
            lost = masses[size:].T @ self._shared[size : len(masses), :width]
            lost += np.einsum("gb,bgp->bp", masses[self._gaps[leaving]], own[:, leaving, :width])
            masses, multipliers, softened = self._step(terms, gram, masses[:size], counts[:size], lost)
            predictor = None
            if (absent := self.missed[self._gaps, number]).any():
                came = self.came[self._gaps, number]
                drawn = own[:, came, : width + 1] * counts[self._gaps[came]].T[..., None]
                both = grams[number][:, : width + 1, : width + 1] + drawn.transpose(0, 2, 1) @ own[:, came, : width + 1]
                system = both[:, :width, :width] + _PREDICTION_RIDGE * size * np.eye(width)
                predictor = np.linalg.solve(system, both[:, :width, width:])[..., 0]
                own[:, absent, width] = np.einsum("bgp,bp->bg", own[:, absent, :width], predictor)
            visits.append(Visit(size, width, masses, multipliers, softened, predictor))
        return visits, own

    def last_masses(self, visits: list[Visit], out: np.ndarray) -> None:
        """In the arm's own order."""
        out[self.order[visits[-1].size :]] = 0
        out[self.order[: visits[-1].size]] = visits[-1].masses

    def filled(self, own: np.ndarray) -> np.ndarray:
        """Everyone's terms in one resample."""
        z = self._z.copy()
        z[self._gaps] = own
        return z

    def _step(
        self, terms: Terms, gram: np.ndarray, masses: np.ndarray, counts: np.ndarray, lost: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not lost.any():
            return masses, lost, np.zeros(len(lost), dtype=bool)
        width = lost.shape[1]
        moved, multipliers, solved = calibrate(terms, gram, self.penalty(width, softened=False), masses, counts, lost)
        if (rest := np.flatnonzero(~solved)).size:
            again = terms.of(rest), gram[rest], self.penalty(width, softened=True), masses[:, rest], counts[:, rest]
            moved[:, rest], multipliers[rest], _ = calibrate(*again, lost[rest])
        return moved, multipliers, ~solved

    @cached_property
    def _by_last_visit(self) -> list[tuple[slice, Grams]]:
        spans = [slice(start, stop) for start, stop in zip([*self.sizes[1:], 0], self.sizes, strict=True)]
        return [(rows, Grams(self._shared[rows])) for rows in spans]

    @cached_property
    def _staying(self) -> list[Grams]:
        return [Grams(self._shared[:size, : self._first + number]) for number, size in enumerate(self.sizes)]


def _standardised(values: np.ndarray) -> np.ndarray:
    known = values[~np.isnan(values)]
    varies = known.size and np.ptp(known) > 0
    return np.nan_to_num((values - known.mean()) / known.std()) if varies else np.zeros_like(values)
