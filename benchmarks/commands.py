"""The command's time and memory: one trial, a portfolio, two processes, and a simulation."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.engine import COVARIATES, trial
from benchmarks.timing import run_sbw, target

FIRST_RELEASE = "79b9039"
STUDY = {
    "study": "speed",
    "generator": {
        "name": "historical",
        "data": "data.csv",
        "covariates": COVARIATES,
        "outcome": {"type": "time_to_event", "time": "time", "event": "status"},
    },
    "scenarios": {"n": 340, "effect": -0.5},
    "estimands": {"sr": {"outcome": "outcome", "measure": "survival_ratio", "at": 5}},
}


def write_trial(folder: Path, n: int, seed: int = 1, **keys: object) -> Path:
    folder.mkdir(parents=True)
    trial(n, seed).round(5).to_csv(folder / "data.csv", index_label="id")
    plan = {
        "trial": folder.name,
        "id": "id",
        "baseline": "data.csv",
        "arm": {"column": "arm", "control": 0},
        "covariates": COVARIATES,
        "outcomes": {"death": {"source": "data.csv", "type": "time_to_event", "time": "time", "event": "status"}},
        "estimands": {"sr": {"outcome": "death", "measure": "survival_ratio", "at": 5}},
    }
    (folder / "plan.yaml").write_text(json.dumps(plan | keys))
    return folder / "plan.yaml"


def one_trial(folder: Path) -> None:
    """PLAN names a trial of your own to time in place of the simulated one."""
    plan = Path(os.environ.get("PLAN") or write_trial(folder / "one", 1000)).absolute()
    subprocess.run(["git", "archive", "--output", folder / "release.zip", FIRST_RELEASE], check=True)
    shutil.unpack_archive(folder / "release.zip", folder / "release")
    turns = [
        [
            run_sbw("run", plan, "--store", folder / f"store{turn}{bool(code)}", code=code)
            for code in (None, folder / "release")
        ]
        for turn in range(6)
    ]
    now, then = map(min, zip(*turns, strict=True))
    target("`sbw run`, warm, s", now.seconds, most=20)
    target("over the time of release 0.1, taken in turns", now.seconds / then.seconds, most=0.65)
    target("`sbw run`, MB", run_sbw("run", plan, "--store", folder / "store", watched=True).megabytes, most=1000)
    target("`sbw --help`, s", min(run_sbw("--help").seconds for _ in range(5)), most=0.5)


def portfolio(folder: Path) -> None:
    import dagster as dg

    from sbw_dagster import build_definitions

    for number in range(100):
        write_trial(folder / "many" / "ab"[number % 2] / f"trial_{number}", 1000, number)
    start = time.perf_counter()
    definitions = build_definitions(folder / "many")
    target("building the definitions of 100 trials, s", time.perf_counter() - start, most=5)
    dg.Definitions.validate_loadable(definitions)
    target("and having Dagster resolve all their jobs, s in all", time.perf_counter() - start, most=5)
    command = "portfolio", folder / "many" / "a", "--store", folder / "shared"
    first, again = run_sbw(*command, watched=True), run_sbw(*command)
    target("`sbw portfolio` on 50 trials, s", first.seconds, most=180)
    target("its memory, MB", first.megabytes, most=2000)
    target("and again with nothing changed, s", again.seconds, most=20)


def two_processes(folder: Path) -> None:
    """From the ledger's time of the estimates to that of the last shard, so with the start of each process."""
    from sbw_dagster.pipeline.trial import Trial
    from sbw_dagster.record.store import facts

    plan, spans = write_trial(folder / "long", 20_000, inference={"replicates": 90_000}), []
    for flags in ((), ("--workers", 2)):
        store = folder / f"long{len(flags)}"
        run_sbw("run", plan, "--store", store, *flags)
        history = Trial.open(plan, store).ledger.history()
        start, end = (np.datetime64(history.of(kind)[-1].time[:-1]) for kind in (facts.Estimates, facts.Shard))
        spans.append(float((end - start) / np.timedelta64(1, "s")))
    target(f"a bootstrap of {spans[0]:.0f} s, times faster on two processes", spans[0] / spans[1], least=1.6)


def simulation(folder: Path) -> None:
    trial(5000).to_csv(folder / "data.csv", index=False)
    (folder / "study.yaml").write_text(json.dumps(STUDY))
    target(
        "2,000 trials of n = 340 with 1,500 resamples, s", run_sbw("simulate", folder / "study.yaml").seconds, most=120
    )


def main() -> None:
    for part in (one_trial, portfolio, two_processes, simulation):
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))
