"""Draws simulated trials and analyses them, with the code that analyses a real one."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.errors import InputError, SbwWarning
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimation import estimate
from sbw_engine.rivals import RIVALS, sensitivity
from sbw_engine.simulation.randomisation import simple, stratified_blocks
from sbw_engine.simulation.study import Batch, Scenario, Study
from sbw_engine.weighting.weights import Weights, fit_weights

_NUMBERS = ("estimate", "lower", "upper", "p_value", "se", "fallback_rate")
_KEPT = ("estimand", "method", *_NUMBERS, "note")

RunBatch = Callable[[Study, Batch], pd.DataFrame]


@dataclass(frozen=True)
class Trial:
    baseline: pd.DataFrame
    """With `arm`, which is `treatment` or `control`."""
    outcomes: pd.DataFrame
    strata: tuple[str, ...]
    seed: int
    """For the trial's resamples and folds."""


def draw_trial(study: Study, scenario: Scenario, number: int) -> Trial:
    """Scenarios of one size share their participants, so that they differ by design and not by chance."""
    rng = np.random.default_rng(np.random.SeedSequence(study.seed, spawn_key=(scenario.n, number)))
    seed = int(rng.integers(2**32))
    uniform = rng.random((scenario.n, study.generator.draws))
    baseline = study.generator.baseline(uniform)
    strata = () if scenario.randomisation == "simple" else tuple(study.strata)
    if not strata:
        treated = simple(scenario.n, study.allocation, rng)
    else:
        cells = baseline.groupby(list(strata), dropna=False, observed=True).ngroup().to_numpy()
        treated = stratified_blocks(cells, study.allocation, study.block_size or 0, rng)
    baseline["arm"] = np.where(treated, "treatment", "control")
    return Trial(baseline, study.generator.outcomes(uniform, treated, scenario.effect), strata, seed)


def run_batch(study: Study, batch: Batch) -> pd.DataFrame:
    """A row for each trial, estimand and method. One that cannot be analysed has a note and no numbers."""
    with warnings.catch_warnings():
        # What they say is counted in the rows.
        warnings.simplefilter("ignore", SbwWarning)
        rows = [
            {"trial": number, **row}
            for number in range(batch.start, batch.stop)
            for row in _analyse(study, batch, draw_trial(study, batch.scenario, number))
        ]
    table = pd.DataFrame(rows, columns=["trial", *_KEPT, "infeasible"])
    return table.astype(dict.fromkeys(_NUMBERS, float))


def _analyse(study: Study, batch: Batch, trial: Trial) -> Iterator[dict[str, Any]]:
    estimands, methods = study.estimands, [batch.method]
    settings: dict[str, Any] = {"replicates": study.replicates, "seed": trial.seed, "level": study.level}
    if batch.method != "sbw":
        estimands = {name: each for name, each in estimands.items() if RIVALS[batch.method].supports(each)}
    else:
        methods += ["unadjusted"]

    def failed(names: Mapping[str, Estimand], error: InputError) -> Iterator[dict[str, Any]]:
        for name in names:
            for method in methods:
                yield {"estimand": name, "method": method, "note": str(error), "infeasible": False}

    def rows(weights: Weights, chosen: Mapping[str, Estimand]) -> Iterator[dict[str, Any]]:
        try:
            if batch.method == "sbw":
                table = estimate(
                    weights, trial.outcomes, chosen, interval=study.interval, test=study.test, **settings
                ).to_frame()
            else:
                table = sensitivity(
                    weights, trial.outcomes, chosen, methods, **settings | {"replicates": study.replicates or 1500}
                )
        except InputError as error:
            if len(chosen) == 1:
                yield from failed(chosen, error)
                return
            # One estimand's refusal must not count against the others.
            for name in chosen:
                yield from rows(weights, {name: chosen[name]})
            return
        for values in zip(*(table[column] for column in _KEPT), strict=True):
            row = dict(zip(_KEPT, values, strict=True))
            yield row | {"infeasible": row["method"] == "sbw" and weights.infeasible is not None}

    try:
        weights = trial_weights(study, batch.scenario, trial)
    except InputError as error:
        yield from failed(estimands, error)
    else:
        yield from rows(weights, estimands)


def trial_weights(study: Study, scenario: Scenario, trial: Trial) -> Weights:
    """A trial that no weights balance goes unadjusted, as in the paper."""
    return fit_weights(
        trial.baseline,
        arm="arm",
        control="control",
        covariates=study.covariate_sets[scenario.covariates],
        strata=trial.strata,
        method=study.method,
        tolerance=study.tolerance,
        if_infeasible="unadjusted",
    )


def run_scenario(study: Study, scenario: Scenario, run: RunBatch = run_batch) -> pd.DataFrame:
    return pd.concat([run(study, batch) for batch in study.batches(scenario)], ignore_index=True)
