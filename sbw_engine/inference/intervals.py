"""The ways to form an interval, by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sbw_engine.errors import InputError, require_choice
from sbw_engine.inference.confidence import Confidence, Percentiles
from sbw_engine.inference.evidence import Evidence
from sbw_engine.notes import Remark


@dataclass(frozen=True)
class IntervalMethod:
    """`title` is its name in a sentence."""

    name: str
    title: str
    form: Callable[[Evidence], Confidence]


def _wald(evidence: Evidence) -> Confidence:
    left_out = Remark.LEFT_OUT(count=evidence.lost, replicates=evidence.replicates.size)
    notes = (left_out,) if evidence.lost and math.isfinite(evidence.centre) else ()
    return Confidence(evidence.centre, evidence.bootstrap_error[0], notes=notes)


def _percentile(evidence: Evidence) -> Confidence:
    wald = _wald(evidence)
    return Percentiles(wald.centre, wald.se, evidence.finite, notes=wald.notes)


INTERVALS = {
    method.name: method
    for method in (IntervalMethod("wald", "Wald", _wald), IntervalMethod("percentile", "percentile", _percentile))
}


def require_settings(level: float, interval: str = "wald") -> None:
    require_choice("interval", interval, INTERVALS)
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, but is {level}.")
