"""Columns and rows of a caller's tables, matched by name and identifier."""

import pandas as pd

from sbw_engine.data.labels import examples
from sbw_engine.errors import InputError


def column_of(table: pd.DataFrame, name: str, what: str = "The baseline") -> pd.Series:
    if name not in table.columns:
        raise InputError(f"{what} has no column {name}. Its columns: {', '.join(map(str, table.columns[:30]))}.")
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"{what} has more than one column named {name}.")
    return column


def require_unique(index: pd.Index, what: str) -> None:
    if not index.is_unique:
        repeated = examples(index[index.duplicated()].unique())
        raise InputError(f"{what} has more than one row for {repeated}. Its index must identify participants.")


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
