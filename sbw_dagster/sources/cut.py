"""Outcomes as a look sees them, cut at its cut-off."""

from datetime import date

import numpy as np
import pandas as pd

from sbw_dagster.errors import DataError
from sbw_dagster.plan import Plan
from sbw_dagster.plan.outcomes import outcome_arrays, outcome_columns
from sbw_engine.errors import InputError


def cut_outcomes(plan: Plan, parsed: pd.DataFrame, cutoff: date | None) -> pd.DataFrame:
    """Each outcome's columns, with NAME.pending. Nothing that is dated after the cut-off survives."""
    columns: dict[str, np.ndarray] = {}
    problems = []
    for name, outcome in plan.outcomes.items():
        names, values = outcome_columns(name, outcome), outcome_arrays(name, outcome, parsed)
        pending = np.zeros(len(parsed), dtype=bool)
        if cutoff is not None:
            try:
                values, pending = outcome.kind.cut(values, parsed[f"{name}.date"].to_numpy(), cutoff, outcome.unit)
            except InputError as error:
                problems.append(f"{outcome.source.name}, outcome `{name}`: {error}")
        absent = parsed.index[np.isnan(values[0]) & ~pending]
        if len(absent) and outcome.missing is None:
            problems.append(
                f"{outcome.source.name}, column {outcome.columns[0]}: `{name}` is missing for {len(absent)} "
                f"participant(s), such as {', '.join(absent[:5])}. Supply the values, or say "
                "`missing: complete_case`."
            )
        columns |= {**dict(zip(names, values, strict=True)), f"{name}.pending": pending}
    if problems:
        raise DataError("The outcomes cannot be analysed at this look.", problems)
    return pd.DataFrame(columns, index=parsed.index)
