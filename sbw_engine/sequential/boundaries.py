"""One-sided group-sequential boundaries, by Lan-DeMets spending, for any correlation between looks."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from sbw_engine.errors import InputError

SPENDING_FUNCTIONS = {"obrien_fleming": "O'Brien-Fleming", "pocock": "Pocock"}

_TINY = np.finfo(float).tiny
_ROUNDING = 1e-8


def spent_alpha(fraction: float, *, alpha: float, spending: str) -> float:
    """The one-sided type I error that may have been spent by an information fraction."""
    if not 0 < alpha < 0.5:
        raise InputError(f"alpha is one-sided and must lie between 0 and 0.5, but is {alpha}.")
    if spending not in SPENDING_FUNCTIONS:
        raise InputError(f"spending must be {' or '.join(SPENDING_FUNCTIONS)}, but is {spending!r}.")
    if not 0 < fraction <= 1:
        raise InputError(f"An information fraction must be above 0 and at most 1, but one is {fraction}.")
    if fraction == 1:
        return float(alpha)
    if spending == "pocock":
        return float(alpha * np.log1p((np.e - 1) * fraction))
    return float(2 * ndtr(ndtri(alpha / 2) / np.sqrt(fraction)))


def boundaries(
    information: ArrayLike,
    *,
    alpha: float = 0.025,
    spending: str = "obrien_fleming",
    correlation: ArrayLike | None = None,
) -> np.ndarray:
    """The critical z at each look of a one-sided design.

    `information` holds the increasing information fractions of all the looks: the last one is the final
    analysis and spends whatever is left of `alpha`, even if its fraction is below 1. `correlation` is that of
    the looks' statistics, by default the one of independent increments, sqrt(earlier / later).

    >>> import sbw_engine as sbw
    >>> sbw.boundaries([0.5, 1]).round(2).tolist()
    [2.96, 1.97]
    """
    fractions = _numbers(information, "information")
    if fractions.ndim != 1 or fractions.size == 0:
        raise InputError("information must be a list with one fraction for each look.")
    spent = [spent_alpha(fraction, alpha=alpha, spending=spending) for fraction in fractions]
    if (np.diff(fractions) <= 0).any():
        raise InputError(f"information must increase from look to look, but is {fractions.tolist()}.")
    spent[-1] = alpha
    if correlation is None:
        correlation = np.sqrt(np.minimum.outer(fractions, fractions) / np.maximum.outer(fractions, fractions))
    matrix = _correlation_matrix(correlation, fractions.size)
    critical: list[float] = []
    for looks, cumulative in enumerate(spent, start=1):
        critical.append(next_boundary(critical, matrix[:looks, :looks], cumulative))
    return np.array(critical)


def next_boundary(earlier: ArrayLike, correlation: ArrayLike, cumulative_alpha: float) -> float:
    """The critical z that brings the null chance of any crossing so far up to `cumulative_alpha`.

    `earlier` holds the critical values already used, inf for a look that could not stop. `correlation` covers
    those looks and then this one. The answer is inf when there is nothing left to spend.
    """
    from scipy.optimize import brentq

    used = _numbers(earlier, "earlier")
    if used.ndim != 1 or not (used > 0).all():
        raise InputError("earlier must be a list of positive critical values, or inf.")
    if not 0 <= cumulative_alpha < 0.5:
        raise InputError(f"cumulative_alpha must be at least 0 and below 0.5, but is {cumulative_alpha}.")
    matrix = _correlation_matrix(correlation, used.size + 1)
    could_stop = np.append(np.isfinite(used), True)
    used, matrix = used[could_stop[:-1]], matrix[np.ix_(could_stop, could_stop)]

    left = cumulative_alpha - sum(
        _first_crossing(used[look], used[:look], _latest_first_root(matrix[: look + 1, : look + 1]))
        for look in range(used.size)
    )
    if left <= _ROUNDING * cumulative_alpha:
        return np.inf
    root = _latest_first_root(matrix)

    def excess(critical: float) -> float:
        return _first_crossing(critical, used, root) / left - 1

    # The answer lies between those for earlier crossings that always, and that never, recur at this look.
    lowest, highest = -ndtri(cumulative_alpha), -ndtri(left)
    if excess(lowest) <= 0:
        return float(lowest)
    if excess(highest) >= 0:
        return float(highest)
    return float(brentq(excess, lowest, highest, xtol=1e-11))


def look_correlation(influences: Sequence[pd.Series]) -> np.ndarray:
    """The correlation between looks' estimates, from each look's influence values by participant.

    The sum of squares of a look's values is its variance. Someone not in a look has no influence on it.
    """
    if len(influences) == 0:
        raise InputError("The correlation between looks needs the influence values of at least one look.")
    for look, values in enumerate(influences, start=1):
        if not values.index.is_unique:
            raise InputError(f"The influence values of look {look} repeat an identifier.")
        if not np.isfinite(values.to_numpy(dtype=float)).all() or not values.any():
            raise InputError(
                f"The estimate at look {look} has no usable variance: its influence values are missing, "
                "infinite or all zero."
            )
        if look > 1 and not values.index.isin(influences[look - 2].index).any():
            raise InputError(f"Looks {look - 1} and {look} share no participant. Check the identifiers.")
    table = pd.concat(list(influences), axis=1).fillna(0.0).to_numpy(dtype=float)
    table = table / np.linalg.norm(table, axis=0)
    matrix = np.clip(table.T @ table, -1, 1)
    np.fill_diagonal(matrix, 1)
    return matrix


def _first_crossing(critical: float, earlier: np.ndarray, root: np.ndarray) -> float:
    """P(this look crosses, and no earlier one did), by Genz's separation of variables on fixed points.

    The rare event comes first and is factored out exactly, so the error is relative however far the tail.
    """
    tail = ndtr(-critical)
    if earlier.size == 0:
        return float(tail)
    points = _integration_points(earlier.size)
    normals = np.empty_like(points)
    normals[0] = -ndtri(np.maximum(points[0] * tail, _TINY))
    inside = np.ones(points.shape[1])
    for row, limit in enumerate(earlier[::-1], start=1):
        room = limit - root[row, :row] @ normals[:row]
        below = ndtr(room / root[row, row])
        inside *= below
        if row < earlier.size:
            normals[row] = ndtri(np.maximum(points[row] * below, _TINY))
    return float(tail * inside.mean())


def _latest_first_root(matrix: np.ndarray) -> np.ndarray:
    """The Cholesky factor with the looks reversed. A trace of noise admits looks that are identical."""
    noise = 2 * _ROUNDING
    return np.linalg.cholesky((matrix[::-1, ::-1] + noise * np.eye(len(matrix))) / (1 + noise))


@cache
def _integration_points(dimensions: int) -> np.ndarray:
    """Sobol points, unscrambled so that no generator is involved, moved to the middle of their cells."""
    from scipy.stats import qmc

    power = 12 if dimensions <= 2 else 15
    return np.ascontiguousarray(qmc.Sobol(dimensions, scramble=False).random_base2(power).T) + 0.5 / 2**power


def _correlation_matrix(correlation: ArrayLike, looks: int) -> np.ndarray:
    matrix = _numbers(correlation, "correlation")
    if matrix.shape != (looks, looks):
        raise InputError(f"correlation must be {looks} by {looks}, a row for each look, not {matrix.shape}.")
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise InputError("correlation must be finite and symmetric.")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise InputError("correlation must have ones on its diagonal. Scale a covariance matrix first.")
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise InputError("correlation is not positive semi-definite, so no statistics can have it.")
    return matrix


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only.") from error
