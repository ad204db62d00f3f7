"""Null trials on each side of each threshold at which the product warns, or changes its interval."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

import sbw_engine as sbw
from benchmarks.sweep import sweep, verdicts
from benchmarks.timing import table
from sbw_engine.inference.analysis import Analysis

TRIALS, REPLICATES = 2000, 200


class Design(NamedTuple):
    threshold: str
    setting: str
    treated: int
    controls: int
    terms: int = 1
    method: str = "exact"
    skew: float = 0.0
    risk: float = 0.0


ESTIMANDS = {
    "Events": sbw.risk_difference("event"),
    "Heavy tails": sbw.sd_ratio("y"),
    "Remaining": sbw.mean_difference("y", missing="reweight"),
}
DESIGNS = [
    *(Design("Events", f"{k} expected of 40, at 3:1", 120, 40, risk=k / 40) for k in (3, 5, 10, 15)),
    *(Design("Arm size", f"{n} an arm", n, n) for n in (6, 10, 15, 20)),
    *(Design("Arm size", f"{n} an arm, soft, 5 terms", n, n, 5, "soft") for n in (15, 20, 30)),
    *(Design("Terms", f"{k} terms, 40 an arm", 40, 40, k) for k in (4, 8, 12, 16)),
    *(Design("Skew", f"lognormal, {n}:30", n, 30, skew=1) for n in (30, 60, 120)),
    *(Design("Heavy tails", f"lognormal of SD {s}, 50 an arm", 50, 50, skew=s) for s in (0.1, 0.3, 0.6)),
    *(Design("Remaining", f"{round(100 * r)} of 100, 4 terms", 100, 100, 4, risk=r) for r in (0.1, 0.16, 0.3)),
]


def trial(design: Design, number: int) -> list[dict]:
    """The first covariate explains a third of the outcome's variance, and the others nothing."""
    n, rng = design.treated + design.controls, np.random.default_rng([DESIGNS.index(design), number])
    data = pd.DataFrame(rng.standard_normal((n, design.terms))).add_prefix("x")
    covariates, score = list(data), 0.58 * data["x0"] + 0.815 * rng.standard_normal(n)
    y = np.exp(design.skew * score) if design.skew else score
    stays = rng.random(n) < (design.risk if design.threshold == "Remaining" else 1)
    data = data.assign(arm=1 * (np.arange(n) < design.treated), y=y.where(stays), event=1 * (ndtr(score) < design.risk))
    weights = sbw.fit_weights(
        data, arm="arm", control=0, covariates=covariates, method=design.method, if_infeasible="unadjusted"
    )
    analysis = Analysis(weights, data, {"e": ESTIMANDS.get(design.threshold, sbw.mean_difference("y"))})
    shares = [
        each.sum() ** 2 / (each @ each) / each.size for each in np.split(weights.values.to_numpy(), [design.treated])
    ]
    cost = {"share": min(shares), "largest": weights.values.max()}
    return [row | cost for row in verdicts(analysis, ["wald"], REPLICATES, number)]


def main() -> None:
    cells = sweep(trial, DESIGNS, range(TRIALS)).groupby(["threshold", "setting"], sort=False)
    rates = 100 * cells[["unguarded", "rejects", "replaced", "warned"]].mean()
    table(
        ["Threshold", "Setting", "Wald's type I error, %", "The product's, %", "Replaced, %", "Warned, %"],
        [
            [*key, *(f"{rate:.{places}f}" for rate, places in zip(row, (1, 1, 0, 0), strict=True))]
            for key, row in rates.iterrows()
        ],
    )
    table(
        ["Setting", "Efficiency", "Lowest effective share, median", "Largest weight, median"],
        [
            [
                key[1],
                *(
                    f"{x:.2f}"
                    for x in (own["plain"].var() / own["adjusted"].var(), *own[["share", "largest"]].median())
                ),
            ]
            for key, own in cells
            if key[0] == "Terms"
        ],
    )
