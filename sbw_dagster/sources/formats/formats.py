"""The registry of formats. To add one, write a function from a path and a request to a table, and list it."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sbw_dagster.sources.formats import (
    compressed,
    dataset_json,
    delimited,
    duckdb_table,
    frames,
    parquet,
    sas,
    spss,
    sqlite_table,
    stata,
    xls,
    xlsx,
)
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    read: Callable[[Path, Request], Table]
    options: tuple[str, ...] = ()


def _read_r(path: Path, request: Request) -> Table:
    from sbw_dagster.sources.formats import r_frame  # its library is slow to import

    return r_frame.read(path, request)


_SQLITE = Format("SQLite", (".sqlite", ".sqlite3"), sqlite_table.read, ("table",))
_FOLDER = Format("Parquet", (), parquet.read_folder)
FORMATS = (
    Format("delimited text", (".csv", ".tsv", ".tab", ".txt", ".psv", ".dat"), delimited.read, ("encoding",)),
    Format("Excel", (".xlsx", ".xlsm"), xlsx.read, ("sheet",)),
    Format("Excel 97-2003", (".xls",), xls.read, ("sheet", "encoding")),
    Format("Parquet", (".parquet", ".pq"), parquet.read),
    Format("SAS transport", (".xpt", ".xport"), sas.read_transport, ("encoding",)),
    Format("SAS", (".sas7bdat",), sas.read_data_set, ("encoding",)),
    Format("Stata", (".dta",), stata.read, ("encoding",)),
    Format("SPSS", (".sav", ".zsav"), spss.read, ("encoding",)),
    Format("Dataset-JSON", (".json", ".ndjson"), dataset_json.read, ("encoding",)),
    Format("DuckDB", (".duckdb", ".ddb", ".db"), duckdb_table.read, ("table",)),
    _SQLITE,
    Format("saved R", (".rds", ".rda", ".rdata"), _read_r, ("table", "encoding")),
)
_EXTENSIONS = tuple(extension for form in FORMATS for extension in form.extensions)


def read_table(origin: object, request: Request) -> Table:
    """Read a file, given its path, or a table in memory. Raises `Unreadable`."""
    table = _read_file(Path(origin), request) if isinstance(origin, str | os.PathLike) else frames.read(origin, request)
    limit_rows(len(table.places))
    return table


def _read_file(path: Path, request: Request) -> Table:
    form = _FOLDER if path.is_dir() else _format_of(path)
    if form is None:
        with _damage("compressed"), compressed.unpacked(path, request, _EXTENSIONS) as inside:
            return _read_file(*inside)
    for option in ("sheet", "table"):
        if getattr(request, option) is not None and option not in form.options:
            raise Unreadable(f"is {form.name}, which has no `{option}`. Remove that from the source.")
    with _damage(form.name):
        return form.read(path, request)


def _format_of(path: Path) -> Format | None:
    """None for a compressed file."""
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except FileNotFoundError:
        raise Unreadable(f"does not exist (looked for {path}). Paths are relative to the plan.") from None
    except (OSError, ValueError) as error:
        raise Unreadable(f"cannot be opened ({getattr(error, 'strerror', error)}).") from None
    if not start:
        raise Unreadable("is empty. Export it again.")
    if start == sqlite_table.MARK:  # it shares .db with DuckDB
        return _SQLITE
    form = next((form for form in FORMATS if path.suffix.lower() in form.extensions), None)
    if form is None and path.suffix.lower() not in compressed.EXTENSIONS:
        raise Unreadable(f"is not in a format that can be read. Save it as one of {', '.join(_EXTENSIONS)}.")
    return form


@contextmanager
def _damage(name: str) -> Iterator[None]:
    try:
        yield
    except (Unreadable, MemoryError, ImportError):
        raise
    except Exception as error:
        # Each library fails on a damaged file in ways of its own, from KeyError to zlib.error.
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise Unreadable(f"is truncated, damaged, or not a {name} file ({cause}). Copy or export it again.") from error
