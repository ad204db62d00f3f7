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

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On the inference scale, for treatment and for control."""


@dataclass(frozen=True)
class Contrast:
    """On `scale`, the contrast is link(treatment) - link(control)."""

    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]
    scale: Scale
    link: Scale


DIFFERENCE = Contrast(np.subtract, scales.IDENTITY, scales.IDENTITY)
RATIO = Contrast(np.divide, scales.LOG, scales.LOG)
ODDS_RATIO = Contrast(lambda one, zero: one * (1 - zero) / (zero * (1 - one)), scales.LOG, scales.LOGIT)
EFFICACY = Contrast(lambda one, zero: 1 - one / zero, scales.LOG_RISK_RATIO, scales.LOG)
NUMBER_NEEDED = Contrast(lambda one, zero: 1 / (one - zero), scales.RISK_DIFFERENCE, scales.IDENTITY)


@dataclass(frozen=True)
class SummaryComparison:
    treatment: Summary
    control: Summary
    contrast: Contrast

    def effect(self, treatment: np.ndarray, control: np.ndarray) -> Effect:
        one, zero = self.treatment.value(treatment), self.control.value(control)
        return Effect(self.contrast.combine(one, zero), one, zero)

    def gradients(self, treatment: np.ndarray, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def linked(summary: Summary, masses: np.ndarray) -> np.ndarray:
            return summary.gradient(masses) * self.contrast.link.slope(summary.value(masses))

        return linked(self.treatment, treatment), -linked(self.control, control)
