"""Operating characteristics, each with its Monte Carlo error (Morris, White and Crowther 2019)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.simulation.study import Scenario, Study
from sbw_engine.simulation.trials import RunBatch, run_batch, run_scenario
from sbw_engine.simulation.truth import true_values

# An effect on one feature of an outcome can leave another, such as its spread, alone but for rounding.
_ROUNDING = 1e-10

Figure = tuple[float, float]
"""A value and its Monte Carlo standard error."""


def simulate(study: Study, *, run: RunBatch = run_batch) -> pd.DataFrame:
    """A row for each scenario, estimand and method. Bias and standard errors are on the inference scale.

    A trial with no interval is a failure. It counts as not rejecting, and is left out of the other figures.

    >>> from sbw_engine import simulation
    >>> study = simulation.Study(
    ...     generator=simulation.Illustration(),
    ...     scenarios=simulation.grid(n=[200], effect=[1], covariates=["all"]),
    ...     estimands={"response": simulation.Illustration().estimand("response", "risk_difference")},
    ...     trials=40,
    ...     interval="analytic",
    ...     replicates=0,
    ... )
    >>> simulation.simulate(study)[["method", "truth", "rejection"]].round(2)
           method  truth  rejection
    0         sbw  -0.14        0.7
    1  unadjusted  -0.14        0.5
    """
    truths = {effect: true_values(study, effect) for effect in {each.effect for each in study.scenarios}}
    return pd.DataFrame(
        row
        for scenario in study.scenarios
        for row in _rows(study, scenario, run_scenario(study, scenario, run), truths[scenario.effect])
    )


def rejections(study: Study, estimand: Estimand, trials: pd.DataFrame) -> np.ndarray:
    return (trials["p_value"] < significance_level(study, estimand)).to_numpy()


def significance_level(study: Study, estimand: Estimand) -> float:
    """A test against a margin is one-sided, at the level that agrees with the interval."""
    return (1 - study.level) / (1 if estimand.margin is None else 2)


def distance(estimand: Estimand, truth: float) -> float:
    """How far an effect, on its inference scale, lies from the null in the direction that is tested."""
    gap, hypothesis = truth - estimand.tested, Hypothesis.of_margin(estimand)
    return abs(gap) if hypothesis is None else hypothesis.sign * gap


def mean_of(values: np.ndarray | pd.Series) -> Figure:
    values = np.asarray(values, dtype=float)
    return (float(values.mean()), float(values.std() / values.size**0.5)) if values.size else (np.nan, np.nan)


def _rows(study: Study, scenario: Scenario, table: pd.DataFrame, truths: dict[str, float]) -> Iterator[dict[str, Any]]:
    for name, estimand in study.estimands.items():
        own = table[table["estimand"] == name].set_index("trial")
        with np.errstate(all="ignore"):
            own = own.assign(centre=estimand.scale.forward(own["estimate"]))
            truth = float(estimand.scale.forward(truths[name]))
        usable = own[own["p_value"].notna()]
        plain = usable.loc[usable["method"] == "unadjusted", "centre"]
        for method, trials in own.groupby("method", sort=False):
            good = usable[usable["method"] == method]
            figures = {
                "bias": mean_of(good["centre"] - truth),
                "empirical_se": _spread(good["centre"].to_numpy()),
                "mean_se": mean_of(good["se"]),
                "coverage": mean_of(_covers(good, truths[name])),
                "rejection": mean_of(rejections(study, estimand, trials)),
                "relative_efficiency": _variance_ratio(*plain.align(good["centre"], join="inner")),
                "failure_rate": mean_of(trials["p_value"].isna()),
                "infeasible_rate": mean_of(trials["infeasible"]),
                "fallback_rate": mean_of(trials["fallback_rate"].dropna()),
            }
            yield {
                **vars(scenario),
                "estimand": name,
                "measure": estimand.measure,
                "method": method,
                "trials": len(trials),
                "truth": truths[name],
                "scale": estimand.scale.name,
                "rejection_is": "type_i_error" if _null_holds(estimand, truth) else "power",
                **{
                    key + part: value
                    for key, pair in figures.items()
                    for part, value in zip(("", "_mc"), pair, strict=True)
                },
            }


def _null_holds(estimand: Estimand, truth: float) -> bool:
    return distance(estimand, truth) <= (_ROUNDING if estimand.margin is None else 1e-3 * abs(estimand.tested))


def _covers(trials: pd.DataFrame, truth: float) -> pd.Series:
    above, below = trials["lower"] <= truth, truth <= trials["upper"]
    return (above & below) | ((trials["lower"] > trials["upper"]) & (above | below))


def _spread(values: np.ndarray) -> Figure:
    if values.size < 2 or not values.std():
        return np.nan, np.nan
    spread = float(values.std(ddof=1))
    return spread, mean_of((values - values.mean()) ** 2)[1] / (2 * spread)


def _variance_ratio(plain: pd.Series, other: pd.Series) -> Figure:
    """By the delta method on the same trials, so that the correlation of the two methods counts."""
    if len(other) < 2 or not (plain.std() and other.std()):
        return np.nan, np.nan
    one, two = ((values - values.mean()) ** 2 for values in (plain, other))
    ratio = float(one.mean() / two.mean())
    return ratio, ratio * mean_of(one / one.mean() - two / two.mean())[1]
