"""The registry of formats. To add one, write a function from a path and a request to a table, and list it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sbw_dagster.sources.formats import (
    dataset_json,
    delimited,
    duckdb_table,
    excel,
    frames,
    parquet,
    sas,
    spss,
    stata,
)
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    read: Callable[[Path, Request], Table]
    options: tuple[str, ...] = ()


FORMATS = (
    Format("delimited text", (".csv", ".tsv", ".tab", ".txt"), delimited.read, ("encoding",)),
    Format("Excel", (".xlsx", ".xlsm"), excel.read, ("sheet",)),
    Format("Parquet", (".parquet", ".pq"), parquet.read),
    Format("SAS transport", (".xpt", ".xport"), sas.read_transport, ("encoding",)),
    Format("SAS", (".sas7bdat",), sas.read_data_set, ("encoding",)),
    Format("Stata", (".dta",), stata.read, ("encoding",)),
    Format("SPSS", (".sav", ".zsav"), spss.read, ("encoding",)),
    Format("Dataset-JSON", (".json", ".ndjson"), dataset_json.read, ("encoding",)),
    Format("DuckDB", (".duckdb", ".ddb", ".db"), duckdb_table.read, ("table",)),
)


def read_table(origin: object, request: Request) -> Table:
    """Read a file, given its path, or a table in memory. Raises `Unreadable`."""
    table = _read_file(Path(origin), request) if isinstance(origin, str | os.PathLike) else frames.read(origin, request)
    limit_rows(len(table.places))
    return table


def _read_file(path: Path, request: Request) -> Table:
    try:
        with path.open("rb") as file:
            empty = not file.read(1)
    except FileNotFoundError:
        raise Unreadable(f"does not exist (looked for {path}). Paths are relative to the plan.") from None
    except (OSError, ValueError) as error:
        raise Unreadable(f"cannot be opened ({getattr(error, 'strerror', error)}).") from None
    if empty:
        raise Unreadable("is empty. Export it again.")
    form = next((form for form in FORMATS if path.suffix.lower() in form.extensions), None)
    if form is None:
        known = ", ".join(extension for form in FORMATS for extension in form.extensions)
        raise Unreadable(f"is not in a format that can be read. Save it as one of {known}.")
    for option in ("sheet", "table"):
        if getattr(request, option) is not None and option not in form.options:
            raise Unreadable(f"is {form.name}, which has no `{option}`. Remove that from the source.")
    try:
        return form.read(path, request)
    except (Unreadable, MemoryError, ImportError):
        raise
    except Exception as error:
        # Each library fails on a damaged file in ways of its own, from KeyError to zlib.error.
        cause = (str(error).splitlines() or [type(error).__name__])[0][:200]
        raise Unreadable(
            f"is truncated, damaged, or not a {form.name} file ({cause}). Copy or export it again."
        ) from error
