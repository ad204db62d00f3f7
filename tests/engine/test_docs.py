import re
from pathlib import Path

import numpy as np
import pytest

from sbw_engine.estimands.measures import MEASURES
from sbw_engine.rivals import RIVALS

DOCS = Path(__file__).parents[2] / "docs"
NEEDS = {"at": "at", "q": "q", "other": "with", "horizon": "at"}


def row(measure):
    time = "time†" if measure.competing else "time"
    cells = [
        f"`{measure.name}`" + "".join(f" (`{NEEDS[option]}`)" for option in measure.takes),
        ", ".join(kind.replace("time_to_event", time) for kind in measure.types),
        measure.definition,
        f"`{measure.scale.name}`",
    ]
    return f"| {' | '.join(cells)} |"


def test_the_table_of_measures_is_the_engines():
    section = (DOCS / "estimands.md").read_text(encoding="utf-8").split("\n## ")[1]
    assert [line for line in section.splitlines() if line.startswith("| `")] == list(map(row, MEASURES.values()))


def test_the_python_examples_run(fit, trial):
    names = {"weights": fit(trial), "outcomes": trial}
    for code in re.findall(r"```python\n(.*?)```", (DOCS / "estimands.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    logs = np.log(trial["y"]).groupby(trial["arm"]).mean()
    assert names["result"].to_frame()["estimate"][1] == pytest.approx(np.exp(logs["active"] - logs["control"]))


def test_every_rival_is_described():
    text = (DOCS / "method.md").read_text(encoding="utf-8")
    assert [name for name in RIVALS if f"`{name}`" not in text] == []
