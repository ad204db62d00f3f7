"""The ways to test an effect, by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from sbw_engine.errors import InputError, require_choice
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.confidence import Confidence, Exact
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.log_rank import log_rank_deviate
from sbw_engine.notes import Note, Remark

# Statistics this close differ by rounding, or by how far balance is solved.
_TIED = 1e-7


@dataclass(frozen=True)
class Tested:
    p_value: float = math.nan
    deviate: float = math.nan
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Test:
    """`source` says where its p-values come from, in a methods section."""

    name: str
    run: Callable[[Evidence, Confidence], Tested]
    source: str
    shuffles: bool = False
    tests_margins: bool = True
    of_hazards: bool = False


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


def _randomisation_test(evidence: Evidence, confidence: Confidence) -> Tested:
    """A shuffle in which the statistic is infinite or undefined counts as extreme."""
    assert evidence.shuffled is not None
    observed, values = evidence.shuffled
    if math.isnan(observed) or math.isnan(evidence.centre):
        return Tested()
    bar, sign = abs(observed) * (1 - _TIED), math.copysign(1, observed)
    # In unequal arms the two tails differ, so a one-sided use takes its own.
    both, own = ((1 + np.count_nonzero(~(each < bar))) / (1 + values.size) for each in (np.abs(values), sign * values))
    deviate = sign * max(-float(ndtri(own)), 0.0)
    return Tested(float(both), deviate, (Remark.SHUFFLED(shuffles=values.size),))


def _log_rank_test(evidence: Evidence, confidence: Confidence) -> Tested:
    """With few events, the exact test of the same score stands."""
    if isinstance(confidence, Exact) or not evidence.estimable:
        return wald_test(evidence.cell.estimand, confidence)
    deviate = log_rank_deviate(evidence)
    return Tested(math.erfc(abs(deviate) / math.sqrt(2)), deviate, (Remark.LOG_RANK(),))


DEFAULT_TEST = "wald"
TESTS = {
    test.name: test
    for test in (
        Test(
            DEFAULT_TEST,
            lambda evidence, confidence: wald_test(evidence.cell.estimand, confidence),
            "the estimate over its standard error",
        ),
        Test(
            "randomisation",
            _randomisation_test,
            "a randomisation test, which shuffles the two arms' labels within any strata once for each resample and "
            "refits the weights each time",
            shuffles=True,
            tests_margins=False,
        ),
        Test(
            "log_rank",
            _log_rank_test,
            "the log-rank test, which when adjusted uses the weighted score, and the hypergeometric variance less what "
            "the covariates explain (Ye, Shao and Yi 2024)",
            tests_margins=False,
            of_hazards=True,
        ),
    )
}


def with_test(name: str, estimand: Estimand, default: str) -> Estimand:
    """The estimand with its own test, or else the default."""
    test = estimand.test or default
    require_choice("test", test, TESTS)
    if TESTS[test].of_hazards and not estimand.kind.of_hazards:
        raise InputError(
            f"The {test} test is of a hazard_ratio, and {name} is a {estimand.measure}. Give it another `test`."
        )
    if not TESTS[test].tests_margins and estimand.margin is not None:
        raise InputError(
            f"A {test} test is of no effect at all, so it cannot test the `margin` of {name}. "
            f"Give that estimand `test: {DEFAULT_TEST}`, or remove its margin."
        )
    if TESTS[test].shuffles and estimand.reweights:
        raise InputError(
            f"A {test} test shuffles the arms, but `missing: reweight` lets leaving depend on the arm, so it cannot "
            f"serve {name}. Give that estimand `test: {DEFAULT_TEST}`."
        )
    return replace(estimand, test=test)
