"""Parquet files, and the folders of them that Spark, Dask and Arrow write."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from sbw_dagster.sources.formats.cells import from_text
from sbw_dagster.sources.formats.frames import from_arrow_table
from sbw_dagster.sources.formats.table import Column, Request, Table, Unreadable, limit_rows

# Beside these, some parts may have been replaced or be half written.
_UNSETTLED = {
    "_delta_log": "is a Delta table, whose parts include rows since changed or deleted. Export it as one file.",
    ".hoodie": "is a Hudi table, whose parts include rows since changed or deleted. Export it as one file.",
    "_temporary": "is still being written, or its writer failed. Export it again.",
}


def read(path: Path, request: Request) -> Table:
    import pyarrow.parquet as pq

    # One of Arrow's threads that still holds the file as Python exits aborts the process.
    with path.open("rb") as handle, pq.ParquetFile(handle, pre_buffer=False, page_checksum_verification=True) as file:
        limit_rows(file.metadata.num_rows)
        headers = file.schema_arrow.names
        table = file.read(columns=[headers[position] for position in request.positions(headers)], use_threads=False)
    return from_arrow_table(table, headers, request)


def parts_of(folder: Path) -> list[Path]:
    """Writers keep their own records under names that start with an underscore or a point."""
    found = (path for path in sorted(folder.rglob("*"), key=Path.as_posix) if path.is_file())
    return [path for path in found if not any(name[0] in "_." for name in path.relative_to(folder).parts)]


def read_folder(folder: Path, request: Request) -> Table:
    for name, problem in _UNSETTLED.items():
        if (folder / name).exists():
            raise Unreadable(problem)
    paths = parts_of(folder)
    if not paths or any(path.suffix.lower() not in (".parquet", ".pq", ".parq", "") for path in paths):
        raise Unreadable("is a folder, and not one of Parquet parts alone. Name one file.")
    parts: list[Table] = []
    count = 0
    for path in paths:
        parts.append(_with_keys(read(path, request), path.relative_to(folder), request))
        limit_rows(count := count + len(parts[-1].places))
        if odd := parts[-1].columns.keys() ^ parts[0].columns.keys():
            raise Unreadable(f"has the column {min(odd)} in only some of its parts. Export it again as one file.")
    columns = {name: _joined([part.columns[name] for part in parts]) for name in parts[0].columns}
    return Table(parts[0].headers, columns, np.arange(1, count + 1))


def _with_keys(part: Table, place: Path, request: Request) -> Table:
    """A folder named site=7 gives its rows a column."""
    pairs = (map(unquote, name.split("=", 1)) for name in place.parent.parts if "=" in name)
    keys = {key: value for key, value in pairs if key not in part.headers}
    headers, columns = [*part.headers, *keys], dict(part.columns)
    for name in (headers[at] for at in request.positions(headers) if headers[at] in keys):
        columns[name] = from_text(pa.repeat(keys[name].replace("__HIVE_DEFAULT_PARTITION__", ""), len(part.places)))
    return replace(part, headers=headers, columns=columns)


def _joined(pieces: list[Column]) -> Column:
    return Column(
        pa.concat_arrays([piece.text for piece in pieces]),
        np.concatenate([piece.typed for piece in pieces]),
        any(piece.declared_text for piece in pieces),
        min(piece.exact_below for piece in pieces),
    )
