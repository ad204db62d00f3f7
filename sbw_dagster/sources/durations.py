"""A column of lengths of time, in the plan's unit."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.numbers import DURATION, numbers
from sbw_dagster.sources.source import Reading
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT

_PER_DAY = {"seconds": 86_400.0, "minutes": 1440.0, "hours": 24.0}


def in_plan_unit(reading: Reading, cells: Cells, outcome: Outcome) -> Cells:
    """Plain numbers are in that unit already. A duration states its own."""
    column = reading.table.find(cells.name)
    unit = column.unit if column else None
    if unit and unit != outcome.unit:
        if "unit" not in outcome.model_fields_set:
            reading.refuse(
                f"holds durations in {unit}, and the plan's times are in days unless it says otherwise. Give the "
                f"outcome the `unit` that `at`, `min` and `max` are in: one of {', '.join(DAYS_PER_UNIT)}.",
                cells.name,
            )
        counts = np.zeros(len(cells.distinct) + 1)
        counts[cells.which] = numbers(reading, cells)
        days = counts[:-1] / _PER_DAY[unit] if unit in _PER_DAY else counts[:-1] * DAYS_PER_UNIT[unit]
    elif len(cells.distinct) and cells.matches(DURATION).all():
        days = (pd.to_timedelta(cells.texts, errors="coerce") / pd.Timedelta(1, "D")).to_numpy()
    else:
        return cells
    reading.note(f"column {cells.name} holds durations, which were counted in {outcome.unit}.")
    times = days / DAYS_PER_UNIT[outcome.unit]
    return cells.renamed([f"{time:.15g}" for time in times.tolist()], typed=True)
