"""The built-in measures. The plan's schema and the table in the docs follow from this file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sbw_engine.estimands import scales, wins
from sbw_engine.estimands.contrasts import (
    DIFFERENCE,
    EFFICACY,
    NUMBER_NEEDED,
    ODDS_RATIO,
    RATIO,
    Comparison,
    Contrast,
    SummaryComparison,
)
from sbw_engine.estimands.counts import MeanCount, Rate
from sbw_engine.estimands.estimand import Average, Estimand, Measure
from sbw_engine.estimands.hazards import HazardRatio
from sbw_engine.estimands.hierarchy import Hierarchy
from sbw_engine.estimands.sparse.averages import averages
from sbw_engine.estimands.sparse.base import Sparse
from sbw_engine.estimands.sparse.conditional import Conditional
from sbw_engine.estimands.sparse.quantiles import Quantiles
from sbw_engine.estimands.sparse.ranks import Ranks
from sbw_engine.estimands.sparse.recurrences import Recurrences
from sbw_engine.estimands.summaries import Correlation, Mean, Quantile, Spread, Summary
from sbw_engine.estimands.survival import Incidence, TimeQuantile
from sbw_engine.outcomes import BINARY, CONTINUOUS, ORDINAL, RECURRENT, TIME_TO_EVENT, Columns, OutcomeKind

MEASURES: dict[str, Measure] = {}


@dataclass(frozen=True)
class _ArmSummary:
    """`build` takes the estimand and then the arm's columns. Without it, the summary is an `Average`."""

    kinds: tuple[OutcomeKind, ...]
    takes: tuple[str, ...] = ()
    build: Callable[..., Summary] | None = None
    competing: bool = False
    has_unit: bool = False
    quantile: bool = False
    follows: int = 0
    sparse: Callable[[Estimand, Columns, Columns], Sparse] | None = None
    area: bool = False
    remainder: bool = False

    def of(self, estimand: Estimand, columns: Columns) -> Summary:
        if self.build:
            return self.build(estimand, *columns)
        if estimand.at is None:
            return Mean(columns[0])
        if estimand.timed:
            return Incidence(columns[0], columns[1], estimand.at, area=self.area, remainder=self.remainder)
        return Mean(1.0 * (columns[0] <= estimand.at))


_MEAN = _ArmSummary((CONTINUOUS, BINARY), has_unit=True)
_RISK = _ArmSummary((BINARY, TIME_TO_EVENT), ("horizon",), competing=True)
_CDF = _ArmSummary((CONTINUOUS, ORDINAL, TIME_TO_EVENT), ("at",), competing=True)
_SURVIVAL = _ArmSummary((TIME_TO_EVENT,), ("at",), remainder=True)
_RMST = _ArmSummary((TIME_TO_EVENT,), ("at",), has_unit=True, area=True, remainder=True)
_RMTL = _ArmSummary((TIME_TO_EVENT,), ("at",), competing=True, has_unit=True, area=True)
_QUANTILE = _ArmSummary(
    (CONTINUOUS, TIME_TO_EVENT),
    ("q",),
    lambda e, y, status=None: TimeQuantile(y, status, e.q) if e.timed else Quantile(y, e.q),
    competing=True,
    has_unit=True,
    quantile=True,
    follows=1,
    sparse=Quantiles,
)
_COUNT = _ArmSummary(
    (RECURRENT,), ("at",), lambda e, *arm: MeanCount(arm[0], arm[1], arm[2], e.at), follows=1, sparse=Recurrences
)
_RATE = _ArmSummary((RECURRENT,), (), lambda e, end, _, events: Rate(end, events), follows=1, sparse=Recurrences)
_SD = _ArmSummary((CONTINUOUS,), build=lambda e, y: Spread(y, 0.5))
_VARIANCE = _ArmSummary((CONTINUOUS,), build=lambda e, y: Spread(y, 1))
_CORRELATION = _ArmSummary((CONTINUOUS, BINARY), ("other",), lambda e, x, y: Correlation(x, y))


def _listed(measure: Measure) -> Measure:
    return MEASURES.setdefault(measure.name, measure)


def _of_summaries(name: str, title: str, summary: _ArmSummary, contrast: Contrast, definition: str) -> Measure:
    def compare(estimand: Estimand, treatment: Columns, control: Columns) -> Comparison:
        return SummaryComparison(summary.of(estimand, treatment), summary.of(estimand, control), contrast)

    return _listed(
        Measure(
            name,
            title,
            definition,
            tuple(kind.name for kind in summary.kinds),
            contrast.scale,
            compare,
            summary.takes,
            competing=summary.competing,
            average=None if summary.build else Average(contrast.link, summary.area, summary.remainder),
            has_influence=not summary.quantile,
            higher_is_better=contrast is EFFICACY,
            has_unit=summary.has_unit and contrast is DIFFERENCE,
            quantile=summary.quantile,
            follows=summary.follows,
            sparse=summary.sparse if summary.build else averages,
        )
    )


