"""A plan's `min`, `max` and `levels`, as expectations."""

import numpy as np

from sbw_dagster.plan.sections import Bounded
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import positions, refuse_named_missing
from sbw_dagster.sources.numbers import numbers
from sbw_dagster.sources.source import Reading
from sbw_dagster.sources.value_labels import refuse_codes_for_no_answer


def on_its_scale(reading: Reading, cells: Cells, rule: Bounded) -> Cells:
    """Value labels on some numbers may name the ends of a scale, or mark missing values. Bounds tell which."""
    bounded = rule.min is not None and rule.max is not None and rule.levels is None
    if not (cells.codes and bounded):
        return cells
    refuse_codes_for_no_answer(reading, cells, bounded=True)
    return cells.codes


def expect_bounds(reading: Reading, cells: Cells, rule: Bounded) -> None:
    for key, side in (("min", "below"), ("max", "above")):
        if (limit := getattr(rule, key)) is not None:
            fault, fix = f"a value {side} `{key}` ({limit:g})", f"Fix it, or change `{key}`."
            limits = {f"{key}_value": limit}
            reading.expectations.append(Expectation.between(cells, numbers(reading, cells), fault, fix, **limits))


def expect_levels(reading: Reading, cells: Cells, levels: tuple[str, ...]) -> np.ndarray:
    """Returns each row's rank among the levels, from 1."""
    refuse_named_missing(reading, cells, levels, "levels")
    ranks = np.where(cells.missing, np.nan, positions(reading, cells, levels) + 1.0)
    fault = f"a label that is not in `levels` ({', '.join(levels[:12])})"
    fix = "Fix it, or add it to `levels` or to the source's `missing_values`."
    reading.expectations.append(Expectation.among(cells, ranks, range(1, len(levels) + 1), fault, fix))
    return ranks
