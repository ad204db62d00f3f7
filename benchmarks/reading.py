"""Reading and validating a baseline, at two sizes: ten times the rows should take about ten times as long."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import best_of, table, target
from sbw_dagster.plan import load_plan
from sbw_dagster.sources import read_baseline

SIZES = (100_000, 1_000_000)
WRITERS = {"CSV": ("csv", pd.DataFrame.to_csv), "Parquet": ("parquet", pd.DataFrame.to_parquet)}
PLAN = """
trial: reading
id: id
baseline: {source}
arm: {{column: arm, control: placebo}}
strata: [site]
covariates: [age, sex, smoker, {{column: bmi, missing: mean}}, {{column: marker, transform: log}}]
enrolled: enrolled
outcomes:
  score: {{source: outcomes.csv, type: continuous, column: score}}
estimands:
  effect: {{outcome: score, measure: mean_difference}}
"""


def baseline(n: int) -> pd.DataFrame:
    """Shuffled text identifiers, labels, dates, rounded numbers, and one column of distinct full-precision ones."""
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": [f"P{number:07}" for number in rng.permutation(n)],
            "arm": rng.choice(["placebo", "active"], n),
            "site": rng.integers(1, 40, n),
            "age": rng.integers(18, 90, n),
            "sex": rng.choice(["F", "M"], n),
            "smoker": rng.choice(["yes", "no"], n),
            "bmi": np.where(rng.random(n) < 0.02, np.nan, rng.normal(27, 4, n).round(1)),
            "marker": rng.lognormal(size=n),
            "enrolled": np.datetime64("2024-01-01") + rng.integers(900, size=n).astype("timedelta64[D]"),
        }
    )


def main() -> None:
    seconds = {}
    with TemporaryDirectory() as folder:
        for n in SIZES:
            frame = baseline(n)
            for name, (extension, write) in WRITERS.items():
                source, plan = Path(folder, f"baseline.{extension}"), Path(folder, "plan.yaml")
                write(frame, source, index=False)
                plan.write_text(PLAN.format(source=source.name))
                seconds[name, n] = best_of(partial(read_baseline, load_plan(plan)), 3 if n == SIZES[0] else 2)
    ratios = {name: seconds[name, SIZES[1]] / seconds[name, SIZES[0]] for name in WRITERS}
    table(
        ["Format", *(f"{n:,} rows, s" for n in SIZES), "Ratio"],
        [[name, *(f"{seconds[name, n]:.2f}" for n in SIZES), f"{ratios[name]:.1f}"] for name in WRITERS],
    )
    for name, ratio in ratios.items():
        target(f"{name}: time for ten times the rows, as a ratio", ratio, most=13)
