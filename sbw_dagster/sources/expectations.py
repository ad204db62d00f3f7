"""What the plan expects of a column, and Great Expectations' verdict on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sbw_dagster.aside import aside
from sbw_dagster.sources.cells import Cells
from sbw_dagster.validator import failures


@dataclass(frozen=True)
class Expectation:
    """`kind` names a class of Great Expectations. It judges `values`, and the message quotes `cells`."""

    kind: str
    cells: Cells
    values: np.ndarray
    fault: str
    fix: str | Callable[[], str]
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def unique(cls, cells: Cells, values: np.ndarray, fault: str, fix: Callable[[], str]) -> "Expectation":
        return cls("ExpectColumnValuesToBeUnique", cells, values, fault, fix)

    @classmethod
    def present(cls, cells: Cells, fix: str) -> "Expectation":
        if cells.missing_spellings:
            fix += f" If {cells.missing_spellings[0]!r} is a real value, set the source's `missing_values`."
        values = np.where(cells.missing, np.nan, 1.0)
        return cls("ExpectColumnValuesToNotBeNull", cells, values, "a missing value", fix)

    @classmethod
    def among(cls, cells: Cells, values: np.ndarray, allowed: Sequence[float], fault: str, fix: str) -> "Expectation":
        return cls("ExpectColumnValuesToBeInSet", cells, values, fault, fix, {"value_set": list(allowed)})

    @classmethod
    def between(cls, cells: Cells, values: np.ndarray, fault: str, fix: str, **limits: float) -> "Expectation":
        return cls("ExpectColumnValuesToBeBetween", cells, values, fault, fix, limits)


def unmet(expectations: Sequence[Expectation]) -> list[tuple[Expectation, int, np.ndarray]]:
    """Each expectation that fails, with how many rows fail it and the first of them. All share their rows."""
    if not expectations or not len(expectations[0].values):
        return []
    found = aside(failures, [(each.kind, each.values, each.options) for each in expectations])
    return [(expectations[number], count, np.array(rows, dtype=int)) for number, count, rows in found]
