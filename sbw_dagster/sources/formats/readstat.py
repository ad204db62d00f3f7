"""What SAS, Stata and SPSS files share: pyreadstat, dates as counts, and value labels."""

import codecs
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.plan.spelling import label_key
from sbw_dagster.sources.formats.cells import from_arrow, from_counts, with_labels
from sbw_dagster.sources.formats.decoding import find_encoding, is_other_script
from sbw_dagster.sources.formats.table import MAX_ROWS, Column, Request, Table, Unreadable, limit_rows

_UNDECODABLE = "has text that cannot be decoded. Give the source the right `encoding`, such as cp1251 or shift_jis."
_BYTES = "ISO-8859-1"  # each byte as the character of the same number
# SAS and SPSS show a number of seconds in these ways.
_SECONDS = re.compile(r"(TIME|DTIME|MTIME|HHMM|MMSS|HOUR)[\d.]*", re.IGNORECASE)
# From a display format to the origin of its dates and the seconds in one unit; None if it is not a date's.
Calendar = Callable[[str], tuple[str, float] | None]


def read_with(function: Callable[..., Any], path: Path, request: Request, calendar: Calendar) -> Table:
    import pyreadstat

    try:
        metadata, data = _read(function, path, request, request.encoding and _iconv_name(request.encoding))
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if not isinstance(error, UnicodeDecodeError) and not any(
            word in str(error) for word in ("encoding", "character set")
        ):
            raise
        return _decoded_apart(function, path, request, calendar)
    table = _table(metadata, data, calendar)
    # An older file may state no encoding, or a Western one whatever it holds.
    if not (request.encoding or "UTF" in (metadata.file_encoding or "").upper()) and is_other_script(_texts(table)):
        raise Unreadable(_UNDECODABLE)
    return table


def _decoded_apart(function: Callable[..., Any], path: Path, request: Request, calendar: Calendar) -> Table:
    """Only the text in use has to be sound. A format's limit on length often cuts a label inside a character."""
    metadata, data = _read(function, path, request, _BYTES)
    texts = {value for values in data.values() for value in values if isinstance(value, str)}
    for name, values in data.items():
        labels = metadata.variable_value_labels.get(name, {})
        texts.update(str(labels[code]) for code in labels.keys() & set(values))
    try:
        codec, notes = find_encoding("\n".join(["", *data, *sorted(texts)]).encode(_BYTES), request.encoding)
    except Unreadable:
        raise Unreadable(_UNDECODABLE) from None

    def decoded(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(decoded, value))
        if isinstance(value, dict):
            return {decoded(key): decoded(item) for key, item in value.items()}
        return value.encode(_BYTES).decode(codec, "ignore") if isinstance(value, str) else value

    for key in (
        "column_names", "column_names_to_labels", "variable_value_labels", "readstat_variable_types",
        "original_variable_types",
    ):  # fmt: skip
        setattr(metadata, key, decoded(getattr(metadata, key)))
    return replace(_table(metadata, decoded(data), calendar), notes=notes)


def _texts(table: Table) -> str:
    worded = (column.text.filter(~column.typed) for column in table.columns.values())
    return "\n".join(text for column in worded for text in pc.unique(column).to_pylist())


def _iconv_name(encoding: str) -> str:
    """pyreadstat knows fewer names for an encoding than Python does: ISO-8859-1, but not latin-1."""
    name = codecs.lookup(encoding).name.replace("iso8859", "iso-8859").replace("euc_", "euc-")
    return {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name).upper()


def _read(
    function: Callable[..., Any], path: Path, request: Request, encoding: str | None
) -> tuple[Any, dict[str, list[Any]]]:
    """pyreadstat's metadata on all of the file's columns, and the values of those that are wanted."""
    # Left to pyreadstat, dates in a format that it does not list would stay numbers.
    options = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    with warnings.catch_warnings(action="ignore"):  # of a repeated header, which it renames
        _, metadata = function(path, metadataonly=True, **options)
        limit_rows(metadata.number_rows or 0)
        stored = [name or "" for name in metadata.column_names]
        headers = [first if (first := re.sub(r"_duplicated\d+$", "", name)) in stored else name for name in stored]
        if encoding == _BYTES:
            headers = [_as_requested(header, request) for header in headers]
        names = [stored[position] for position in request.positions(headers)]
        data = function(path, usecols=names, row_limit=MAX_ROWS + 1, **options)[0] if names else {}
    if names and metadata.number_rows and (count := len(data[names[0]])) != metadata.number_rows:
        raise Unreadable(
            f"declares {metadata.number_rows} rows but holds {count}, so it is truncated. Export it again."
        )
    return metadata, {name: data[name] for name in names}


def _as_requested(header: str, request: Request) -> str:
    """A header that is still bytes, in the likely encoding under which the plan names it."""
    spellings = (header.encode(_BYTES).decode(codec, "replace") for codec in (request.encoding or "utf-8", "cp1252"))
    return next((each for each in spellings if label_key(each) in request.keys), header)


def _table(metadata: Any, data: dict[str, list[Any]], calendar: Calendar) -> Table:
    columns = {
        name: replace(_column(name, values, metadata, calendar), title=metadata.column_names_to_labels.get(name) or "")
        for name, values in data.items()
    }
    count = len(next(iter(data.values()), ()))
    return Table([name or "" for name in metadata.column_names], columns, np.arange(1, count + 1))


def _column(name: str, values: list[Any], metadata: Any, calendar: Calendar) -> Column:
    storage, display = metadata.readstat_variable_types[name], metadata.original_variable_types.get(name) or ""
    if storage == "string":
        column = from_arrow(name, pa.array(values, pa.string(), from_pandas=True))
    else:
        numbers = np.array(values, dtype=np.float32 if storage == "float" else np.float64)
        if clock := calendar(display):
            return from_counts(name, numbers, *clock)
        column = replace(from_arrow(name, pa.array(numbers)), unit="seconds" if _SECONDS.fullmatch(display) else None)
    labels = metadata.variable_value_labels.get(name)
    return with_labels(column, labels) if labels else column
