"""What SAS, Stata and SPSS files share: pyreadstat, dates as counts, and value labels."""

import codecs
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.sources.formats.cells import from_arrow, from_values
from sbw_dagster.sources.formats.table import MAX_ROWS, Column, Request, Table, Unreadable, limit_rows

DAY = 86_400.0
# From a display format to the origin of its dates and the seconds in one unit; None if it is not a date's.
Calendar = Callable[[str], tuple[str, float] | None]


def read_with(function: Callable[..., Any], path: Path, request: Request, calendar: Calendar) -> tuple[Table, Any]:
    """The table, and pyreadstat's metadata on all of the file's columns."""
    import pyreadstat

    try:
        return _read(function, path, request, calendar, request.encoding and _iconv_name(request.encoding))
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if not isinstance(error, UnicodeDecodeError) and not any(
            word in str(error) for word in ("encoding", "character set")
        ):
            raise
    if request.encoding is None:
        try:
            table, metadata = _read(function, path, request, calendar, "WINDOWS-1252")
        except (UnicodeDecodeError, pyreadstat.ReadstatError):
            pass
        else:
            table.notes.append("read as Windows-1252, as it is not UTF-8; `encoding` says otherwise.")
            return table, metadata
    raise Unreadable("has text that cannot be decoded. Give the source the right `encoding`.")


def _iconv_name(encoding: str) -> str:
    """pyreadstat knows fewer names for an encoding than Python does: ISO-8859-1, but not latin-1."""
    name = codecs.lookup(encoding).name.replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name).upper()


def _read(
    function: Callable[..., Any], path: Path, request: Request, calendar: Calendar, encoding: str | None
) -> tuple[Table, Any]:
    # Left to pyreadstat, dates in a format that it does not list would stay numbers.
    options = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, metadata = function(path, metadataonly=True, **options)
    # pyreadstat renames a repeated column and only warns.
    if repeats := [str(warning.message) for warning in caught if "duplicated" in str(warning.message)]:
        raise Unreadable(f"has a repeated header ({repeats[0].split(',')[0]}). Rename or remove one.")
    limit_rows(metadata.number_rows or 0)
    headers = [name or "" for name in metadata.column_names]
    names = [headers[position] for position in request.positions(headers)]
    if not names:
        return Table(headers, {}, np.arange(0)), metadata
    data, _ = function(path, usecols=names, row_limit=MAX_ROWS + 1, **options)
    count = len(data[names[0]])
    if metadata.number_rows and count != metadata.number_rows:
        raise Unreadable(
            f"declares {metadata.number_rows} rows but holds {count}, so it is truncated. Export it again."
        )
    columns = {name: _column(name, data[name], metadata, calendar) for name in names}
    notes = [
        f"column {name} has value labels; the plan may name its labels or its codes."
        for name, column in columns.items()
        if column.codes
    ]
    return Table(headers, columns, np.arange(1, count + 1), notes=notes), metadata


def _column(name: str, values: list[Any], metadata: Any, calendar: Calendar) -> Column:
    storage = metadata.readstat_variable_types[name]
    if storage == "string":
        column = from_arrow(name, pa.array(values, pa.string(), from_pandas=True))
    else:
        numbers = np.array(values, dtype=np.float32 if storage == "float" else np.float64)
        if clock := calendar(metadata.original_variable_types.get(name) or ""):
            return _dates(name, numbers, *clock)
        column = from_arrow(name, pa.array(numbers))
    labels = metadata.variable_value_labels.get(name)
    if not labels:
        return column
    at = pc.index_in(column.text, from_values(list(labels)).text)
    named = from_values([str(label) for label in labels.values()]).text.take(at)
    labelled = pc.not_equal(named.fill_null(""), "").to_numpy(zero_copy_only=False)
    if not labelled.any():
        return column
    text = pc.if_else(labelled, named, column.text)
    return replace(column, text=text, typed=column.typed & ~labelled, declared_text=False, codes=column)


def _dates(name: str, counts: np.ndarray, origin: str, unit: float) -> Column:
    seconds = np.floor(counts.astype(float) * unit)
    possible = np.abs(seconds) < 1e11
    moments = np.datetime64(origin, "s") + np.where(possible, seconds, 0).astype("timedelta64[s]")
    dates = from_arrow(name, pa.array(moments))
    # A count that is no date stays a number, to be refused where a date is needed.
    return replace(dates, text=pc.if_else(possible, dates.text, from_arrow(name, pa.array(counts)).text))
