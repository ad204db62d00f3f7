"""An estimand's true value, from a very large and even sample that is put through both arms."""

from functools import lru_cache

import numpy as np

from sbw_engine.inference.outcomes import outcome_values
from sbw_engine.simulation.study import Study

# Sobol points of this number leave an error near 1e-4, far below any study's Monte Carlo error.
_LOG2_POINTS = 19


def true_values(study: Study, effect: float) -> dict[str, float]:
    """On each measure's own scale. A hazard ratio's depends on the allocation and the censoring."""
    if effect == 0:
        return {name: estimand.null for name, estimand in study.estimands.items()}
    uniform = _points(study.generator.draws)
    arms = [study.generator.outcomes(uniform, np.full(len(uniform), arm), effect) for arm in (True, False)]
    masses = [np.full((len(uniform), 1), float(share)) for share in study.allocation]
    truths = {}
    with np.errstate(all="ignore"):
        for name, estimand in study.estimands.items():
            treatment, control = (outcome_values(arm, estimand)[0] for arm in arms)
            truths[name] = float(estimand.kind.compare(estimand, treatment, control).effect(*masses).value[0])
    return truths


@lru_cache(maxsize=1)
def _points(dimensions: int) -> np.ndarray:
    from scipy.stats import qmc

    return np.clip(qmc.Sobol(dimensions, rng=0).random_base2(_LOG2_POINTS), 1e-12, 1 - 1e-12)
