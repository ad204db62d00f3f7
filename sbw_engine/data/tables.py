"""Columns and rows of a caller's tables, matched by name and identifier."""

import re

import pandas as pd

from sbw_engine.data.labels import examples, label
from sbw_engine.errors import InputError

_IDENTIFIER = re.compile(
    r"(.*[_. ])?id|u?subjid|pid|(subject|subj|patient|pat|pt|participant|record)[_. ]?(id|no|number)?"
)
_BEYOND_CHANCE = 10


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


def align(table: pd.DataFrame, baseline: pd.DataFrame, what: str) -> pd.DataFrame:
    """The table's rows in the order of the baseline's. Anyone without a row has missing values."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame, not {type(table).__name__}.")
    require_unique(table.index, what)
    if (strangers := ~table.index.isin(baseline.index)).any():
        raise InputError(
            f"{what} has rows for {examples(table.index[strangers])}, who are not in the baseline. "
            "Rows are matched by index, so both must be indexed by the same identifiers."
        )
    if _counts_rows(table.index) or _counts_rows(baseline.index):
        _require_same_people(table, baseline, what)
    return table.reindex(baseline.index)


def _counts_rows(index: pd.Index) -> bool:
    return index.name is None and pd.api.types.is_integer_dtype(index.dtype)


def _require_same_people(table: pd.DataFrame, baseline: pd.DataFrame, what: str) -> None:
    """An index that only counts rows pairs them by position, which a column of identifiers can show to be wrong."""
    own, theirs = _by_name(table), _by_name(baseline)
    for name in (name for name in own if name in theirs):
        named = _IDENTIFIER.fullmatch(name)
        if not named and (own[name].dtype.kind in "fbmM" or len(table) < _BEYOND_CHANCE):
            continue
        given = own[name].dropna()
        if given.equals(theirs[name].reindex(given.index)):
            continue
        given, known = (each.astype(object).map(label) for each in (given, theirs[name].dropna()))
        if not len(given) or not known.is_unique or not (named or (given.is_unique and given.isin(known).all())):
            continue
        both = given.index.intersection(known.index)
        if (differs := given[both].str.lstrip("0") != known[both].astype(object).str.lstrip("0")).any():
            column = own[name].name
            raise InputError(
                f"{what} is matched to the baseline by index, but their columns {column} then disagree in "
                f"{differs.sum():,} of {len(given):,} rows. Index both by it, with set_index({column!r})."
            )


def _by_name(table: pd.DataFrame) -> dict[str, pd.Series]:
    index = {} if table.index.name is None else {table.index.name: table.index.to_series()}
    return {str(name).casefold(): column for name, column in (index | dict(table.items())).items()}
