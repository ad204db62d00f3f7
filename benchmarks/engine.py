"""The bootstrap against the loop that a user would write, and against drawing the counts alone."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import sbw_engine as sbw
from benchmarks.timing import best_of, in_turns, run_python, table, target
from sbw_engine.resampling.blocks import count_blocks

REPLICATES = 1500
COVARIATES = [f"x{number}" for number in range(10)]
SURVIVAL = {"sr": sbw.survival_ratio("time", "status", at=5)}


def trial(n: int, seed: int = 1) -> pd.DataFrame:
    """Ten normal covariates, and exponential times that are all distinct, with about 15% censored."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.standard_normal((n, len(COVARIATES))), columns=COVARIATES)
    arm = rng.integers(2, size=n)
    event = rng.exponential(10 * np.exp(0.4 * arm - data.to_numpy() @ np.linspace(0.6, 0, len(COVARIATES))))
    censoring = rng.exponential(100, n)
    return data.assign(arm=arm, time=np.minimum(event, censoring), status=(event <= censoring).astype(int))


def weights_of(data: pd.DataFrame, method: str = "exact") -> sbw.Weights:
    return sbw.fit_weights(data, arm="arm", control=0, covariates=COVARIATES, method=method)


def loop(data: pd.DataFrame, replicates: int) -> list[float]:
    """Closed form, cvxpy where that goes negative, and lifelines: adjusted and unadjusted."""
    import cvxpy as cp
    from lifelines import KaplanMeierFitter

    rng, draws = np.random.default_rng(1), []
    z = np.column_stack([np.ones(len(data)), data[COVARIATES]])
    arm, time, status = (data[name].to_numpy() for name in ("arm", "time", "status"))
    for _ in range(replicates):
        drawn, survival = rng.integers(len(data), size=len(data)), []
        for rows in (drawn[arm[drawn] == 1], drawn[arm[drawn] == 0]):
            total = len(rows) * z[drawn].mean(axis=0)
            weights = z[rows] @ np.linalg.solve(z[rows].T @ z[rows], total)
            if weights.min() < 0:
                unknown = cp.Variable(len(rows), nonneg=True)
                cp.Problem(cp.Minimize(cp.sum_squares(unknown - 1)), [z[rows].T @ unknown == total]).solve()
                weights = np.ones(len(rows)) if unknown.value is None else np.maximum(unknown.value, 1e-12)
            survival += [
                KaplanMeierFitter().fit(time[rows], status[rows], weights=w).predict(5) for w in (weights, None)
            ]
        draws += [survival[0] / survival[2], survival[1] / survival[3]]
    return draws


def times_at(n: int) -> tuple[float, float, float]:
    data, few = trial(n), 150 if n < 2000 else 30 if n < 10_000 else 5
    estimate = partial(sbw.estimate, weights_of(data), data, SURVIVAL, replicates=REPLICATES)
    loop(data, 2)
    own, floor = in_turns(
        estimate, lambda: sum(1 for _ in count_blocks(n, replicates=REPLICATES, seed=1)), turns=25 if n < 10_000 else 3
    )
    return own, best_of(lambda: loop(data, few), 2) * REPLICATES / few, floor


def constrained() -> tuple[float, float]:
    """Four arms of 30 with skewed covariates, where most resamples are constrained or infeasible."""
    data = trial(120, seed=3).assign(arm=np.arange(120) % 4)
    data[COVARIATES[:3]] = np.exp(data[COVARIATES[:3]] / 2)
    weights = sbw.fit_weights(data, arm="arm", control=0, covariates=COVARIATES[:7])
    seconds = best_of(lambda: sbw.estimate(weights, data, SURVIVAL, replicates=REPLICATES), 3)
    return seconds, weights.forecast(replicates=REPLICATES).rate


def soft_over_exact(n: int) -> float:
    data = trial(n)
    both = (partial(sbw.estimate, weights_of(data, method), data, SURVIVAL) for method in ("soft", "exact"))
    soft, exact = in_turns(*both, turns=9)
    return soft / exact


def analytic_cost(n: int) -> np.ndarray:
    """Seconds and peak bytes."""
    data = trial(n)
    analyse = partial(sbw.estimate, weights_of(data, "soft"), data, SURVIVAL, interval="analytic", replicates=0)
    seconds = best_of(analyse, 7)
    tracemalloc.start()
    analyse()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def large(n: int, replicates: int) -> None:
    data = trial(n)
    sbw.estimate(weights_of(data), data, SURVIVAL | {"mw": sbw.mann_whitney("time")}, replicates=replicates)


def main() -> None:
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        times = {n: times_at(n) for n in (340, 1294, 7100, 71_000)}
        hard, infeasible = constrained()
        soft, growth = max(map(soft_over_exact, (340, 7100))), analytic_cost(100_000) / analytic_cost(10_000)
    table(
        ["n", "(a) estimate, s", "(b) loop, s", "(c) floor, s", "b / a", "a / c"],
        [
            [f"{n:,}", f"{a:.3f}", f"{b:.1f}", f"{c:.3f}", f"{b / a:.0f}", f"{a / c:.1f}"]
            for n, (a, b, c) in times.items()
        ],
    )
    target("b / a at n = 340", times[340][1] / times[340][0], least=500)
    target("b / a at n = 7,100", times[7100][1] / times[7100][0], least=150)
    target("a / c at n = 7,100", times[7100][0] / times[7100][2], most=3)
    target("time at 71,000 over time at 7,100", times[71_000][0] / times[7100][0], most=12)
    target(f"seconds with {infeasible:.0%} of resamples infeasible", hard, most=3)
    target("soft weights over exact ones, at the worse of n = 340 and 7,100", soft, most=1.3)
    target("analytic interval, time at 100,000 over time at 10,000", growth[0], most=13)
    target("analytic interval, memory at 100,000 over memory at 10,000", growth[1], most=11)
    peaks = [
        run_python("-c", f"from benchmarks.engine import large; large(1_000_000, {replicates})").megabytes
        for replicates in (24, 240)
    ]
    target("MB at n = 1,000,000", peaks[1], most=2000)
    target("memory with ten times the replicates, as a ratio", peaks[1] / peaks[0], most=1.05)
