"""Stata data sets."""

from pathlib import Path

from sbw_dagster.readers.readstat import DAY, read_with
from sbw_dagster.readers.table import Request, Table


def read(path: Path, request: Request) -> Table:
    import pyreadstat

    return read_with(pyreadstat.read_dta, path, request, _calendar)[0]


def _calendar(display: str) -> tuple[str, float] | None:
    kind = display.lstrip("%-")
    if kind.startswith(("td", "d")):
        return "1960-01-01", DAY
    return ("1960-01-01", 0.001) if kind.startswith(("tc", "tC")) else None
