"""The ways to test an effect, by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.confidence import Confidence
from sbw_engine.inference.evidence import Evidence
from sbw_engine.notes import Note, Remark


@dataclass(frozen=True)
class Tested:
    p_value: float = math.nan
    deviate: float = math.nan
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Test:
    """`title` is its name in a sentence."""

    name: str
    title: str
    run: Callable[[Evidence, Confidence], Tested]


def wald_test(estimand: Estimand, confidence: Confidence) -> Tested:
    """The test that goes with the standard error: two-sided, or one-sided against a margin."""
    if not confidence.usable:
        return Tested()
    deviate, hypothesis = confidence.deviate(estimand.tested), Hypothesis.of_margin(estimand)
    if hypothesis is None:
        return Tested(math.erfc(abs(deviate) / math.sqrt(2)), deviate)
    side = "above" if hypothesis.benefit == "higher" else "below"
    side = "on the side of no effect from" if estimand.scale.has_pole else side
    note = Remark.ONE_SIDED(side=side, margin=float(estimand.margin or 0))
    return Tested(math.erfc(hypothesis.sign * deviate / math.sqrt(2)) / 2, deviate, (note,))


TESTS = {
    test.name: test
    for test in (Test("wald", "Wald", lambda evidence, confidence: wald_test(evidence.cell.estimand, confidence)),)
}
