"""How a treatment arm is compared with control."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sbw_engine.estimands import scales
from sbw_engine.estimands.scales import Scale
from sbw_engine.estimands.summaries import Summary


class Effect(NamedTuple):
    """The measure on its own scale and each arm's own value, with an entry for each resample."""

    value: np.ndarray
    treatment: np.ndarray
    control: np.ndarray


class Comparison(Protocol):
    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect: ...

    def gradients(self) -> tuple[np.ndarray, np.ndarray]:
        """On the inference scale, for treatment and for control."""


@dataclass(frozen=True)
class Contrast:
    """On `scale`, the contrast is link(treatment) - link(control). `slope` is the link's derivative."""

    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]
    scale: Scale
    slope: Callable[[np.ndarray], np.ndarray]


DIFFERENCE = Contrast(np.subtract, scales.IDENTITY, np.ones_like)
RATIO = Contrast(np.divide, scales.LOG, np.reciprocal)
ODDS_RATIO = Contrast(lambda one, zero: one * (1 - zero) / (zero * (1 - one)), scales.LOG, lambda p: 1 / (p * (1 - p)))
EFFICACY = Contrast(lambda one, zero: 1 - one / zero, scales.LOG_RISK_RATIO, np.reciprocal)
NUMBER_NEEDED = Contrast(lambda one, zero: 1 / (one - zero), scales.RISK_DIFFERENCE, np.ones_like)


@dataclass(frozen=True)
class SummaryComparison:
    treatment: Summary
    control: Summary
    contrast: Contrast

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        one, zero = self.treatment.value(treatment), self.control.value(control)
        return Effect(self.contrast.combine(one, zero), one, zero)

    def gradients(self) -> tuple[np.ndarray, np.ndarray]:
        def linked(summary: Summary) -> np.ndarray:
            gradient = summary.gradient()
            return gradient * self.contrast.slope(summary.value(np.ones((gradient.size, 1))))

        return linked(self.treatment), -linked(self.control)
