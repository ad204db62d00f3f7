"""The analyses of confirmatory trials: coverage, the level of their tests, and the cost of wins."""

from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sbw_engine as sbw
from benchmarks.sweep import sweep
from benchmarks.timing import best_of, run_python, table, target
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.sequential.hypotheses import Seen, judge_hypotheses
from sbw_engine.simulation.randomisation import simple, stratified_blocks

TRIALS, NULL_TRIALS, REPLICATES = 2000, 10_000, 200
DEATH, ADMISSIONS = ("time", "died"), ("time", "died", "admissions")
TIERS = [DEATH, ("first", "admitted"), "score"]
ESTIMANDS = {
    "`mean_count_difference`": sbw.mean_count_difference(*ADMISSIONS, at=1.5),
    "`mean_count_ratio`": sbw.mean_count_ratio(*ADMISSIONS, at=1.5),
    "`rate_ratio`": sbw.rate_ratio(*ADMISSIONS),
    "`hazard_ratio`, stratified": sbw.hazard_ratio(*DEATH, stratified=True),
    **{f"`{each.name}` of a list": each(TIERS) for each in (sbw.win_ratio, sbw.win_odds, sbw.net_benefit)},
}


class Design(NamedTuple):
    n: int
    blocks: bool = False


def draw(design: Design, seed: int, effect: float) -> pd.DataFrame:
    """Death, admissions with a gamma frailty, and a score. Two covariates and a stratum predict them."""
    n, rng = design.n, np.random.default_rng([*design, seed])
    x, site = rng.standard_normal((2, n)), rng.integers(3, size=n)
    treated = stratified_blocks(site, (1, 1), 4, rng) if design.blocks else simple(n, (1, 1), rng)
    risk = np.exp(0.6 * x[0] + 0.3 * x[1] + 0.5 * (site - 1) - effect * treated)
    death, leaves = rng.exponential(3 / risk), rng.uniform(1, 3, n)
    time = np.minimum(death, leaves)
    counts = rng.poisson(time * np.sqrt(risk) * rng.gamma(2, 0.5, n))
    events = np.split(np.repeat(time, counts) * rng.random(counts.sum()), counts.cumsum()[:-1])
    data = {"arm": 1 * treated, "a": x[0], "b": x[1], "site": site, "time": time, "died": 1 * (death <= leaves)}
    data |= {
        "admissions": events,
        "admitted": 1 * (counts > 0),
        "score": (rng.standard_normal(n) - np.log(risk)).round(),
    }
    return pd.DataFrame(data | {"first": [own.min(initial=end) for own, end in zip(events, time, strict=True)]})


def analyse(data: pd.DataFrame, estimands: dict[str, sbw.Estimand]) -> Analysis:
    return Analysis(
        sbw.fit_weights(data, arm="arm", control=0, covariates=["a", "b"], strata=["site"]), data, estimands
    )


def truth(design: Design, number: int) -> list[dict]:
    """One of many large trials, whose mean is the true value on the inference scale."""
    analysis = analyse(draw(design, number, 0.4), ESTIMANDS)
    return [
        {"estimand": r.estimand, "value": ESTIMANDS[r.estimand].scale.forward(r.estimate)} for r in analysis.rows[::2]
    ]


def covering(design: Design, number: int) -> list[dict]:
    analysis = analyse(draw(design, number, 0.4), ESTIMANDS)
    draws = analysis.resample(replicates=REPLICATES, seed=number)
    return [
        {"estimand": row.estimand, "interval": interval, "lower": row.lower, "upper": row.upper}
        for interval in ("wald", "analytic")
        for row in analysis.result(draws, interval=interval).rows[::2]
    ]


def without_resamples(analysis: Analysis) -> sbw.Result:
    return analysis.result(analysis.resample(replicates=0, seed=0), interval="analytic")


def log_rank(design: Design, number: int) -> list[dict]:
    tests = {
        kind: sbw.hazard_ratio(*DEATH, stratified=kind == "stratified", test="log_rank")
        for kind in ("marginal", "stratified")
    }
    result = without_resamples(analyse(draw(design, number, 0), tests))
    return [{"test": f"{row.estimand}, {row.method}", "rejects": row.p_value < 0.05} for row in result.rows]


