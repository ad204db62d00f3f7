"""The scales on which intervals are formed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Scale:
    """`forward` takes a measure to the scale, on which no effect is zero, and `inverse` brings it back.

    `slope` is the derivative of `forward`.
    """

    name: str
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    rising: bool = True

    @property
    def has_pole(self) -> bool:
        """Whether no effect is infinite, so that the measure has no single direction."""
        with np.errstate(divide="ignore"):
            return bool(np.isinf(self.inverse(0.0)))

    def limits(self, low: Any, high: Any) -> tuple[Any, Any]:
        """The measure's lower and upper limits. If the lower is the larger, they are joined through infinity."""
        with np.errstate(all="ignore"):
            return (self.inverse(low), self.inverse(high)) if self.rising else (self.inverse(high), self.inverse(low))


def _logit(p: Any) -> Any:
    return np.log(np.divide(p, 1 - p))


def _expit(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _reciprocal(x: Any) -> Any:
    return np.divide(1.0, x)


def _log_complement(efficacy: Any) -> Any:
    return np.log1p(-efficacy)


def _complement_of_exp(x: Any) -> Any:
    return -np.expm1(x)


IDENTITY = Scale("identity", np.positive, np.positive, np.ones_like)
LOG = Scale("log", np.log, np.exp, np.reciprocal)
LOGIT = Scale("logit", _logit, _expit, lambda p: 1 / (p * (1 - p)))
LOG_RISK_RATIO = Scale("log_risk_ratio", _log_complement, _complement_of_exp, lambda x: 1 / (x - 1), rising=False)
RISK_DIFFERENCE = Scale("risk_difference", _reciprocal, _reciprocal, lambda x: -1 / x**2, rising=False)
