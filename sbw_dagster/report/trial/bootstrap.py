"""The bootstrap distributions, on each estimand's inference scale."""

import numpy as np
from markupsafe import Markup

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.histogram import histogram
from sbw_dagster.report.series import ADJUSTED, UNADJUSTED
from sbw_dagster.report.trial.effects import Effect
from sbw_engine import Result


def distributions(result: Result, effect: Effect) -> dict[str, Markup]:
    """By treatment arm, on one axis. It spans all the finite replicates, so that a stray one shows."""
    drawn = {
        comparison.arm: {
            series: result.replicates(effect.name, comparison.adjusted.arm, method)
            for series, method in ((ADJUSTED, "sbw"), (UNADJUSTED, "unadjusted"))
        }
        for comparison in effect.overall
    }
    pooled = np.concatenate([values for samples in drawn.values() for values in samples.values()])
    finite = pooled[np.isfinite(pooled)]
    if not finite.size:
        return {}
    axis = Axis.covering([finite.min(), finite.max()])
    with np.errstate(all="ignore"):
        null = float(effect.estimand.scale.forward(np.float64(effect.estimand.null)))
    return {arm: histogram(samples, axis, guides=[null]) for arm, samples in drawn.items()}
