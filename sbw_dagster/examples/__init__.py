"""The files of `sbw demo` and `sbw init`. Simulated data is generated, and the rest ships in this folder."""

from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable

import numpy as np
import pandas as pd

from sbw_engine.simulation.generators.illustration import illustration_trial

DEMO_TRIALS = ("streptomycin", "indomethacin", "illustration", "replication_a", "replication_b")
_FIRST_DAY, _DAY = np.datetime64("2018-01-01"), np.timedelta64(1, "D")


def demo_files() -> dict[str, bytes]:
    files = dict(_shipped(resources.files(__name__) / "demo"))
    for folder, size, seed in (
        ("illustration", 1000, 1),
        ("replication_a", 400, 2),
        ("replication_b", 600, 3),
    ):
        files |= {f"{folder}/{name}": content for name, content in _simulated(size, seed).items()}
    return files


def starter_files() -> dict[str, bytes]:
    return dict(_shipped(resources.files(__name__) / "starter")) | _simulated(400, 4)


def workspace_files() -> dict[str, bytes]:
    return {name: content for name, content in _shipped(resources.files(__name__) / "starter") if name != "plan.yaml"}


def _shipped(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    for item in sorted(folder.iterdir(), key=lambda item: item.name):
        if item.is_file():
            yield prefix + item.name, item.read_bytes()
        elif item.name != "__pycache__":
            yield from _shipped(item, f"{prefix}{item.name}/")


def _simulated(size: int, seed: int) -> dict[str, bytes]:
    """The paper's illustration, with times in years, and four years each of enrolment and of follow-up."""
    trial = illustration_trial(size, seed=seed)
    trial.index = pd.Index([f"P{number + 1:04d}" for number in range(size)], name="id")
    enrolled = _FIRST_DAY + _DAY * np.sort(np.random.default_rng([seed, 1]).integers(1461, size=size))
    days = np.ceil(trial["time"].clip(upper=4).to_numpy() * 365.25).astype(int)
    baseline = trial[["arm", "age", "sex"]].round(1).assign(enrolled=enrolled)
    outcomes = pd.DataFrame(
        {
            "response": trial["response"].map({0: "no", 1: "yes"}),
            "grade": trial["grade"].map({1: "poor", 2: "fair", 3: "good"}),
            "assessed": enrolled + 90 * _DAY,
            "years": (days / 365.25).round(4),
            "died": trial["status"] * (trial["time"] <= 4),
            "last_seen": enrolled + days * _DAY,
        }
    )
    tables = {"baseline.csv": baseline, "outcomes.csv": outcomes}
    return {name: table.to_csv(lineterminator="\n").encode() for name, table in tables.items()}
