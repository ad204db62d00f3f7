"""A data frame that R has saved, with the classes that give its columns their meaning."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from rdata.parser import RObject, RObjectType

from sbw_dagster.sources.formats.cells import DAY, from_arrow, from_counts, with_labels
from sbw_dagster.sources.formats.r_objects import attributes, plain, saved_objects, strings
from sbw_dagster.sources.formats.table import Column, Request, Table, Unreadable, choose_table, limit_rows

_UNITS = {"secs": "seconds", "mins": "minutes"}


def read(path: Path, request: Request) -> Table:
    objects, native = saved_objects(path)
    encoding = request.encoding or (native if (native or "").upper().startswith(("CP", "ISO")) else None)
    if list(objects) == [""] and not _is_frame(top := objects[""]) and top.info.type is RObjectType.VEC:
        objects = dict(zip(strings(attributes(top).get("names"), encoding), map(plain, top.value), strict=False))
    frames = {name: node for name, node in objects.items() if _is_frame(node)}
    if not frames:
        raise Unreadable("holds no data frame. Save the table as one, with saveRDS(as.data.frame(...)).")
    frame = list(frames.values())[choose_table([(name,) for name in frames], request.table)]
    headers = [name or "" for name in strings(attributes(frame).get("names"), encoding)]
    count = _row_count(attributes(frame)["row.names"])
    limit_rows(count)
    columns = {}
    for position in request.positions(headers):
        name, node = headers[position], plain(frame.value[position])
        column = _column(name, node, encoding)
        if column is not None and len(column.text) == count:
            columns[name] = replace(
                column, title="".join(filter(None, strings(attributes(node).get("label"), encoding)))
            )
        elif not request.everything:
            raise Unreadable(
                f"column {name} is a list or a matrix, such as a Surv object. Store each part as a column of its own."
            )
    return Table(headers, columns, np.arange(1, count + 1))


def _is_frame(node: RObject) -> bool:
    return "data.frame" in strings(attributes(node).get("class"))


def _row_count(names: RObject) -> int:
    """Rows that are only numbered are stored as NA and their count."""
    numbered = len(names.value) == 2 and np.ma.is_masked(names.value[0])
    return abs(int(names.value[1])) if numbered else len(names.value)


def _column(name: str, node: RObject, encoding: str | None) -> Column | None:
    own = attributes(node)
    classes, values = strings(own.get("class")), _values(node, encoding)
    if values is None:
        return None
    if "factor" in classes:
        # A factor's codes only count its levels, so they say nothing.
        levels = pa.array(strings(own["levels"], encoding), pa.string())
        return from_arrow(name, levels.take(pa.array(node.value - 1)))
    if "integer64" in classes:
        whole = np.asarray(node.value).view(np.int64)
        return from_arrow(name, pa.array(whole, mask=whole == np.iinfo(np.int64).min))
    if "Date" in classes or "POSIXct" in classes:
        counts = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if "Date" in classes:
            return from_counts(name, counts, "1970-01-01", DAY)
        return from_counts(name, counts, "1970-01-01", 1.0, next(iter(strings(own.get("tzone"))), "") or "UTC")
    if "difftime" in classes:
        unit = strings(own["units"])[0]
        return replace(from_arrow(name, values), unit=_UNITS.get(unit, unit))
    column = from_arrow(name, _without_user_missing(values, own, encoding))
    if "labels" in own and (codes := _values(own["labels"], encoding)) is not None:
        names = strings(attributes(own["labels"]).get("names"), encoding)
        return with_labels(column, dict(zip(codes.to_pylist(), names, strict=False)))
    return column


def _values(node: RObject, encoding: str | None) -> pa.Array | None:
    if node.info.type is RObjectType.STR:
        return pa.array(strings(node, encoding), pa.string())
    if node.info.type in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL):
        return pa.array(node.value)
    return None


def _without_user_missing(values: pa.Array, own: dict[str, RObject], encoding: str | None) -> pa.Array:
    """haven keeps the codes that an SPSS file declares to be missing."""
    if not own.keys() & {"na_values", "na_range"}:
        return values
    listed: Any = _values(own["na_values"], encoding) if "na_values" in own else pa.array([])
    codes, ends = set(listed.to_pylist()), own["na_range"].value if "na_range" in own else None
    kept = [
        None if value is None or value in codes or (ends is not None and ends[0] <= value <= ends[1]) else value
        for value in values.to_pylist()
    ]
    return pa.array(kept, values.type)
