"""Weights that are carried through dropout, and each participant's influence through every step of that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbw_engine.errors import InputError
from sbw_engine.inference.cells import Cell, Side, Visits
from sbw_engine.inference.influence import Adjustment, ArmError, ArmFit, for_contributors
from sbw_engine.notes import Note, Remark
from sbw_engine.weighting.balance import Balance
from sbw_engine.weighting.dropout import Chain, Visit
from sbw_engine.weighting.programme import Programme


class Path(NamedTuple):
    """One arm's chain in the trial itself, with everyone's terms. Rows are in the chain's order."""

    chain: Chain
    frozen: np.ndarray
    visits: list[Visit]
    z: np.ndarray

    def fit(self, visit: Visit) -> tuple[np.ndarray, ArmFit]:
        """The regression of a step, and its rows: those who are left with a weight."""
        rows = np.flatnonzero(visit.masses[:, 0] > 0)
        penalty = self.chain.penalty(visit.width, softened=bool(visit.softened[0]))
        return rows, ArmFit(Programme(self.z[rows, : visit.width], penalty))


class _Traced(NamedTuple):
    """In the arm's own order: the gradient in the frozen weights, and what the later steps add to each influence.

    `carried` is the part of the gradient that those steps account for, and `inflated` that part as they corrected it.
    """

    gradient: np.ndarray
    later: np.ndarray
    carried: np.ndarray
    inflated: np.ndarray


@dataclass(frozen=True)
class Carried(Adjustment):
    """`masses` are the last weights of the chain that starts from those of `frozen`."""

    frozen: Adjustment
    visits: Visits
    paths: dict[str, Path]

    @classmethod
    def through(cls, frozen: Adjustment, visits: Visits) -> "Carried":
        masses, paths = np.empty((frozen.masses.size, 1)), {}
        start = frozen.masses * visits.members
        for arm, rows in frozen.arms.items():
            chain, weights = Chain(frozen.programme.of(rows), visits.values[rows]), start[rows, None]
            steps, own = chain.carry(weights, np.ones_like(weights))
            chain.last_masses(steps, masses[rows])
            paths[arm] = Path(chain, weights[chain.order, 0], steps, chain.filled(own[0]))
        return cls(masses[:, 0], frozen.programme, frozen.rule, frozen.arms, frozen, visits, paths)

    def resampled(self, masses: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        carried, softened = np.empty_like(masses), {}
        masses = masses if self.visits.members.all() else masses * self.visits.members[:, None]
        for arm, rows in self.arms.items():
            steps, _ = self.paths[arm].chain.carry(masses[rows], counts[rows])
            self.paths[arm].chain.last_masses(steps, carried[rows])
            softened[arm] = np.any([step.softened for step in steps], axis=0)
        return carried, softened

    def notes(self, cell: Cell) -> list[Note]:
        return [
            (Remark.SOFTENED if visit.size > visit.width else Remark.TOO_FEW_REMAIN)(
                arm=side.arm, visit=name, count=int(visit.size)
            )
            for side in cell.sides
            for name, visit in zip(self.visits.names, self.paths[side.arm].visits, strict=True)
            if visit.softened[0]
        ]

    def influence(self, cell: Cell) -> np.ndarray:
        gradient, influence = cell.gradient(self.masses), np.zeros_like(self.masses)
        if not np.isfinite(gradient).all():
            return gradient
        for side in cell.sides:
            rows = self.arms[side.arm]
            traced = self._trace(side.arm, gradient[rows], corrected=False)
            fitted = self.programme.z @ self.fits[side.arm].coefficients(traced.gradient)
            own = self.frozen.masses[rows] * (traced.gradient - fitted[rows] - traced.carried) + traced.later
            influence[rows] += own - own.mean()
            influence += (fitted - fitted.mean()) * own.size / fitted.size
        return influence

    def _arm_error(self, side: Side, gradient: np.ndarray) -> ArmError:
        path, fit, weights = self.paths[side.arm], self.fits[side.arm], self.frozen.masses[self.arms[side.arm]]
        moved = [visit for visit in path.visits if visit.multipliers.any()]
        if not moved:
            return super()._arm_error(side, gradient)
        traced = self._trace(side.arm, gradient, corrected=True)
        own = _corrected(fit, traced.gradient - fit.z @ fit.coefficients(traced.gradient) - traced.carried)
        rows, last = path.fit(moved[-1])
        within, df = np.sum((weights * own + traced.later) ** 2), last.degrees_of_freedom(moved[-1].masses[rows, 0])
        within, df = for_contributors(within, df, side.size, path.visits[-1].size)
        return ArmError(within, df, traced.gradient, (own + traced.inflated) ** 2)

    def _trace(self, arm: str, gradient: np.ndarray, *, corrected: bool) -> _Traced:
        """Backwards through the steps: each regresses the gradient on its terms, and hands back what they explain.

        A predicted value moves the steps that use it as a term, so the derivative in the terms is kept as well.
        """
        path = self.paths[arm]
        z, gradient = path.z, gradient[path.chain.order]
        later, carried, inflated, in_terms = *np.zeros((3, len(z))), np.zeros_like(z)
        befores = [path.frozen, *(visit.masses[:, 0] for visit in path.visits)]
        for number, visit in reversed(list(enumerate(path.visits))):
            width, before, after = visit.width, befores[number], befores[number + 1]
            if visit.predictor is not None:
                later += _through_prediction(path, number, in_terms)
            if not visit.multipliers.any():
                continue
            rows, fit = path.fit(visit)
            coefficients = fit.coefficients(gradient[rows])
            fitted = z[: before.size, :width] @ coefficients
            residuals = gradient[rows] - fitted[rows]
            own = residuals - carried[rows]
            own = _corrected(fit, own) if corrected else own
            later[rows] += after[rows] * own
            inflated[rows] += own
            in_terms[: before.size, :width] += np.outer(
                before - np.pad(after, (0, before.size - after.size)), coefficients
            )
            in_terms[rows, :width] += np.outer(residuals, visit.multipliers[0])
            carried, gradient = np.zeros(len(z)), np.pad(fitted, (0, len(z) - fitted.size))
            carried[rows] = residuals
            gradient += carried
        back = np.argsort(path.chain.order)
        return _Traced(gradient[back] * self.visits.members[self.arms[arm]], later[back], carried[back], inflated[back])


def _corrected(fit: ArmFit, residuals: np.ndarray) -> np.ndarray:
    """For what the fit took from them, as in HC2."""
    return np.copysign(np.sqrt(fit.variances(residuals, np.ones(residuals.size, dtype=bool))), residuals)


def _through_prediction(path: Path, number: int, in_terms: np.ndarray) -> np.ndarray:
    """The influence of those who came to a visit on the predictions for those who missed it. Adds to `in_terms`."""
    visit, came, missed = path.visits[number], path.chain.came[:, number], path.chain.missed[:, number]
    assert visit.predictor is not None
    z, predictor, pull = path.z[:, : visit.width], visit.predictor[0], in_terms[missed, visit.width]
    direction = np.linalg.pinv(z[came].T @ z[came], rcond=1e-10, hermitian=True) @ (pull @ z[missed])
    residuals, reach = came * (path.z[:, visit.width] - z @ predictor), came * (z @ direction)
    in_terms[missed, : visit.width] += np.outer(pull, predictor)
    in_terms[:, : visit.width] += np.outer(residuals, direction) - np.outer(reach, predictor)
    return reach * residuals


def require_reweightable(balance: Balance) -> None:
    if not balance.is_linear:
        raise InputError("`missing: reweight` cannot follow a balance `tolerance`. Use soft balance in its place.")
