"""SAS transport files and data sets."""

import mmap
import re
import warnings
from dataclasses import replace
from pathlib import Path

from sbw_dagster.sources.formats.cells import DAY
from sbw_dagster.sources.formats.readstat import read_with
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows

_DATETIME = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|[BE]8601(D[NTXZ]|LX)|IS8601D[NTZ]|NLDATM\w*"
    r"|EURDFDT"
)
_DATE = re.compile(
    r"DATE|(YYMMDD|MMDDYY|DDMMYY|MMYY|YYMM|YYQR?)[BCDNPS]?|([BE]|IS)8601DA|WORDDAT[EX]|WEEKDAT[EX]|MONYY"
    r"|YYMON|JULIAN|NLDATE\w*|EURDF(DD|DE|MY|WDX|WKX)"
)
_RECORD = 80  # a transport file is a run of records of this many bytes
_MEMBER = re.compile(rb"HEADER RECORD\*{7}(MEMBER |MEMBV8 ) HEADER RECORD!{7}")
_ROWS_BEGIN = re.compile(rb"HEADER RECORD\*{7}OBS(  |V8)   HEADER RECORD!{7}")
_TRUNCATED = "is truncated: it ends in the middle of a record. Copy or export it again."


def read_data_set(path: Path, request: Request) -> Table:
    import pyreadstat

    table = read_with(pyreadstat.read_sas7bdat, path, request, _calendar)
    return replace(table, sas_dates=True)


def read_transport(path: Path, request: Request) -> Table:
    import pyreadstat

    # The format has no row count, and pyreadstat reads a truncated file without complaint.
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:14] == b"**COMPRESSED**":
            raise Unreadable("was written by PROC CPORT, which only SAS reads. Use the XPORT engine.")
        if data[:13] != b"HEADER RECORD":
            raise Unreadable("is not a SAS transport file. Give it the extension of its real format.")
        begin = _ROWS_BEGIN.search(data)
        if begin is None or len(data) % _RECORD:
            raise Unreadable(_TRUNCATED)
        start = begin.start() + _RECORD
        if _MEMBER.search(data, start):
            raise Unreadable("holds several data sets. Export each to a file of its own.")
        with warnings.catch_warnings(action="ignore"):  # of a repeated header, which is dealt with below
            _, metadata = pyreadstat.read_xport(path, metadataonly=True, encoding="ISO-8859-1", output_format="dict")
        rows, spare = divmod(len(data) - start, sum(metadata.variable_storage_width.values()))
        if spare >= _RECORD or data[len(data) - spare :].strip(b" \x00"):
            raise Unreadable(_TRUNCATED)
        limit_rows(rows - _RECORD)  # the padding of the last record can pass for short rows
    table = read_with(pyreadstat.read_xport, path, request, _calendar)
    return replace(table, sas_dates=True)


def _calendar(display: str) -> tuple[str, float] | None:
    name = display.upper().rstrip("0123456789.")
    if _DATETIME.fullmatch(name):
        return "1960-01-01", 1.0
    return ("1960-01-01", DAY) if _DATE.fullmatch(name) else None
