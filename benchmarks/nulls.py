"""Every measure in null trials that are small, sparse, tied, skewed, heavily censored or unequal."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

import sbw_engine as sbw
from benchmarks.sweep import sweep, verdicts
from benchmarks.timing import table, target
from sbw_engine.estimands.catalogue import make_estimand
from sbw_engine.estimands.measures import MEASURES
from sbw_engine.inference.analysis import Analysis
from sbw_engine.outcomes import OUTCOME_KINDS

TRIALS, REPLICATES = 1000, 200
SHAPES = ("ordinary", "sparse", "few events", "tied", "skewed", "censored")
COLUMNS = {"continuous": ["y"], "binary": ["event"], "ordinal": ["grade"], "time_to_event": ["time", "status"]}
COLUMNS["recurrent"] = ["time", "terminal", "events"]
HORIZON = 1.0


class Design(NamedTuple):
    shape: str
    treated: int
    controls: int


DESIGNS = [
    *(Design("ordinary", size, size) for size in (6, 12)),
    *(Design(shape, *sizes) for shape, sizes in product(SHAPES, [(25, 25), (100, 100), (90, 30)])),
]


def draw(design: Design, number: int) -> tuple[pd.DataFrame, float]:
    """A trial, and the threshold of its continuous outcome. One covariate explains a third of each latent score."""
    shape, n = design.shape, design.treated + design.controls
    rng = np.random.default_rng([SHAPES.index(shape), *design[1:], number])
    x, latent = rng.standard_normal(n), rng.standard_normal((2, n))
    score, marker = 0.58 * x + 0.815 * latent
    u, risk = ndtr(score), {"sparse": 2.5 / design.controls, "few events": 8 / design.controls}.get(shape, 0.4)
    y, threshold = 10 + score, 10 + stats.norm.ppf(risk)
    event, leaves = -np.log1p(-u) / -np.log1p(-risk), rng.uniform(0.6, 3, n)
    grade = np.digitize(u, [risk / 2, risk] if risk != 0.4 else [0.2, 0.5, 0.8])
    if shape == "sparse":
        y, threshold = np.where(u < risk, np.exp(latent[1]), 0.0), 0.0
    elif shape == "tied":
        y, threshold, event, grade = (
            1 + stats.poisson.ppf(u, 3.67),
            3,
            np.ceil(4 * event) / 4,
            np.digitize(u, [0.15, 0.85]),
        )
    elif shape == "skewed":
        y, threshold, marker = np.exp(score), 1.0, np.exp(marker)
    elif shape == "censored":
        event, leaves = event / 2, rng.exponential(0.45, n)
    # Someone in each arm is followed past the horizon, without which the product refuses the estimand.
    leaves[[0, -1]], event[[0, -1]] = 3, np.maximum(event[[0, -1]], 1.01)
    data = {"arm": 1 * (np.arange(n) < design.treated), "x": x, "noise": rng.standard_normal(n), "marker": marker}
    data |= {
        "y": y,
        "event": 1 * (u < risk),
        "grade": grade,
        "time": np.minimum(event, leaves),
        "status": 1 * (event <= leaves),
    }
    rates = rng.gamma(2, 0.5, n) * (1 if risk == 0.4 else risk) * np.exp(0.4 * x) * data["time"]
    data["events"] = [rng.uniform(0, end, count) for end, count in zip(data["time"], rng.poisson(rates), strict=True)]
    return pd.DataFrame(data | {"terminal": data["status"]}), threshold


def estimands(threshold: float) -> Iterator[tuple[str, sbw.Estimand]]:
    """Each measure on its first type of outcome, and on any time to event."""
    for name, measure in MEASURES.items():
        for kind in dict.fromkeys([measure.types[0], *{"time_to_event"} & set(measure.types)]):
            timed = OUTCOME_KINDS[kind].timed
            given = {"at": HORIZON if timed else threshold, "q": 0.3 if timed else 0.5, "other": "marker"}
            takes = [
                "at" if option == "horizon" else option for option in measure.takes if timed or option != "horizon"
            ]
            yield (
                f"{name} {kind}",
                make_estimand(name, outcome_type=kind, columns=COLUMNS[kind], **{k: given[k] for k in takes}),
            )


def trial(design: Design, number: int) -> list[dict]:
    data, threshold = draw(design, number)
    covariates = ["x", "noise"][: design.controls // 10]
    weights = sbw.fit_weights(data, arm="arm", control=0, covariates=covariates, if_infeasible="unadjusted")
    # Someone with no weight cannot hold a curve up to the horizon.
    if not weights.values.iloc[[0, -1]].all():
        return []
    return list(verdicts(Analysis(weights, data, dict(estimands(threshold))), ["wald", "analytic"], REPLICATES, number))


def cells_of(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["estimand", "interval", *Design._fields])
    cells = groups[["rejects", "unguarded", "replaced", "warned", "silent"]].mean().assign(trials=groups.size())
    return cells.reset_index().assign(measure=lambda t: t["estimand"].str.split().str[0])


def main(rows: pd.DataFrame | None = None) -> None:
    cells = cells_of(sweep(trial, DESIGNS, range(TRIALS)) if rows is None else rows)
    # A cell counts as warned of if most of its trials are. It is then held to the rejections that come with no warning.
    cells["judged"] = np.where(cells["warned"] < 0.5, cells["rejects"], cells["silent"])

    def worst(own: pd.DataFrame, column: str) -> str:
        cell = own.loc[own[column].idxmax()]
        return f"{100 * cell[column]:.1f} ({cell['shape']}, {cell['treated']}:{cell['controls']})"

    by_measure = cells.groupby("measure")
    table(
        ["Measure", "Worst unwarned, %", "Worst warned, %", "Worst without safeguards, %"],
        [
            [
                f"`{name}`",
                worst(own, "judged"),
                worst(warned, "rejects") if len(warned) else "",
                worst(own, "unguarded"),
            ]
            for name in MEASURES
            for own in [by_measure.get_group(name)]
            for warned in [own.query("warned >= 0.5")]
        ],
    )
    errors = np.sqrt(0.065 * 0.935 / cells["trials"])
    target(
        f"standard errors by which the worst of {len(cells):,} cells passes 6.5%",
        ((cells["judged"] - 0.065) / errors).max(),
        most=2,
    )
