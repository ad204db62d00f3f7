"""Coverage when balance is only within a tolerance, with covariates that are correlated and very prognostic."""

import numpy as np
import pandas as pd

from benchmarks.timing import table
from sbw_engine.simulation import Historical, Scenario, Study, simulate


def main() -> None:
    rng, names = np.random.default_rng(1), list("abcd")
    x = rng.multivariate_normal(np.zeros(4), 0.6 + 0.4 * np.eye(4), 20_000)
    signal = x.sum(axis=1) / x.sum(axis=1).std()
    data = pd.DataFrame(x, columns=names).assign(y=0.85**0.5 * signal + 0.15**0.5 * rng.standard_normal(len(x)))
    generator = Historical(data, covariates=names, type="continuous", outcome="y")
    rows = []
    for tolerance in (0, 0.05, 0.1):
        study = Study(generator=generator, scenarios=[Scenario(300, 0, "all")], replicates=200, tolerance=tolerance)
        row = simulate(study).iloc[0]
        coverage = f"{100 * row['coverage']:.1f} ± {100 * row['coverage_mc']:.1f}"
        rows.append([tolerance, coverage, f"{row['mean_se'] / row['empirical_se']:.2f}"])
    table(["Tolerance", "Coverage, %", "Mean SE / empirical SE"], rows)
