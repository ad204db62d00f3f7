"""Non-binding futility boundaries, and conditional power. Both take the looks' increments to be independent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sbw_engine.errors import InputError
from sbw_engine.sequential.boundaries import boundaries

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(200)
_REACH = 9.0


@dataclass(frozen=True)
class _Paths:
    """The trials that are still running at a fraction, as masses on the score, which is z times its root."""

    fraction: float
    scores: np.ndarray
    masses: np.ndarray
    drift: float

    def below(self, z: float, fraction: float) -> float:
        """The chance of running on to a later fraction, and being below z there."""
        step = fraction - self.fraction
        return float(self.masses @ ndtr((z * fraction**0.5 - self.scores - self.drift * step) / step**0.5))

    def between(self, low: float, high: float, fraction: float) -> "_Paths":
        step = fraction - self.fraction
        centres, spread = self.scores + self.drift * step, step**0.5
        start, stop = np.clip(
            np.array([low, high]) * fraction**0.5, centres.min() - _REACH * spread, centres.max() + _REACH * spread
        )
        scores = start + (stop - start) * (_NODES + 1) / 2
        density = (
            np.exp(-(((scores[:, None] - centres) / spread) ** 2) / 2) @ self.masses / (spread * math.sqrt(2 * math.pi))
        )
        return _Paths(fraction, scores, density * _WEIGHTS * (stop - start) / 2, self.drift)


@dataclass(frozen=True)
class Outlook:
    """What an interim look says of the looks to come. NaN is a figure that it does not have."""

    futility: float = math.nan
    conditional_power: float = math.nan
    futile: bool = False


def outlook(z: float, place: int, information: Sequence[float], efficacy: np.ndarray, futility: float) -> Outlook:
    """At the look in this place among all the planned ones, whose boundaries are `efficacy`."""
    if place + 1 == len(information):
        return Outlook()
    power = conditional_power(z, information[place], information[place + 1 :], efficacy[place + 1 :])
    return Outlook(futility, power, bool(z < futility))


def futility_boundaries(
    information: ArrayLike,
    *,
    alpha: float = 0.025,
    spending: str = "obrien_fleming",
    power: float = 0.9,
    gamma: float = -2,
) -> np.ndarray:
    """The z at each look below which a trial may stop for futility. The last is the efficacy boundary.

    1 - `power` is spent by the function of Hwang, Shih and DeCani, at the drift that makes the last two boundaries
    meet. A lower `gamma` spends less of it early. The efficacy boundaries do not move.

    >>> import sbw_engine as sbw
    >>> sbw.futility_boundaries([0.4, 0.7, 1], power=0.9, gamma=-2).round(2).tolist()
    [0.05, 1.05, 2.0]
    """
    from scipy.optimize import brentq

    efficacy, fractions = boundaries(information, alpha=alpha, spending=spending), np.asarray(information, dtype=float)
    if not 0.5 <= power < 1:
        raise InputError(f"power must be at least 0.5 and below 1, but is {power}.")
    if not -40 <= gamma <= 40:
        raise InputError(f"gamma must lie between -40 and 40, but is {gamma}.")
    spent = np.expm1(-gamma * fractions) / np.expm1(-gamma) if gamma else fractions
    steps = (1 - power) * np.diff([0, *spent[:-1], 1])

    def at_drift(drift: float) -> tuple[list[float], float]:
        """The interim boundaries, and by how much the chance of ending below the last one is too large."""
        paths, found, excess = _Paths(0.0, np.zeros(1), np.ones(1), drift), [], 0.0
        for fraction, high, step in zip(fractions[:-1], efficacy, steps, strict=False):
            top = min(high, 40.0)
            if (short := paths.below(top, fraction) - step) <= 0:
                found.append(top)
                excess += short
            else:
                found.append(
                    brentq(lambda z, *own: own[0].below(z, own[1]) - own[2], -40, top, (paths, fraction, step))
                )
            paths = paths.between(found[-1], high, fraction)
        return found, excess + paths.below(efficacy[-1], fractions[-1]) - steps[-1]

    return np.append(at_drift(brentq(lambda drift: at_drift(drift)[1], 0, 30))[0], efficacy[-1])


def conditional_power(z: float, fraction: float, later: ArrayLike, critical: ArrayLike) -> float:
    """The chance of crossing one of the `critical` values at the `later` fractions, if the trend so far goes on."""
    if not math.isfinite(z):
        return math.nan
    paths = _Paths(fraction, np.array([z * fraction**0.5]), np.ones(1), z / fraction**0.5)
    *interims, (last, boundary) = zip(np.asarray(later), np.asarray(critical), strict=True)
    for each, high in interims:
        paths = paths.between(-np.inf, high, each)
    return min(max(1 - paths.below(boundary, last), 0.0), 1.0)