def _of_wins(name: str, title: str, contrast: wins.WinContrast, definition: str) -> Measure:
    def compare(
        estimand: Estimand, treatment: Columns, control: Columns, by: wins.WinContrast = contrast
    ) -> Comparison:
        if estimand.tiers:
            return Hierarchy(estimand.tiers, treatment, control, by)
        sign = 1 if estimand.better == "higher" else -1
        return wins.Wins(sign * treatment[0], sign * control[0], by)

    def sparse(estimand: Estimand, treatment: Columns, control: Columns) -> Ranks:
        return Ranks(partial(compare, estimand), treatment, control, contrast)

    types = (ORDINAL.name, CONTINUOUS.name, BINARY.name)
    return _listed(
        Measure(
            name, title, definition, types, contrast.scale, compare, higher_is_better=True, sparse=sparse, of_pairs=True
        )
    )


# fmt: off
mean_difference = _of_summaries("mean_difference", "Mean difference", _MEAN, DIFFERENCE,
    "difference of means")
mean_ratio = _of_summaries("mean_ratio", "Mean ratio", _MEAN, RATIO,
    "ratio of means")
risk_difference = _of_summaries("risk_difference", "Risk difference", _RISK, DIFFERENCE,
    "difference in the chance of the event, by time `at` for a time to event")
risk_ratio = _of_summaries("risk_ratio", "Risk ratio", _RISK, RATIO,
    "ratio of those risks")
odds_ratio = _of_summaries("odds_ratio", "Odds ratio", _RISK, ODDS_RATIO,
    "ratio of the marginal odds of those risks")
prevention_efficacy = _of_summaries("prevention_efficacy", "Prevention efficacy", _RISK, EFFICACY,
    "one minus the risk ratio")
number_needed_to_treat = _of_summaries("number_needed_to_treat", "Number needed to treat", _RISK, NUMBER_NEEDED,
    "one over the risk difference, with its sign")
cdf_difference = _of_summaries("cdf_difference", "CDF difference", _CDF, DIFFERENCE,
    "difference in the share at or below `at`")
cdf_ratio = _of_summaries("cdf_ratio", "CDF ratio", _CDF, RATIO,
    "ratio of those shares")
quantile_difference = _of_summaries("quantile_difference", "Quantile difference", _QUANTILE, DIFFERENCE,
    "difference in the smallest value at which the distribution function reaches `q`")
quantile_ratio = _of_summaries("quantile_ratio", "Quantile ratio", _QUANTILE, RATIO,
    "ratio of those quantiles")
sd_ratio = _of_summaries("sd_ratio", "Ratio of standard deviations", _SD, RATIO,
    "ratio of standard deviations, each with the total weight as divisor")
variance_ratio = _of_summaries("variance_ratio", "Variance ratio", _VARIANCE, RATIO,
    "ratio of their squares")
correlation_difference = _of_summaries("correlation_difference", "Correlation difference", _CORRELATION, DIFFERENCE,
    "difference in Pearson's correlation with a second outcome")
mann_whitney = _of_wins("mann_whitney", "Mann-Whitney probability", wins.MANN_WHITNEY,
    "chance that a treated participant fares better than a control, plus half that of a tie")
win_odds = _of_wins("win_odds", "Win odds", wins.WIN_ODDS,
    "odds of the Mann-Whitney probability")
win_ratio = _of_wins("win_ratio", "Win ratio", wins.WIN_RATIO,
    "chance of a win over that of a loss")
net_benefit = _of_wins("net_benefit", "Net benefit", wins.NET_BENEFIT,
    "chance of a win less that of a loss")
survival_difference = _of_summaries("survival_difference", "Survival difference", _SURVIVAL, DIFFERENCE,
    "difference in Kaplan-Meier survival at `at`")
survival_ratio = _of_summaries("survival_ratio", "Survival ratio", _SURVIVAL, RATIO,
    "ratio of Kaplan-Meier survival at `at`")
rmst_difference = _of_summaries("rmst_difference", "RMST difference", _RMST, DIFFERENCE,
    "difference in restricted mean survival time, the area under the curve up to `at`")
rmst_ratio = _of_summaries("rmst_ratio", "RMST ratio", _RMST, RATIO,
    "ratio of those areas")
rmtl_ratio = _of_summaries("rmtl_ratio", "RMTL ratio", _RMTL, RATIO,
    "ratio of restricted mean time lost, the area under the cumulative incidence up to `at`")
hazard_ratio = _listed(Measure("hazard_ratio", "Hazard ratio",
    "marginal hazard ratio from a Cox fit on arm alone, with Breslow's ties; cause-specific with `cause`",
    (TIME_TO_EVENT.name,), scales.LOG, lambda e, treatment, control: HazardRatio(treatment, control),
    competing=True, cause_title="Cause-specific hazard ratio", follows=-1, of_hazards=True,
    sparse=lambda e, treatment, control: Conditional(treatment, control)))
mean_count_difference = _of_summaries("mean_count_difference", "Mean count difference", _COUNT, DIFFERENCE,
    "difference in the expected events per person by `at`, with none after a terminal event")
mean_count_ratio = _of_summaries("mean_count_ratio", "Mean count ratio", _COUNT, RATIO,
    "ratio of those counts")
rate_ratio = _of_summaries("rate_ratio", "Rate ratio", _RATE, RATIO,
    "ratio of events per unit of follow-up")
# fmt: on
