"""Small simulated trials on disk, and ways to run them."""

import io
import os
import shutil
import sqlite3
from contextlib import closing, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from sbw_dagster.cli import main
from sbw_dagster.pipeline.baseline import validate_baseline
from sbw_dagster.pipeline.estimates import compute_estimates, draw_shard
from sbw_dagster.pipeline.freeze import freeze_weights
from sbw_dagster.pipeline.report import write_report
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.pipeline.unblind import open_outcomes
from sbw_dagster.record.audit import audit_trial

# No hash, path or word holds this, so a search for it finds identifiers only.
ID_PREFIX = "ZQX"
DAY = np.timedelta64(1, "D")
PLAN = {
    "trial": "toy",
    "id": "id",
    "baseline": "baseline.csv",
    "arm": {"column": "arm", "control": "placebo"},
    "covariates": ["age", "sex"],
    "outcomes": {
        "score": {"source": "outcomes.csv", "type": "continuous", "column": "score", "date": "seen"},
        "death": {"source": "outcomes.csv", "type": "time_to_event", "time": "days", "event": "died", "date": "ended"},
    },
    "estimands": {"gain": {"outcome": "score", "measure": "mean_difference"}},
    "inference": {"replicates": 60, "shards": 2},
}
LOOKS = {
    "enrolled": "enrolled",
    "looks": {"interim": {"cutoff": "2020-09-30", "information": 0.5}, "final": {"cutoff": "2024-12-31"}},
    "monitoring": {"estimand": "gain", "benefit": "higher"},
}


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), float_precision="round_trip")


