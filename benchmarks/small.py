"""Soft balance with the analytic interval in small trials: its level, precision and power."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, stdtr

import sbw_engine as sbw
from benchmarks.sweep import sweep, verdicts
from benchmarks.timing import table, target
from sbw_engine.inference.analysis import Analysis
from sbw_engine.simulation.randomisation import simple, stratified_blocks

TRIALS, MORE_TRIALS = 2000, 6000
NULLS = {
    "normal": sbw.mean_difference("normal"),
    "skewed": sbw.mean_difference("skewed"),
    "binary": sbw.risk_difference("binary"),
    "survival": sbw.hazard_ratio("time", "status"),
}
EFFECTS = {f"{name} effect": sbw.mean_difference(f"{name} effect") for name in ("normal", "skewed")}
COVARIATES = {
    3: ["x0", "sex", "rare"],
    8: ["x0", "sex", "rare", "x1", "x2", "x3", "stage"],
    15: ["x0", "sex", "rare", "x1", "x2", "x3", "stage", "x4", "x5", "x6", "site"],
}


class Design(NamedTuple):
    n: int
    terms: int
    ratio: int
    stratified: bool


def draw(design: Design, number: int) -> pd.DataFrame:
    """Two covariates explain a third of a normal outcome's variance, and the rest nothing."""
    n, rng = design.n, np.random.default_rng([*design, number])
    data = {f"x{k}": rng.lognormal(0, 0.6, n) if k == 3 else rng.standard_normal(n) for k in range(7)}
    data |= {
        "sex": rng.integers(2, size=n),
        "rare": 1 * (rng.random(n) < 0.06),
        "stage": rng.choice(list("abc"), n, p=[0.6, 0.35, 0.05]),
        "site": rng.choice(list("abcde"), n, p=[0.45, 0.3, 0.15, 0.07, 0.03]),
    }
    allocation, treated = (design.ratio, 1), np.zeros(n, dtype=bool)
    while not 2 <= treated.sum() <= n - 2:
        blocks = data["sex"], allocation, 2 * sum(allocation), rng
        treated = stratified_blocks(*blocks) if design.stratified else simple(n, allocation, rng)
    score = 0.5 * data["x0"] + 0.58 * (data["sex"] - 0.5)
    normal, effect = score + (2 / 3) ** 0.5 * rng.standard_normal(n), 4.6 / n**0.5 * treated
    event, leaves = rng.exponential(np.exp(-score)), rng.uniform(0.5, 3, n)
    data |= {
        "normal": normal,
        "normal effect": normal + effect,
        "binary": 1 * (rng.random(n) < expit(1.5 * score - 0.5)),
    }
    data |= {"skewed": np.exp(0.7 * normal), "skewed effect": np.exp(0.7 * normal) + effect}
    return pd.DataFrame(data | {"arm": 1 * treated, "time": np.minimum(event, leaves), "status": 1 * (event <= leaves)})


def least_squares_rejects(y: np.ndarray, x: np.ndarray) -> bool:
    """The usual t test of the first column."""
    inverse = np.linalg.pinv(x)
    df, residuals = len(y) - round(np.sum(x * inverse.T)), y - x @ (inverse @ y)
    return bool(
        2 * stdtr(df, -abs(inverse[0] @ y) / np.sqrt(inverse[0] @ inverse[0] * residuals @ residuals / df)) < 0.05
    )


def trial(design: Design, number: int) -> list[dict]:
    data, strata = draw(design, number), ["sex"] * design.stratified
    weights = sbw.fit_weights(
        data, arm="arm", control=0, covariates=COVARIATES[design.terms], strata=strata, method="soft"
    )
    rows = list(verdicts(Analysis(weights, data, NULLS | EFFECTS), ["analytic"], 0, 0))
    x = np.column_stack(
        [data["arm"], np.ones(design.n), weights.population.as_given(weights.population.design.basis())]
    )
    for row in rows[len(NULLS) :]:
        y = data[row["estimand"]].to_numpy()
        row |= {"ancova": least_squares_rejects(y, x), "t": least_squares_rejects(y, x[:, :2])}
    return rows


def null_cells(rows: pd.DataFrame) -> pd.DataFrame:
    cells = rows[rows["estimand"].isin(NULLS)].groupby([*Design._fields, "estimand"])
    finite = cells[["adjusted", "plain"]].apply(lambda own: own[np.isfinite(own).all(axis="columns")].var())
    return cells[["rejects", "warned", "silent"]].mean().assign(efficiency=finite["plain"] / finite["adjusted"])


def main() -> None:
    rows = sweep(
        trial, [Design(*each) for each in product((30, 60, 120, 400), COVARIATES, (1, 2), (False, True))], range(TRIALS)
    )
    cells = null_cells(rows)
    # Among 192 cells some pass 6% by chance, so any that does is run again on new trials, and judged on all of them.
    doubtful = {Design(*key[:-1]) for key in cells.query("rejects > 0.06 and warned < 0.5").index}
    if doubtful:
        cells = null_cells(pd.concat([rows, sweep(trial, sorted(doubtful), range(TRIALS, TRIALS + MORE_TRIALS))]))
    lines = []
    for (n, outcome), own in cells.groupby(["n", "estimand"]):
        quiet, efficiency = own.loc[own["warned"] < 0.5, "rejects"], np.exp(np.log(own["efficiency"]).mean())
        rates = own["rejects"].mean(), quiet.max(), own["rejects"].max(), own["silent"].max()
        lines.append([n, outcome, 12 - len(quiet), *(f"{100 * rate:.1f}" for rate in rates), f"{efficiency:.2f}"])
    table(
        ["n", "Outcome", "Cells warned", "Mean, %", "Worst unwarned, %", "Worst, %", "Worst silent, %", "Efficiency"],
        lines,
    )
    for name in EFFECTS:
        power = rows[rows["estimand"] == name].groupby(["n", "terms"])[["rejects", "ancova", "t"]].mean().astype(float)
        cell = (100 * power).round().astype(int).astype(str).agg(" / ".join, axis="columns").unstack()
        table([f"n, {name}: soft / ANCOVA / t", *(f"{terms} terms" for terms in cell)], list(cell.itertuples()))
    print(f"{len(doubtful)} designs were run again")
    target(
        "largest type I error of a cell that draws no warning, %",
        100 * cells.query("warned < 0.5")["rejects"].max(),
        most=6,
    )
    target("lowest mean efficiency at any n", np.exp(np.log(cells["efficiency"]).groupby("n").mean()).min(), least=1)
