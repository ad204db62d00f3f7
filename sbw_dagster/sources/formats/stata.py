"""Stata data sets."""

from pathlib import Path

from sbw_dagster.sources.formats.cells import DAY
from sbw_dagster.sources.formats.readstat import read_with
from sbw_dagster.sources.formats.table import Request, Table, Unreadable

_START, _END = b"<stata_dta>", b"</stata_dta>"


def read(path: Path, request: Request) -> Table:
    import pyreadstat

    # Value labels come last, so a file that is cut there would read as bare codes.
    with path.open("rb") as file:
        tagged = file.read(len(_START)) == _START
        file.seek(max(path.stat().st_size - 1024, 0))
        if tagged and _END not in file.read():
            raise Unreadable("is truncated: it lacks its closing mark. Copy or export it again.")
    return read_with(pyreadstat.read_dta, path, request, _calendar)


def _calendar(display: str) -> tuple[str, float] | None:
    kind = display.lstrip("%-")
    if kind.startswith(("td", "d")):
        return "1960-01-01", DAY
    return ("1960-01-01", 0.001) if kind.startswith(("tc", "tC")) else None
