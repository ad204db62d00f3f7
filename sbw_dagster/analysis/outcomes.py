"""Outcomes as a look sees them: cut at its cut-off, and imputed where the plan says so."""

from datetime import date

import numpy as np
import pandas as pd

from sbw_dagster.errors import DataError
from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import engine_estimands, outcome_columns
from sbw_dagster.plan.labels import outcome_value
from sbw_dagster.plan.sections import DAYS_PER_UNIT, Impute
from sbw_engine import Weights
from sbw_engine.errors import InputError
from sbw_engine.inference.analysis import Analysis
from sbw_engine.looks import cut_time_to_event, cut_value


def cut_outcomes(plan: Plan, parsed: pd.DataFrame, cutoff: date | None) -> pd.DataFrame:
    """Each outcome's columns, with NAME.pending. Nothing that is dated after the cut-off survives."""
    columns: dict[str, np.ndarray] = {}
    problems = []
    for name, outcome in plan.outcomes.items():
        names = outcome_columns(name, outcome)
        values = [parsed[column].to_numpy() for column in names]
        pending = np.zeros(len(parsed), dtype=bool)
        if cutoff is not None:
            dates = parsed[f"{name}.date"].to_numpy()
            try:
                if outcome.type == "time_to_event":
                    unit = DAYS_PER_UNIT[outcome.unit]
                    values = list(cut_time_to_event(values[0], values[1], dates, cutoff, days_per_unit=unit))
                else:
                    values[0], pending = cut_value(values[0], dates, cutoff)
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


def impute(plan: Plan, outcomes: pd.DataFrame) -> pd.DataFrame:
    """An outcome that is not yet observed is never imputed."""
    filled = outcomes.copy()
    for name, outcome in plan.outcomes.items():
        if isinstance(outcome.missing, Impute):
            lost = filled[f"{name}.value"].isna() & ~filled[f"{name}.pending"]
            filled.loc[lost, f"{name}.value"] = outcome_value(outcome, outcome.missing.impute)
    return filled


def analyse(plan: Plan, weights: Weights, outcomes: pd.DataFrame, subgroups: pd.DataFrame) -> Analysis:
    return Analysis(weights, impute(plan, outcomes), engine_estimands(plan), subgroups=subgroups)