def sbw(*arguments):
    """The command, in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Done(status, out.getvalue(), err.getvalue())


@dataclass
class Toy:
    folder: Path

    @classmethod
    def write(cls, folder, *, n=120, seed=1, arms=("placebo", "drug"), **keys):
        """Enrolment runs through 2020, and the score is taken 30 days after it."""
        rng = np.random.default_rng(seed)
        ids = pd.Index([f"{ID_PREFIX}{number:04d}" for number in range(n)], name="id")
        arm, age = rng.permutation(np.arange(n) % len(arms)), rng.normal(60, 10, n).round(1)
        enrolled = np.datetime64("2020-01-01") + DAY * np.sort(rng.integers(366, size=n))
        days = np.ceil(rng.exponential(400 * np.exp(0.3 * (arm > 0) - (age - 60) / 20))).astype(int)
        baseline = {"arm": np.array(arms)[arm], "age": age, "sex": rng.choice(["F", "M"], n), "enrolled": enrolled}
        outcomes = {
            "score": (0.5 * age + 3 * (arm > 0) + rng.normal(0, 3, n)).round(2),
            "seen": enrolled + 30 * DAY,
            "days": np.minimum(days, 700),
            "died": (days <= 700).astype(int),
            "ended": enrolled + DAY * np.minimum(days, 700),
        }
        folder.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(baseline, ids).to_csv(folder / "baseline.csv")
        pd.DataFrame(outcomes, ids).to_csv(folder / "outcomes.csv")
        (folder / "plan.yaml").write_text(yaml.safe_dump(PLAN | keys, sort_keys=False))
        return cls(folder)

    @property
    def plan(self):
        return self.folder / "plan.yaml"

    @property
    def store(self):
        return self.folder / "store"

    @property
    def trial(self):
        return Trial.open(self.plan)

    @property
    def history(self):
        return self.trial.ledger.history(verify_files=True)

    @property
    def kinds(self):
        return [str(entry.kind) for entry in self.history.entries]

    @property
    def flags(self):
        """Those of an audit, which must pass."""
        audit = audit_trial(self.trial.plan, self.trial.store)
        assert audit.passed, audit.faults
        return list(audit.flags)

    def sbw(self, verb, *flags):
        return sbw(verb, self.plan, *flags)

    def copy(self, folder):
        return type(self)(Path(shutil.copytree(self.folder, folder)))

    def read(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", index_col="id")

    def edit(self, name, change):
        change(self.read(name)).to_csv(self.folder / f"{name}.csv")

    def set_cell(self, name, column, value, row=3):
        self.edit(
            name, lambda table: table.assign(**{column: table[column].mask(table.index == table.index[row], value)})
        )

    def replan(self, **keys):
        self.plan.write_text(yaml.safe_dump(yaml.safe_load(self.plan.read_text()) | keys, sort_keys=False))

    def freeze(self, look="final"):
        """Through the plain steps, which is quicker than through Dagster."""
        validate_baseline(self.trial, look)
        freeze_weights(self.trial, look)
        return self

    def finish(self, *looks):
        for look in looks or self.trial.plan.looks:
            trial = self.freeze(look).trial
            open_outcomes(trial, look)
            compute_estimates(trial, look)
            for shard in range(trial.plan.inference.shards):
                draw_shard(trial, look, shard + 1)
            write_report(trial, look)
        return self

    def page(self, look="final", name="report.html"):
        return self.history.chain(look).report.read(name).decode()

    def snapshot(self):
        files = (path for path in self.store.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files if not {".locks", ".dagster", ".refusals"} & set(path.parts)}


class Accruing(Toy):
    """A trial whose files arrive as cumulative extracts. None has arrived yet."""

    @classmethod
    def write(cls, folder, **keys):
        outcomes = {name: each | {"missing": "complete_case"} for name, each in PLAN["outcomes"].items()}
        outcomes["death"]["source"] = "deaths.csv"
        toy = super().write(folder, **LOOKS | {"outcomes": outcomes} | keys)
        toy.read("baseline").join(toy.read("outcomes")).to_csv(folder / "truth.csv")
        for name in ("baseline", "outcomes"):
            (folder / f"{name}.csv").unlink()
        return toy

    def deliver(self, day, *names, copied=False):
        """The files as they stood on a day, and dated that day unless they have since been copied."""
        data = self.read("truth").query("enrolled < @day")
        followed = (pd.Timestamp(day) - pd.to_datetime(data["enrolled"])).dt.days
        tables = {
            "baseline": data[["arm", "age", "sex", "enrolled"]],
            "outcomes": data.loc[data["seen"] <= day, ["score", "seen"]],
            "deaths": data[[]].assign(
                days=np.minimum(data["days"], followed),
                died=data["died"] * (data["days"] <= followed),
                ended=data["ended"].clip(upper=day),
            ),
        }
        for name in names or tables:
            tables[name].to_csv(self.folder / f"{name}.csv")
            if not copied:
                os.utime(self.folder / f"{name}.csv", (pd.Timestamp(day).timestamp(),) * 2)
        return self

    def reread(self, outcome, **options):
        """Changes how an outcome's source is read."""
        outcomes = yaml.safe_load(self.plan.read_text())["outcomes"]
        source = self.trial.plan.outcomes[outcome].source.model_dump(mode="json", exclude_defaults=True)
        self.replan(outcomes=outcomes | {outcome: outcomes[outcome] | {"source": source | options}})


def dagster_records(home):
    """Everything in Dagster's own storage, as text."""
    texts = []
    for path in Path(home).rglob("*"):
        if path.suffix == ".db":
            with closing(sqlite3.connect(path)) as database:
                texts += database.iterdump()
        elif path.is_file() and ".db" not in path.name:
            texts.append(path.read_text(errors="replace"))
    assert any("ASSET_MATERIALIZATION" in text or "STEP_FAILURE" in text for text in texts)
    return "\n".join(texts)


def interacted_regression(toy):
    """The mean difference in score, from least squares on age and sex within each arm."""
    data = toy.read("baseline").join(toy.read("outcomes"))
    z = np.column_stack([np.ones(len(data)), data["age"], data["sex"] == "M"])
    rows = {arm: (data["arm"] == arm).to_numpy() for arm in ("drug", "placebo")}
    fits = {arm: np.linalg.lstsq(z[mask], data["score"][mask], rcond=None)[0] for arm, mask in rows.items()}
    return z.mean(axis=0) @ (fits["drug"] - fits["placebo"])