@cache
def graph_hypotheses() -> dict[str, Hypothesis]:
    estimands = {
        "score": (sbw.mean_difference("score"), "higher"),
        "death": (sbw.hazard_ratio(*DEATH, test="log_rank"), "lower"),
    }
    return {name: Hypothesis(estimand, benefit, name, "1") for name, (estimand, benefit) in estimands.items()}


def graph(design: Design, number: int) -> list[dict]:
    """Holm's graph on two hypotheses, with an interim look at the first half."""
    data, hypotheses = draw(design, number, 0), graph_hypotheses()
    looks: dict[str, list[Seen]] = {name: [] for name in hypotheses}
    for fraction in (0.5, 1):
        analysis = analyse(data.head(int(fraction * design.n)), {name: h.estimand for name, h in hypotheses.items()})
        result = without_resamples(analysis)
        for name, hypothesis in hypotheses.items():
            looks[name].append(
                Seen(fraction, hypothesis.sign * result.adjusted(name, "1")[0].deviate, analysis.influence(name, 1))
            )
    # No boundary is below the fixed design's, so a trial that never reaches that needs none solved.
    if max(look.z for own in looks.values() for look in own) < 1.959:
        return [{"rejects": False}]
    tests = judge_hypotheses(hypotheses, looks, PROCEDURES["holm"].graph(2), alpha=0.025, spending="obrien_fleming")
    return [{"rejects": any(test.rejected for test in tests)}]


def bootstrap(n: int, estimand: sbw.Estimand) -> None:
    data = draw(Design(n), 1, 0.4)
    sbw.estimate(sbw.fit_weights(data, arm="arm", control=0, covariates=["a", "b"]), data, {"e": estimand})


def main() -> None:
    values = sweep(truth, [Design(4000)], range(400)).groupby("estimand")["value"].mean()
    rows = sweep(covering, [Design(200), Design(1000)], range(TRIALS))
    true = rows["estimand"].map({name: each.scale.inverse(values[name]) for name, each in ESTIMANDS.items()})
    covers = (
        100
        * true.between(rows["lower"], rows["upper"])
        .groupby([rows[k] for k in ("estimand", "n", "interval")], sort=False)
        .mean()
    )
    columns = list(product((200, 1000), ("wald", "analytic")))
    table(
        ["Measure", *(f"n = {n:,}, {i}" for n, i in columns)],
        [[e, *(f"{covers[e, n, i]:.1f}" for n, i in columns)] for e in ESTIMANDS],
    )
    target("lowest coverage, %", covers.min(), least=93.5)
    target("highest coverage, %", covers.max(), most=96.5)
    levels = (
        100
        * sweep(log_rank, [Design(300), Design(300, True)], range(NULL_TRIALS))
        .groupby(["test", "blocks"])["rejects"]
        .mean()
    )
    table(["Log-rank test", "Simple, %", "Stratified blocks, %"], list(levels.unstack().round(2).itertuples()))
    target(
        "largest type I error of the log-rank test, %", levels.max(), most=5 + 200 * (0.05 * 0.95 / NULL_TRIALS) ** 0.5
    )
    familywise = 100 * sweep(graph, [Design(400)], range(NULL_TRIALS))["rejects"].mean()
    target(
        "familywise error of a graph over two looks, %",
        familywise,
        most=2.5 + 200 * (0.025 * 0.975 / NULL_TRIALS) ** 0.5,
    )
    with threadpool_limits(1):
        wins, hazard = (
            best_of(partial(bootstrap, 5000, e), 2) for e in (sbw.win_ratio(TIERS), sbw.hazard_ratio(*DEATH))
        )
    target("a list of wins over a hazard ratio, at n = 5,000", wins / hazard, most=100)
    run = run_python("-c", "from benchmarks.confirmatory import *; bootstrap(5000, sbw.win_ratio(TIERS))")
    target("its memory, MB", run.megabytes, most=2000)
