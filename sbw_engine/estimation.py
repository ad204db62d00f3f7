"""The unblinded stage in one call."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from sbw_engine.diagnostics.cautions import cautions, contradiction, fallbacks, heaviest_weight, thinnest_arm
from sbw_engine.errors import SbwWarning
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.intervals import require_replicates, require_settings
from sbw_engine.inference.result import Result
from sbw_engine.notes import Note
from sbw_engine.weighting.weights import Weights


def estimate(
    weights: Weights,
    outcomes: pd.DataFrame,
    estimands: Mapping[str, Estimand],
    *,
    replicates: int = 1500,
    seed: int = 1,
    level: float = 0.95,
    interval: str = "wald",
    test: str = "wald",
    simultaneous: bool = False,
    subgroups: Sequence[str] | pd.DataFrame = (),
) -> Result:
    """Every estimand, adjusted and unadjusted, with a bootstrap that refits the weights in each resample.

    `outcomes` is matched to the baseline by index. `interval` is `wald`, `percentile` or `analytic`, with which
    `replicates=0` skips the bootstrap. `test` is `wald` or `randomisation`. `simultaneous` adds max-t intervals.
    `subgroups` names baseline columns, or is a table of labels with the baseline's index.

    The drug adds 2 to a score that mostly follows its baseline value, so adjusting narrows the interval:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import sbw_engine as sbw
    >>> rng = np.random.default_rng(1)
    >>> trial = pd.DataFrame({"arm": ["placebo", "drug"] * 100, "before": rng.normal(50, 10, 200)})
    >>> weights = sbw.fit_weights(trial, arm="arm", control="placebo", covariates=["before"])
    >>> trial["after"] = trial["before"] + 2 * (trial["arm"] == "drug") + rng.normal(0, 4, 200)
    >>> result = sbw.estimate(weights, trial, {"gain": sbw.mean_difference("after")}, interval="analytic", replicates=0)
    >>> result.to_frame()[["method", "estimate", "lower", "upper"]].round(1)
           method  estimate  lower  upper
    0         sbw       2.9    1.9    3.9
    1  unadjusted       2.9    0.1    5.7
    """
    analysis = Analysis(weights, outcomes, estimands, subgroups=subgroups, test=test)
    require_settings(level, interval, weights.rule)
    require_replicates(replicates, interval, analysis.estimands.values())
    draws = analysis.resample(replicates=replicates, seed=seed)
    result = analysis.result(draws, level=level, interval=interval, simultaneous=simultaneous)
    for caution in _cautions(analysis, result):
        warnings.warn(str(caution), SbwWarning, stacklevel=2)
    return result


def _cautions(analysis: Analysis, result: Result) -> Iterator[Note]:
    weights = analysis.weights
    findings = [
        thinnest_arm(weights),
        heaviest_weight(weights),
        fallbacks(0 if weights.infeasible else result.fallback_rate),
    ]
    yield from (note for note, sound in findings if not sound)
    for name, estimand in analysis.estimands.items():
        if (hypothesis := Hypothesis.of_margin(estimand)) and (note := contradiction(hypothesis, name)):
            yield note
    yield from cautions(analysis, result.interval)
