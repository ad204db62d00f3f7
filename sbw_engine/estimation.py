"""The unblinded stage in one call."""

import warnings
from collections.abc import Mapping, Sequence

import pandas as pd

from sbw_engine.errors import SbwWarning
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.intervals import require_replicates, require_settings
from sbw_engine.inference.result import Result
from sbw_engine.weighting.weights import Weights

_TOLERATED_SHARE = 0.01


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
    """
    analysis = Analysis(weights, outcomes, estimands, subgroups=subgroups, test=test)
    require_settings(level, interval, weights.rule)
    require_replicates(replicates, interval, analysis.estimands.values())
    draws = analysis.resample(replicates=replicates, seed=seed)
    result = analysis.result(draws, level=level, interval=interval, simultaneous=simultaneous)
    if result.fallback_rate > _TOLERATED_SHARE and not weights.infeasible:
        message = f"{result.fallback_rate:.1%} of resamples could not be balanced. `weights.forecast()` says why."
        warnings.warn(message, SbwWarning, stacklevel=2)
    return result
