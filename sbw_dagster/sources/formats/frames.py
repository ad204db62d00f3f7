"""Tables that are already in memory, such as the value of a Dagster asset."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sbw_dagster.sources.formats.cells import from_arrow, from_values
from sbw_dagster.sources.formats.table import Column, Request, Table, Unreadable, limit_rows


def read(value: Any, request: Request) -> Table:
    if isinstance(value, pa.Table):
        return from_arrow_table(value, value.column_names, request)
    frame = value
    if not isinstance(value, pd.DataFrame) and hasattr(value, "to_pandas"):
        frame = value.to_pandas()
    if not isinstance(frame, pd.DataFrame):
        raise Unreadable(
            f"is a {type(value).__name__}, not a table. Return a pandas DataFrame, a pyarrow Table, an "
            "object with to_pandas(), or a file's path."
        )
    limit_rows(len(frame))
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=levels)
    headers = [str(name) for name in frame.columns]
    columns = {headers[at]: _column(headers[at], frame.iloc[:, at]) for at in request.positions(headers)}
    return Table(headers, columns, np.arange(1, len(frame) + 1))


def from_arrow_table(table: pa.Table, headers: list[str], request: Request) -> Table:
    """`headers` are those of the whole source, of which `table` may hold only some."""
    limit_rows(table.num_rows)
    names = [headers[position] for position in request.positions(headers)]
    columns = {
        name: from_arrow(name, table.column(name))
        for name in names
        if not (request.everything and pa.types.is_nested(table.column(name).type))
    }
    return Table(headers, columns, np.arange(1, table.num_rows + 1))


def _column(name: str, series: pd.Series) -> Column:
    if series.dtype == object and pd.api.types.infer_dtype(series) != "string":
        return from_values(series.where(series.notna(), None).tolist())
    if isinstance(series.dtype, pd.CategoricalDtype) and series.cat.categories.dtype != np.float32:
        return _column(name, series.astype(object))
    return from_arrow(name, pa.array(series, from_pandas=True))
