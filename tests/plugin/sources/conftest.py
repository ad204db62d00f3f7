"""A folder with a plan and its sources, of which a test changes only what it is about."""

import re

import pandas as pd
import pytest
import yaml

from sbw_dagster.errors import DataError
from sbw_dagster.plan import load_plan
from sbw_dagster.sources import read_baseline, read_outcomes


class Trial:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def table(self, **columns):
        """Participants P1, P2, ... in alternate arms, with these columns."""
        n = len(next(iter(columns.values())))
        return pd.DataFrame({"id": [f"P{i + 1}" for i in range(n)], "arm": ["A", "B"] * (n // 2)} | columns)

    def csv(self, name="b.csv", sep=",", **columns):
        self.write(name, self.table(**columns).to_csv(index=False, sep=sep))

    def plan(self, source=None, outcome=None, **keys):
        outcome = {"source": "o.csv", "type": "continuous", "column": "y"} | (outcome or {})
        timed = outcome["type"] == "time_to_event"
        measure = "hazard_ratio" if timed else "risk_difference" if outcome["type"] == "binary" else "mann_whitney"
        content = {
            "trial": "t",
            "id": "id",
            "baseline": {"path": "b.csv"} | (source or {}),
            "arm": {"column": "arm", "control": "A"},
            "outcomes": {"o": {key: value for key, value in outcome.items() if not (timed and key == "column")}},
            "estimands": {"e": {"outcome": "o", "measure": measure}},
        }
        self.write("plan.yaml", yaml.safe_dump(content | keys, sort_keys=False))
        return load_plan(self.folder / "plan.yaml")

    def baseline(self, source=None, *, cutoff=None, validate=True, **keys):
        return read_baseline(self.plan(source, **keys), cutoff=cutoff, validate=validate)

    def covariate(self, source=None, **term):
        """The values of the column x."""
        return self.baseline(source, covariates=[{"column": "x"} | term]).frame["x"].tolist()

    def outcomes(self, n=4, **outcome):
        """The columns of the outcome, for a baseline of n. Missing is None."""
        self.csv(x=[0] * n)
        plan = self.plan(outcome=outcome)
        frame = read_outcomes(plan, read_baseline(plan, validate=False)).frame
        return frame.astype(object).where(frame.notna(), None).T.values.tolist()

    def hint(self, message, key):
        """The value that a refusal suggests for a key, as pasting it into a plan would give it."""
        return yaml.load(re.search(f"`{key}: (.*?)`", message)[1], yaml.BaseLoader)

    def refusal(self, read, *arguments, **options):
        """Every refusal is also held to a headline and a check that say nothing of any row."""
        with pytest.raises(DataError) as caught:
            read(*arguments, **options)
        error = caught.value
        assert error.exit_status == 2
        assert error.headline.endswith(
            f" cannot be used: {len(error.details)} problem{'s' * (len(error.details) > 1)}."
        )
        assert not any(mark in f"{error.headline} {error.checks[0].summary}" for mark in ("P1", "P2", "P3", "'"))
        return "\n".join(error.details)


@pytest.fixture
def trial(tmp_path):
    return Trial(tmp_path)
