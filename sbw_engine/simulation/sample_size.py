"""The sample size that reaches a target power, adjusted and unadjusted."""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.errors import InputError
from sbw_engine.inference.cells import METHODS
from sbw_engine.simulation.performance import distance, mean_of, rejections
from sbw_engine.simulation.study import LARGEST_TRIAL, SMALLEST_TRIAL, Scenario, Study
from sbw_engine.simulation.trials import RunBatch, run_batch, run_scenario
from sbw_engine.simulation.truth import true_values

_NORMAL = NormalDist()
# A size is accepted once the power found near it moves it by no more than this share.
_CLOSE, _ROUNDS = 0.15, 4
COLUMNS = (
    "effect", "covariates", "randomisation", "estimand", "method", "target_power", "n", "n_mc", "checked_at",
    "power_there", "power_there_mc", "note",
)  # fmt: skip


def sample_sizes(study: Study, *, run: RunBatch = run_batch) -> pd.DataFrame:
    """A first size follows from the standard errors in a scenario. Trials of that size then correct it.

    >>> from sbw_engine import simulation
    >>> study = simulation.Study(
    ...     generator=simulation.Illustration(),
    ...     scenarios=simulation.grid(n=[200], effect=[1], covariates=["all"]),
    ...     estimands={"response": simulation.Illustration().estimand("response", "risk_difference")},
    ...     trials=40,
    ...     interval="analytic",
    ...     replicates=0,
    ...     target_power=0.8,
    ... )
    >>> simulation.sample_sizes(study)[["method", "n"]]
           method    n
    0         sbw  240
    1  unadjusted  310
    """
    if study.target_power is None:
        raise InputError("The study has no target_power.")
    largest = {(s.effect, s.covariates, s.randomisation): s for s in sorted(study.scenarios, key=lambda s: s.n)}
    rows = []
    for scenario in largest.values():
        truths = true_values(study, scenario.effect)
        for name, estimand in study.estimands.items():
            with np.errstate(all="ignore"):
                gap = distance(estimand, float(estimand.scale.forward(truths[name])))
            rows += [
                {**vars(scenario), "estimand": name, "method": method, "target_power": study.target_power}
                | _search(study, scenario, name, method, gap, run)
                for method in (METHODS if gap > 0 else ())
            ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _search(study: Study, scenario: Scenario, name: str, method: str, gap: float, run: RunBatch) -> dict[str, Any]:
    """Power is taken to be Phi(c sqrt(n) - z), and c is estimated near the answer."""

    def trials_at(n: int) -> pd.DataFrame:
        table = run_scenario(replace(study, rivals={}), replace(scenario, n=n), run)
        return table[(table["estimand"] == name) & (table["method"] == method)]

    critical = _NORMAL.inv_cdf((1 + study.level) / 2)
    needed = critical + _NORMAL.inv_cdf(study.target_power or 0)
    size = scenario.n * (needed * trials_at(scenario.n)["se"].median() / gap) ** 2
    for _ in range(_ROUNDS):
        if not size <= LARGEST_TRIAL:
            break
        tried = max(SMALLEST_TRIAL, int(float(f"{size:.2g}")))
        power, error = mean_of(rejections(study, study.estimands[name], trials_at(tried)))
        deviate = _NORMAL.inv_cdf(min(max(power, 0.1), 1 - 0.5 / study.trials))
        size = tried * (needed / (critical + deviate)) ** 2
        if abs(size / tried - 1) <= _CLOSE:
            spread = 2 * size * error / _NORMAL.pdf(deviate) / (critical + deviate)
            found = {"checked_at": tried, "power_there": power, "power_there_mc": error}
            return {"n": math.ceil(size), "n_mc": spread, **found, "note": ""}
    why = f"no size up to {LARGEST_TRIAL:,} was found" if not size <= LARGEST_TRIAL else "the search did not settle"
    return {"n": np.nan, "note": why}
