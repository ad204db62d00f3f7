"""Each participant's part in an estimate's error, and the analytic variance that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbw_engine.inference.cells import Cell, Side
from sbw_engine.notes import Note
from sbw_engine.weighting.balance import Balance
from sbw_engine.weighting.programme import Programme
from sbw_engine.weighting.weights import Weights

# The fit passes through someone whose residual keeps less than this share of their variance.
_FITTED_EXACTLY = 1e-8


class ArmFit:
    """The penalised regression on an arm's terms. With A = (Z'Z + P)^-1, its residuals are M g for M = I - Z A Z'."""

    def __init__(self, programme: Programme) -> None:
        self.z = programme.z
        self.gram = self.z.T @ self.z
        self.inverse = np.linalg.pinv(self.gram + np.diag(programme.penalty), rcond=1e-11, hermitian=True)

    def coefficients(self, gradient: np.ndarray) -> np.ndarray:
        return self.inverse @ (gradient @ self.z)

    def scatter(self, diagonal: np.ndarray) -> np.ndarray:
        return (self.z.T * diagonal) @ self.z

    @cached_property
    def squared(self) -> np.ndarray:
        """B, for which M M = I - Z B Z'."""
        return 2 * self.inverse - self.inverse @ self.gram @ self.inverse

    @cached_property
    def kept(self) -> np.ndarray:
        """The sum of squares of each row of M."""
        return 1 - np.einsum("ij,ij->i", self.z @ self.squared, self.z)

    def variances(self, residuals: np.ndarray, contributes: np.ndarray) -> np.ndarray:
        """Someone whom the fit passes through shows no variance, and is given that of the others who contribute."""
        shown = self.kept > _FITTED_EXACTLY
        typical = (residuals**2)[shown].sum() / self.kept[shown & contributes].sum()
        return np.where(shown, residuals**2 / self.kept, np.where(contributes, typical, 0.0))

    def degrees_of_freedom(self, weights: np.ndarray) -> float:
        """tr(Q)^2 / tr(Q Q) for Q = M L M, with L = diag(w^2 / r)."""
        spread = np.divide(weights**2, self.kept, out=np.zeros_like(weights), where=self.kept > _FITTED_EXACTLY)
        inner = self.squared @ self.scatter(spread)
        return float((spread @ self.kept) ** 2 / (spread**2 @ (2 * self.kept - 1) + np.sum(inner * inner.T)))


class ArmError(NamedTuple):
    """An arm's own variance and degrees of freedom, the gradient in its frozen weights, and that gradient's noise."""

    within: float
    df: float
    gradient: np.ndarray
    variances: np.ndarray


def for_contributors(within: float, df: float, contributors: int, size: int) -> tuple[float, float]:
    """A gradient is centred on those who contribute, so it is they who lose a degree of freedom."""
    share = (contributors - 1) / (size - 1)
    return within * contributors / size / share, max(df * share, 1.0)


@dataclass(frozen=True)
class Adjustment:
    """One method's weights, and the terms that they answer to. The unadjusted method has none but the intercept."""

    masses: np.ndarray
    programme: Programme
    rule: Balance
    arms: dict[str, slice]
    fitted: bool = field(default=True, kw_only=True)

    @classmethod
    def both(cls, weights: Weights) -> tuple["Adjustment", "Adjustment"]:
        """Adjusted, and then unadjusted."""
        size, arms = len(weights), weights.population.rows
        plain = cls(np.ones(size), Programme.on(np.empty((size, 0))), Balance(), arms, fitted=False)
        return (
            plain if weights.infeasible else cls(weights.masses, weights.balancer.programme, weights.rule, arms)
        ), plain

    @cached_property
    def as_given(self) -> "Adjustment":
        """The same weights, taken as if they had not been fitted."""
        return Adjustment(
            self.masses, Programme.on(np.empty((self.masses.size, 0))), Balance(), self.arms, fitted=False
        )

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the terms in the whole trial. They are centred."""
        covariance = self.programme.z.T @ self.programme.z / self.masses.size
        covariance[0] = covariance[:, 0] = 0
        return covariance

    @cached_property
    def fits(self) -> dict[str, ArmFit]:
        return {arm: ArmFit(self.programme.of(rows)) for arm, rows in self.arms.items()}

    def resampled(self, masses: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """From refitted masses, those that estimands take, and the resamples in which an arm had a step softened."""
        return masses, {}

    def notes(self, cell: Cell) -> list[Note]:
        return []

    def influence(self, cell: Cell) -> np.ndarray:
        """Moves what the terms explain within an arm onto everyone, as the fully interacted regression does."""
        unadjusted = cell.gradient(np.ones_like(self.masses))
        influence = unadjusted.copy()
        if not self.fitted:
            return influence
        for side in cell.sides:
            rows = self.arms[side.arm]
            fitted = self.programme.z @ self.fits[side.arm].coefficients(unadjusted[rows])
            size = rows.stop - rows.start
            fitted *= 1 - self.rule.imbalance_left(size, fitted.size)
            influence[rows] -= fitted[rows] - fitted[rows].mean()
            influence += (fitted - fitted.mean()) * size / fitted.size
        return influence

    def analytic_error(self, sides: Sequence[Side], gradient: np.ndarray) -> tuple[float, float]:
        """The standard error and its degrees of freedom, as docs/method.md defines them. NaN where there are none.

        The degrees of freedom are at most the number of contributors, less one for each arm.
        """
        if not np.isfinite(gradient).all() or min(side.size for side in sides) < 2:
            return math.nan, math.nan
        errors = [self._arm_error(side, gradient[self.arms[side.arm]]) for side in sides]
        slope, left, noise = np.zeros(len(self.covariance)), np.zeros(len(self.covariance)), 0.0
        for side, error in zip(sides, errors, strict=True):
            fit = self.fits[side.arm]
            size, coefficients = len(fit.z), fit.coefficients(error.gradient)
            slope, left = slope + size * coefficients, left + error.gradient @ fit.z - fit.gram @ coefficients
            reach = fit.scatter(error.variances) @ fit.inverse
            noise += size**2 * np.trace(self.covariance @ fit.inverse @ reach)
            noise += 2 * size * np.trace(reach - fit.gram @ fit.inverse @ reach)
        between = max(slope @ self.covariance @ slope + 2 * left @ slope - noise, 0) / self.masses.size
        within, df = np.array([error[:2] for error in errors]).T
        variance, most = within.sum() + between, sum(side.size - 1 for side in sides)
        return float(np.sqrt(variance)), float(np.fmin(variance**2 / (within**2 / df).sum(), most))

    def contributors(self, side: Side) -> np.ndarray:
        """A mask of the arm's rows."""
        mask = np.zeros(self.masses.size, dtype=bool)
        mask[side.rows] = True
        return mask[self.arms[side.arm]]

    def _arm_error(self, side: Side, gradient: np.ndarray) -> ArmError:
        fit, weights = self.fits[side.arm], self.masses[self.arms[side.arm]]
        variances = fit.variances(gradient - fit.z @ fit.coefficients(gradient), self.contributors(side))
        within, df = for_contributors(weights**2 @ variances, fit.degrees_of_freedom(weights), side.size, weights.size)
        return ArmError(within, df, gradient, variances)
