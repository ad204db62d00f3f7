"""SPSS data sets."""

from pathlib import Path

from sbw_dagster.readers.readstat import read_with
from sbw_dagster.readers.table import Request, Table

_DATE_FORMATS = {"DATE", "ADATE", "EDATE", "JDATE", "SDATE", "DATETIME", "YMDHMS", "QYR", "MOYR", "WKYR"}


def read(path: Path, request: Request) -> Table:
    import pyreadstat

    table, _ = read_with(pyreadstat.read_sav, path, request, _calendar)
    _, metadata = pyreadstat.read_sav(
        path, metadataonly=True, user_missing=True, encoding="ISO-8859-1", output_format="dict"
    )
    table.notes.extend(
        f"column {name} declares user-missing values, which were read as missing."
        for name in table.columns
        if metadata.missing_ranges.get(name)
    )
    return table


def _calendar(display: str) -> tuple[str, float] | None:
    return ("1582-10-14", 1.0) if display.upper().rstrip("0123456789.") in _DATE_FORMATS else None
