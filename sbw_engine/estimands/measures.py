"""The built-in measures. The plan's schema and the table in the docs follow from this file."""

from collections.abc import Callable
from dataclasses import dataclass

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
from sbw_engine.estimands.estimand import (
    BINARY,
    CONTINUOUS,
    ORDINAL,
    TIME_TO_EVENT,
    Columns,
    Estimand,
    Measure,
)
from sbw_engine.estimands.hazards import HazardRatio
from sbw_engine.estimands.summaries import Correlation, Mean, Quantile, Spread, Summary
from sbw_engine.estimands.survival import Incidence, TimeQuantile

MEASURES: dict[str, Measure] = {}


@dataclass(frozen=True)
class _ArmSummary:
    """`build` takes the estimand and then the arm's columns. The rest is as in `Measure`."""

    build: Callable[..., Summary]
    types: tuple[str, ...]
    takes: tuple[str, ...] = ()
    competing: bool = False
    averages: bool = True
    has_influence: bool = True


_MEAN = _ArmSummary(lambda e, y: Mean(y), (CONTINUOUS, BINARY))
_RISK = _ArmSummary(
    lambda e, y, status=None: Incidence(y, status, e.at) if e.timed else Mean(y),
    (BINARY, TIME_TO_EVENT),
    ("horizon",),
    competing=True,
)
_CDF = _ArmSummary(
    lambda e, y, status=None: Incidence(y, status, e.at) if e.timed else Mean(1.0 * (y <= e.at)),
    (CONTINUOUS, ORDINAL, TIME_TO_EVENT),
    ("at",),
    competing=True,
)
_QUANTILE = _ArmSummary(
    lambda e, y, status=None: TimeQuantile(y, status, e.q) if e.timed else Quantile(y, e.q),
    (CONTINUOUS, TIME_TO_EVENT),
    ("q",),
    competing=True,
    averages=False,
    has_influence=False,
)
_SD = _ArmSummary(lambda e, y: Spread(y, 0.5), (CONTINUOUS,), averages=False)
_VARIANCE = _ArmSummary(lambda e, y: Spread(y, 1), (CONTINUOUS,), averages=False)
_CORRELATION = _ArmSummary(lambda e, x, y: Correlation(x, y), (CONTINUOUS, BINARY), ("other",), averages=False)
_SURVIVAL = _ArmSummary(
    lambda e, time, status: Incidence(time, status, e.at, remainder=True), (TIME_TO_EVENT,), ("at",)
)
_RMST = _ArmSummary(
    lambda e, time, status: Incidence(time, status, e.at, area=True, remainder=True),
    (TIME_TO_EVENT,),
    ("at",),
)
_RMTL = _ArmSummary(
    lambda e, time, status: Incidence(time, status, e.at, area=True),
    (TIME_TO_EVENT,),
    ("at",),
    competing=True,
)


def _listed(measure: Measure) -> Measure:
    return MEASURES.setdefault(measure.name, measure)


def _of_summaries(name: str, title: str, summary: _ArmSummary, contrast: Contrast, definition: str) -> Measure:
    def compare(estimand: Estimand, treatment: Columns, control: Columns) -> Comparison:
        return SummaryComparison(summary.build(estimand, *treatment), summary.build(estimand, *control), contrast)

    traits = {key: value for key, value in vars(summary).items() if key != "build"}
    return _listed(
        Measure(
            name,
            title,
            definition,
            scale=contrast.scale,
            compare=compare,
            higher_is_better=contrast is EFFICACY,
            **traits,
        )
    )


def _of_wins(name: str, title: str, contrast: wins.WinContrast, definition: str) -> Measure:
    def compare(estimand: Estimand, treatment: Columns, control: Columns) -> Comparison:
        sign = 1 if estimand.better == "higher" else -1
        return wins.Wins(sign * treatment[0], sign * control[0], contrast)

    types = (ORDINAL, CONTINUOUS, BINARY)
    return _listed(Measure(name, title, definition, types, contrast.scale, compare, higher_is_better=True))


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
    (TIME_TO_EVENT,), scales.LOG, lambda e, treatment, control: HazardRatio(treatment, control), competing=True))
# fmt: on
