"""Reweighting through the visits against complete cases, when 30% leave according to their earlier scores."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr
from threadpoolctl import threadpool_limits

import sbw_engine as sbw
from benchmarks.sweep import sweep
from benchmarks.timing import best_of, table, target
from sbw_engine.inference.analysis import Analysis

TRIALS, REPLICATES, RESPONSE = 2000, 300, -0.5


class Design(NamedTuple):
    n: int


def draw(n: int, rng: np.random.Generator, visits: int = 3) -> pd.DataFrame:
    """Standard normal scores, correlated at 0.8 from visit to visit. The treated leave more if theirs is high."""
    data = {"arm": np.arange(n) % 2, "y0": rng.standard_normal(n), "age": rng.standard_normal(n)}
    state, present = data["y0"], np.ones(n, dtype=bool)
    for visit in range(1, visits + 1):
        present &= rng.logistic(size=n) > logit(1 - 0.72 ** (1 / visits)) + (1.1 * data["arm"] - 0.1) * state
        state = 0.8 * state + 0.6 * rng.standard_normal(n)
        data[f"y{visit}"] = np.where(present, state + effect(n) * data["arm"] * visit / visits, np.nan)
    return pd.DataFrame(data)


def effect(n: int) -> float:
    return -5.5 / n**0.5


def trial(design: Design, number: int) -> list[dict]:
    data, shift = draw(design.n, np.random.default_rng([design.n, number])), effect(design.n)
    measures = {
        "Mean": (sbw.mean_difference, shift),
        "Responders": (partial(sbw.cdf_difference, at=RESPONSE), ndtr(RESPONSE - shift) - ndtr(RESPONSE)),
        "Mann-Whitney": (partial(sbw.mann_whitney, better="lower"), ndtr(-shift / 2**0.5)),
    }
    rules = {"reweight": {"earlier": ["y1", "y2"]}, "complete_case": {}}
    estimands = {
        f"{name}/{rule}": make("y3", missing=rule, **more)
        for name, (make, _) in measures.items()
        for rule, more in rules.items()
    }
    weights = sbw.fit_weights(
        data, arm="arm", control=0, covariates=[sbw.Covariate("y0", exact=True), "age"], method="soft"
    )
    analysis = Analysis(weights, data, estimands)
    draws = analysis.resample(replicates=REPLICATES, seed=number)
    return [
        {
            "estimand": row.estimand,
            "interval": interval,
            "bias": row.estimate - truth,
            "covers": row.lower <= truth <= row.upper,
            "rejects": row.p_value < 0.05,
            "left": data["y3"].isna().mean(),
        }
        for interval in ("analytic", "wald")
        for row in analysis.result(draws, interval=interval).rows[::2]
        for truth in [measures[row.estimand.split("/")[0]][1]]
    ]


def cost_of_six_visits() -> float:
    rng = np.random.default_rng(1)
    others = pd.DataFrame(rng.standard_normal((1000, 3)), columns=list("abc"))
    data = draw(1000, rng, 6).join(others).assign(whole=rng.standard_normal(1000))
    weights = sbw.fit_weights(data, arm="arm", control=0, covariates=["y0", "age", *others])
    six = sbw.mean_difference("y6", missing="reweight", earlier=[f"y{visit}" for visit in range(1, 6)])
    with threadpool_limits(1):
        times = [
            best_of(partial(sbw.estimate, weights, data, {"e": each}), 9)
            for each in (six, sbw.mean_difference("whole"))
        ]
    return times[0] / times[1]


def main() -> None:
    rows = sweep(trial, [Design(100), Design(300)], range(TRIALS))
    cells = rows.groupby(["n", "estimand", "interval"], sort=False)[["bias", "covers", "rejects"]].mean()
    table(
        ["n", "Measure", "Missing", "Bias", "Coverage, %: analytic / Wald", "Power, %: analytic / Wald"],
        [
            [
                n,
                *name.split("/"),
                f"{row['bias'].iloc[0]:.3f}",
                *(" / ".join(f"{100 * x:.1f}" for x in row[k]) for k in ("covers", "rejects")),
            ]
            for (n, name), row in cells.groupby(["n", "estimand"], sort=False)
        ],
    )
    print(f"{rows['left'].mean():.1%} left before the last visit")
    covers = 100 * cells.query("estimand.str.endswith('reweight')")["covers"]
    target("lowest coverage when reweighted, %", covers.min(), least=93.5)
    target("highest coverage when reweighted, %", covers.max(), most=97)
    target("six visits with dropout over one without", cost_of_six_visits(), most=10)
