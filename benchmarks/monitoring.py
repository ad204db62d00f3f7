"""Type I error, power and expected sample size of a monitored trial, by the steps that the pipeline takes."""

import multiprocessing
from functools import partial

import numpy as np
import pandas as pd

import sbw_engine as sbw
from benchmarks.timing import table, target
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import METHODS
from sbw_engine.outcomes.cuts import cut_time_to_event, cut_value
from sbw_engine.sequential.boundaries import look_correlation, next_boundary, spent_alpha

SIZE, REPLICATES, ALPHA = 600, 500, 0.025
NULL_TRIALS, OTHER_TRIALS = 10_000, 2000
START, DAY = np.datetime64("2020-01-01"), np.timedelta64(1, "D")
# Entry is uniform over 730 days. Each look has its cut-off day and its planned information.
LOOKS = {420: 0.4, 620: 0.7, 1100: 1.0}
ESTIMANDS = {
    "mean difference": sbw.mean_difference("score", missing="complete_case"),
    "RMST difference": sbw.rmst_difference("time", "status", at=270),
}


def draw(rng: np.random.Generator, effect: float) -> pd.DataFrame:
    """Three covariates explain half the variance of a score taken at day 90, and predict the hazard."""
    x, arm, entry = rng.standard_normal((SIZE, 3)), rng.integers(2, size=SIZE), rng.integers(730, size=SIZE)
    prognosis = x @ np.array([0.8, 0.52, 0.3])
    event = np.ceil(rng.exponential(250 * np.exp(prognosis + 0.42 * effect * arm)))
    dropout = np.ceil(rng.exponential(3000, SIZE))
    return pd.DataFrame(x, columns=["a", "b", "c"]).assign(
        arm=arm,
        entry=entry,
        score=prognosis + 0.27 * effect * arm + rng.standard_normal(SIZE),
        time=np.minimum(event, dropout),
        status=(event <= dropout).astype(int),
    )


def analyse(everyone: pd.DataFrame, day: int) -> Analysis:
    data, cutoff = everyone[everyone["entry"] <= day], START + day * DAY
    entered = START + DAY * data["entry"].to_numpy()
    time, status = cut_time_to_event(data["time"], data["status"], entered + DAY * data["time"].to_numpy(int), cutoff)
    outcomes = data.assign(score=cut_value(data["score"], entered + 90 * DAY, cutoff)[0], time=time, status=status)
    return Analysis(sbw.fit_weights(data, arm="arm", control=0, covariates=["a", "b", "c"]), outcomes, ESTIMANDS)


def monitor(number: int, effect: float) -> list[tuple[str, str, bool, int]]:
    """For each estimand and method: whether a boundary is crossed, and how many are enrolled at the stop."""
    data = draw(np.random.default_rng([1, number]), effect)
    analyses = [analyse(data, day) for day in LOOKS]
    tables = [each.result(each.resample(replicates=REPLICATES, seed=number)).to_frame() for each in analyses]
    rows = []
    for position, (name, method) in enumerate((name, method) for name in ESTIMANDS for method in METHODS):
        scores = [table["estimate"][position] / table["se"][position] for table in tables]
        bounds: list[float] = []
        stop = None
        # No boundary is below the fixed design's, so a trial that never reaches that needs none solved.
        for look, information in enumerate(LOOKS.values() if max(scores) > 1.959 else ()):
            correlation = look_correlation([each.influence(name, 1, method) for each in analyses[: look + 1]])
            bounds.append(
                next_boundary(bounds, correlation, spent_alpha(information, alpha=ALPHA, spending="obrien_fleming"))
            )
            if scores[look] >= bounds[-1]:
                stop = look
                break
        rows.append((name, method, stop is not None, len(analyses[-1 if stop is None else stop].weights)))
    return rows


def main() -> None:
    with multiprocessing.Pool() as pool:
        null, other = (
            pd.DataFrame(
                [row for rows in pool.imap(partial(monitor, effect=effect), range(trials), 50) for row in rows],
                columns=["estimand", "method", "crossed", "enrolled"],
            ).groupby(["estimand", "method"], sort=False)
            for effect, trials in ((0, NULL_TRIALS), (1, OTHER_TRIALS))
        )
    columns = [(null["crossed"], 100, 2), (other["crossed"], 100, 1), (other["enrolled"], 1, 0)]
    table(
        ["Estimand", "Method", "Type I error, %", "Power, %", "Expected sample size"],
        [
            [
                *key,
                *(
                    f"{factor * c.mean()[key]:.{places}f} ± {factor * c.sem()[key]:.{places}f}"
                    for c, factor, places in columns
                ),
            ]
            for key in null.size().index
        ],
    )
    for name in ESTIMANDS:
        target(f"type I error of the {name}, %", 100 * null["crossed"].mean()[name, "sbw"], least=2, most=3)
