"""Turns a plan's outcomes into the engine's columns."""

import math

import numpy as np
import pandas as pd

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.outcome_section import Impute, Outcome
from sbw_dagster.plan.spelling import TRUTH, label_key, meaning
from sbw_engine.outcomes import BINARY, Columns
from sbw_engine.outcomes.kind import FollowUp


def outcome_columns(name: str, outcome: Outcome) -> tuple[str, ...]:
    """An outcome's columns in the table of parsed outcomes."""
    return tuple(f"{name}.{part}" for part in outcome.kind.parts)


def outcome_arrays(name: str, outcome: Outcome, table: pd.DataFrame) -> Columns:
    columns = (table[column] for column in outcome_columns(name, outcome))
    return tuple(column.to_numpy(object if column.dtype == object else float) for column in columns)


def follow_up(plan: Plan, table: pd.DataFrame) -> dict[str, FollowUp]:
    """How much of each outcome some rows of a look's table hold."""
    return {
        name: each.kind.follow_up(outcome_arrays(name, each, table), table[f"{name}.pending"].to_numpy(), each.cause)
        for name, each in plan.series.items()
    }


def missing_rules(outcome: Outcome) -> str:
    """Those that it could take, for a message."""
    others = "" if outcome.kind.timed else ", `missing: reweight` or `missing: {impute: VALUE}`"
    return f"`missing: complete_case`{others}"


def impute(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    filled: dict[str, np.ndarray] = {}
    for name, outcome in plan.series.items():
        if isinstance(outcome.missing, Impute):
            values, pending = (table[f"{name}.{part}"].to_numpy() for part in ("value", "pending"))
            filled[f"{name}.value"] = outcome.kind.imputed(
                values, outcome_value(outcome, outcome.missing.impute), pending
            )
    return table.assign(**filled)


def outcome_value(outcome: Outcome, label: str) -> float:
    """1 or 0 for a binary outcome, the rank from 1 for one with `levels`, and otherwise the number."""
    fold = meaning if all(label_key(level) in TRUTH for level in outcome.levels or ()) else label_key
    levels = [fold(level) for level in outcome.levels or ()]
    if levels and fold(label) not in levels:
        raise PlanError(f"`{label}` is not one of the outcome's levels: {', '.join(outcome.levels or ())}")
    if outcome.kind is BINARY:
        if outcome.event is None and label_key(label) not in TRUTH:
            raise PlanError(f"`{label}` is neither yes nor no, and the outcome names no `event`")
        return float(meaning(label) in map(meaning, outcome.event_labels or ["1"]))
    if levels:
        return levels.index(fold(label)) + 1.0
    try:
        value = float(label)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise PlanError(f"`{label}` must be a number, as the outcome has no `levels`")
    return value
