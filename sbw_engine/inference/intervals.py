"""The ways to form an interval, by name."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from sbw_engine.errors import InputError, require_choice, require_whole
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.confidence import Confidence, Percentiles, Student
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.tests import TESTS
from sbw_engine.notes import Remark
from sbw_engine.resampling.blocks import MAX_REPLICATES
from sbw_engine.weighting.balance import Balance


@dataclass(frozen=True)
class IntervalMethod:
    """`title` is its name in a sentence, and `source` says where its standard errors come from.

    One that is `analytic` needs gradients and no resamples, and gives degrees of freedom.
    """

    name: str
    title: str
    form: Callable[[Evidence], Confidence]
    source: str = "Standard errors come from {resamples}."
    analytic: bool = False


def _wald(evidence: Evidence) -> Confidence:
    left_out = Remark.LEFT_OUT(count=evidence.lost, replicates=evidence.replicates.size)
    notes = (left_out,) if evidence.lost and math.isfinite(evidence.centre) else ()
    return Confidence(evidence.centre, evidence.bootstrap_error[0], notes=notes)


def _percentile(evidence: Evidence) -> Confidence:
    wald = _wald(evidence)
    return Percentiles(wald.centre, wald.se, evidence.finite, notes=wald.notes)


def _analytic(evidence: Evidence) -> Confidence:
    if evidence.cell.estimand.has_influence:
        se, df = evidence.analytic_error
        notes = (Remark.TOO_FEW(),) if math.isnan(se) and math.isfinite(evidence.centre) else ()
        return Student(evidence.centre, se, df=df, notes=notes)
    wald = _wald(evidence)
    return replace(wald, notes=((Remark.NO_GRADIENT if evidence.replicates.size else Remark.NO_DRAWS)(), *wald.notes))


INTERVALS = {
    method.name: method
    for method in (
        IntervalMethod("wald", "Wald", _wald),
        IntervalMethod("percentile", "percentile", _percentile),
        IntervalMethod(
            "analytic",
            "analytic t",
            _analytic,
            "Standard errors are analytic: each participant's influence is corrected for the fit of the weights as "
            "in HC2, with Satterthwaite's degrees of freedom. They are cross-checked against {resamples}, which "
            "also give the interval of any measure with no gradient.",
            analytic=True,
        ),
    )
}


def require_settings(level: float, interval: str = "wald", rule: Balance | None = None) -> None:
    require_choice("interval", interval, INTERVALS)
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, but is {level}.")
    if rule and INTERVALS[interval].analytic and not rule.is_linear:
        raise InputError(
            f"The {interval} interval cannot allow for a `tolerance`. Use soft balance in its place, which it can."
        )


def require_replicates(replicates: int, interval: str, estimands: Iterable[Estimand]) -> None:
    if replicates != 0:
        require_whole("replicates", replicates, 2, MAX_REPLICATES)
    elif not INTERVALS[interval].analytic:
        raise InputError(f'The {interval} interval needs at least 2 replicates. With none, use interval="analytic".')
    elif shuffling := [each.test for each in estimands if each.test and TESTS[each.test].shuffles]:
        raise InputError(f"The {shuffling[0]} test shuffles once for each of `replicates`, so that cannot be 0.")
