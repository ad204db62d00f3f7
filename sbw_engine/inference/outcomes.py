"""Where outcomes enter the engine: as numbers, checked against what an estimand needs."""

import math
import re
import warnings
from collections.abc import Mapping
from itertools import chain
from numbers import Real

import numpy as np
import pandas as pd

from sbw_engine.data.labels import examples
from sbw_engine.data.tables import column_of
from sbw_engine.errors import InputError, SbwWarning, require_choice
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.rounding import without_rounding_error
from sbw_engine.outcomes import ORDINAL
from sbw_engine.outcomes.kind import Columns, Fault


def outcome_values(
    outcomes: pd.DataFrame, estimand: Estimand, *, as_released: bool = False
) -> tuple[Columns, np.ndarray]:
    """The estimand's columns as numbers, and who has all of them.

    `as_released` leaves rounding error in, as did the first release, whose stored results an audit must reproduce.
    """
    names = [*estimand.columns, *([] if estimand.other is None else [estimand.other])]
    given = [column_of(outcomes, name, "The outcome table") for name in names]
    columns = [_numbers(column, estimand) for column in given]
    kind = estimand.outcome
    if estimand.timed and re.search(r"cnsr$|^(is_)?censored$", str(names[1]), re.IGNORECASE):
        message = (
            f"A status of 1 is read as the event, but the name {names[1]} says that 1 is censored. If it is, give a "
            f"column that holds {names[1]} == 0."
        )
        warnings.warn(message, SbwWarning, stacklevel=4)
    if isinstance(estimand.missing, Mapping):
        columns[0] = kind.imputed(columns[0], _imputed(given[0], estimand, estimand.missing["impute"]))
    known = np.isnan(columns).sum(axis=0) == 0
    faults = []
    for number, column in enumerate(columns):
        faults.append(Fault(number, np.isinf(column), "is infinite"))
        if estimand.missing is None:
            cure = "Supply the values, or say missing='complete_case'."
            faults.append(Fault(number, np.isnan(column), "is missing", cure))
    for number, rows, what, cure in chain(faults, kind.faults(tuple(columns), estimand.cause)):
        if (rows := rows & (estimand.missing is None or ~np.isnan(columns[number]))).any():
            raise InputError(f"The outcome {names[number]} {what} for {examples(outcomes.index[rows])}. {cure}".strip())
    if not as_released and _compares_values(estimand):
        columns[0] = without_rounding_error(columns[0], estimand.at)
    return kind.coded(tuple(columns), estimand.cause), known


def _compares_values(estimand: Estimand) -> bool:
    """Whether ties or a threshold count. Rounding error moves a mean or a variance no further than its own size."""
    return estimand.timed or estimand.kind.quantile or estimand.at is not None or ORDINAL.name in estimand.kind.types


def _ranked(column: pd.Series, estimand: Estimand) -> bool:
    """Whether the column counts by the order of its levels. A threshold `at` is a value, and never a rank."""
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)
    return ordered and estimand.outcome.ranked and estimand.at is None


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
