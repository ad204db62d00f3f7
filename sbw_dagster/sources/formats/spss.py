"""SPSS data sets."""

import struct
from pathlib import Path
from typing import BinaryIO

from sbw_dagster.sources.formats.readstat import read_with
from sbw_dagster.sources.formats.table import Request, Table

_HEADER = 176  # bytes
_VARIABLE, _LABELS, _LABELLED = 2, 3, 4  # kinds of record
_DATE_FORMATS = {"DATE", "ADATE", "EDATE", "JDATE", "SDATE", "DATETIME", "YMDHMS", "QYR", "MOYR", "WKYR"}


def read(path: Path, request: Request) -> Table:
    import pyreadstat

    with path.open("rb") as file:
        _require_sound_dictionary(file)
    table = read_with(pyreadstat.read_sav, path, request, _calendar)
    _, metadata = pyreadstat.read_sav(
        path, metadataonly=True, user_missing=True, encoding="ISO-8859-1", output_format="dict"
    )
    table.notes.extend(
        f"column {name} declares user-missing values, which were read as missing."
        for name in table.columns
        if metadata.missing_ranges.get(name)
    )
    return table


def _require_sound_dictionary(file: BinaryIO) -> None:
    """pyreadstat ends the process where the variable records disagree with each other, so they are walked first."""
    header = file.read(_HEADER)
    order = "<" if header[64:68] in (b"\2\0\0\0", b"\3\0\0\0") else ">"

    def integers(count: int) -> tuple[int, ...]:
        return struct.unpack(f"{order}{count}i", file.read(4 * count))

    widths: list[int] = []
    owed = 0  # a text takes one more record, of width -1, for each 8 bytes after its first 8
    while (record := integers(1)[0]) in (_VARIABLE, _LABELS, _LABELLED):
        if record == _VARIABLE:
            width, labelled, missing = integers(7)[:3]
            if (width == -1) != (owed > 0) or not -1 <= width <= 255:
                raise ValueError("a variable's width is wrong")
            owed = owed - 1 if owed else max(width - 1, 0) // 8
            widths.append(width)
            label = (abs(integers(1)[0]) + 3) // 4 * 4 if labelled else 0
            file.seek(label + 8 * abs(missing), 1)
        elif record == _LABELS:
            for _ in range(integers(1)[0]):
                file.seek(file.read(9)[8] // 8 * 8 + 7, 1)
        else:
            variables = (integers(1)[0] for _ in range(integers(1)[0]))
            if not all(0 < number <= len(widths) and widths[number - 1] >= 0 for number in variables):
                raise ValueError("value labels belong to no variable")
    if owed or not widths:
        raise ValueError("its list of variables is incomplete")


def _calendar(display: str) -> tuple[str, float] | None:
    return ("1582-10-14", 1.0) if display.upper().rstrip("0123456789.") in _DATE_FORMATS else None
