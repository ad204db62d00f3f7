"""Matches outcomes to participants by identifier, and checks them against what an estimand needs."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from sbw_engine.data.encoding import column_of
from sbw_engine.data.labels import examples
from sbw_engine.data.population import require_unique
from sbw_engine.errors import InputError, require_choice
from sbw_engine.estimands.estimand import BINARY, ORDINAL, Columns, Estimand


def align(table: pd.DataFrame, participants: pd.Index, what: str) -> pd.DataFrame:
    """The table's rows in the order of `participants`. Anyone without a row has missing values."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame, not {type(table).__name__}.")
    require_unique(table.index, what)
    if (strangers := ~table.index.isin(participants)).any():
        raise InputError(
            f"{what} has rows for {examples(table.index[strangers])}, who are not in the baseline. "
            "Rows are matched by index, so both must be indexed by the same identifiers."
        )
    return table.reindex(participants)


def outcome_values(outcomes: pd.DataFrame, estimand: Estimand) -> tuple[Columns, np.ndarray]:
    """The estimand's columns as numbers, and who has all of them. A status becomes 0, 1 or, competing, 2."""
    names = [*estimand.columns, *([] if estimand.other is None else [estimand.other])]
    given = [column_of(outcomes, name, "The outcome table") for name in names]
    columns = [_numbers(column, estimand) for column in given]
    if isinstance(estimand.missing, Mapping):
        columns[0] = np.where(
            np.isnan(columns[0]), _imputed(given[0], estimand, estimand.missing["impute"]), columns[0]
        )

    def refuse(name: str, faulty: np.ndarray, fault: str, mend: str = "") -> None:
        if faulty.any():
            raise InputError(f"The outcome {name} {fault} for {examples(outcomes.index[faulty])}. {mend}".strip())

    for name, column in zip(names, columns, strict=True):
        refuse(name, np.isinf(column), "is infinite")
        if estimand.missing is None:
            refuse(name, np.isnan(column), "is missing", "Supply the values, or say missing='complete_case'.")
    known = np.isnan(columns).sum(axis=0) == 0
    last = columns[-1]
    if estimand.timed:
        refuse(names[0], columns[0] < 0, "is a negative time")
        if estimand.cause is None:
            refuse(
                names[1],
                known & (last != 0) & (last != 1),
                "is neither 0 nor 1",
                "For competing risks, give `cause`.",
            )
        refuse(names[1], known & ((last < 0) | (last % 1 != 0)), "is not an event code")
        columns[1] = np.where(last == (estimand.cause or 1), 1, 2 * (last != 0))
    elif estimand.outcome_type == BINARY:
        refuse(names[0], known & (columns[0] != 0) & (columns[0] != 1), "is neither 0 nor 1")
    return tuple(columns), known


def _ranked(column: pd.Series, estimand: Estimand) -> bool:
    """Whether the column counts by the order of its levels. A threshold `at` is a value, and never a rank."""
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)
    return ordered and estimand.outcome_type == ORDINAL and estimand.at is None


def _imputed(column: pd.Series, estimand: Estimand, value: object) -> float:
    if _ranked(column, estimand):
        require_choice(f"The value imputed for {column.name}", value, list(column.cat.categories))
        return float(list(column.cat.categories).index(value))
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"The value imputed for {column.name} must be a finite number, but is {value!r}.")
    return float(value)


def _numbers(column: pd.Series, estimand: Estimand) -> np.ndarray:
    if _ranked(column, estimand):
        return np.where(column.isna(), np.nan, column.cat.codes)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if column.dtype == object and pd.api.types.infer_dtype(column) in (
        "boolean", "integer", "floating", "mixed-integer-float", "empty",
    ):  # fmt: skip
        column = column.where(column.notna(), np.nan).astype(float)
    if column.dtype.kind not in "biuf":
        raise InputError(
            f"The outcome {column.name} must hold numbers or booleans, not {column.dtype}. "
            "Labels with an order can be an ordered Categorical for a measure of wins."
        )
    return column.to_numpy(float, na_value=np.nan)
