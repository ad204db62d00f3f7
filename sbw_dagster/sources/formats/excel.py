"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sbw_dagster.plan.spelling import label_key
from sbw_dagster.sources.formats.cells import from_values
from sbw_dagster.sources.formats.header import SEARCH_DEPTH, header_score, named_headers, refuse_data_above
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows

_FORMULA_OR_MERGE = re.compile(rb"<(\w+:)?(f[ >/]|mergeCell )")


def read(path: Path, request: Request) -> Table:
    import openpyxl

    if not zipfile.is_zipfile(path):
        raise Unreadable(
            "is truncated, has a password, or is not an .xlsx workbook. Save it again as .xlsx, without one."
        )
    with warnings.catch_warnings(), path.open("rb") as file:
        # openpyxl warns of the styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            sheet = _choose_sheet(workbook.worksheets, request)
            table, doubtful = _read_sheet(sheet, request)
            if len(workbook.worksheets) > 1 and request.sheet is None:
                table.notes.append(f"read the sheet {sheet.title!r}, which alone has the plan's columns.")
        _refuse_false_blanks(path, sheet.title, doubtful)
    return table


def _head(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some writers state a size that would cut the table short
    rows = islice(sheet.iter_rows(values_only=True), SEARCH_DEPTH)
    return [["" if value is None else str(value) for value in row] for row in rows]


def _choose_sheet(sheets: list[Any], request: Request) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if request.sheet is not None:
        for sheet in sheets:
            if label_key(sheet.title) == label_key(request.sheet):
                return sheet
        raise Unreadable(f"has no sheet {request.sheet!r}. Set `sheet` to one of {titles}.")
    found = [max((header_score(row, request) for row in _head(sheet)), default=(0, 0)) for sheet in sheets]
    filled = [sheet for sheet, score in zip(sheets, found, strict=True) if any(score)] or sheets[:1]
    complete = [sheet for sheet, score in zip(sheets, found, strict=True) if score[0] == len(request.keys)]
    for candidates in (filled, complete):
        if len(candidates) == 1:
            return candidates[0]
    raise Unreadable(f"has several sheets ({titles}). Say which to read with the source's `sheet`.")


def _read_sheet(sheet: Any, request: Request) -> tuple[Table, dict[tuple[int, int], object]]:
    """The table, and by (row, column) its blanks and zeros, which may not be what the sheet shows."""
    head = _head(sheet) or [[]]
    start = max(range(len(head)), key=lambda row: header_score(head[row], request))
    headers = named_headers(head[start], request)
    notes = []
    if start:
        refuse_data_above(head[start - 1], next(iter(head[start + 1 :]), []), f"row {start + 1}")
        notes.append(f"the header is on row {start + 1}; what is above it was skipped.")
    values: dict[int, list[object]] = {position: [] for position in request.positions(headers)}
    doubtful: dict[tuple[int, int], object] = {}
    places = []
    for number, row in enumerate(sheet.iter_rows(min_row=start + 2), start + 2):
        limit_rows(number - start - 1)
        filled = any(cell.value is not None and str(cell.value).strip() for cell in row)
        if filled:
            places.append(number)
        for position, column in values.items():
            cell = row[position] if position < len(row) else None
            value = cell.value if cell else None
            if filled:
                column.append(value)
            # A formula whose result is empty text has the type "str", and is a true blank.
            if value in (None, 0) and not (cell and cell.data_type == "str") and (filled or cell):
                doubtful[number, position + 1] = value
    # Excel keeps 15 digits, and turns any more into zeros.
    columns = {headers[at]: from_values(column, exact_below=1e15) for at, column in values.items()}
    return Table(headers, columns, np.array(places, dtype=int), notes=notes), doubtful


def _refuse_false_blanks(path: Path, title: str, doubtful: dict[tuple[int, int], object]) -> None:
    import openpyxl
    from openpyxl.utils import get_column_letter

    with zipfile.ZipFile(path) as archive:
        parts = archive.namelist()
        # A program that cannot calculate stores nothing or zero, and asks Excel to calculate on opening.
        stale = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in parts if "workbook.xml" in name)
        suspects = {place for place, value in doubtful.items() if value is None or stale}
        sheets = (name for name in parts if "worksheets/" in name)
        if not suspects or not any(_FORMULA_OR_MERGE.search(archive.read(name)) for name in sheets):
            return
    # Only this slower way of loading shows merges.
    with path.open("rb") as file:
        sheet = openpyxl.load_workbook(file)[title]
    formulas = [
        f"{get_column_letter(column)}{row}"
        for row, column in sorted(suspects)
        if sheet.cell(row, column).data_type == "f"
    ]
    merges = sorted(area.coord for area in sheet.merged_cells.ranges if suspects.intersection(_covered(area)))
    problems = []
    if formulas:
        problems.append(
            f"has formulas that were never calculated ({', '.join(formulas[:5])}). Open it in a spreadsheet "
            "program and save it."
        )
    if merges:
        problems.append(f"has merged cells ({', '.join(merges[:5])}). Unmerge them and fill in each cell.")
    if problems:
        raise Unreadable(*problems)


def _covered(area: Any) -> Iterator[tuple[int, int]]:
    """The cells that a merge hides: all but its first."""
    return islice(area.cells, 1, None)
