"""Excel workbooks since 2007, in the usual form and the strict one."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from sbw_dagster.sources.formats.compressed import limit_expansion
from sbw_dagster.sources.formats.sheets import Doubtful, merge_problems, read_sheet
from sbw_dagster.sources.formats.table import Request, Table, Unreadable

_FORMULA_OR_MERGE = re.compile(rb"<(\w+:)?(f[ >/]|mergeCell )")
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|drawingml|officeDocument)/")


def read(path: Path, request: Request) -> Table:
    import openpyxl

    if not zipfile.is_zipfile(path):
        raise Unreadable(
            "is truncated, has a password, or is not an .xlsx workbook. Save it again as .xlsx, without one."
        )
    with warnings.catch_warnings(), _in_usual_form(path) as file:
        # openpyxl warns of the styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
            sheets = {sheet.title: partial(_rows, sheet) for sheet in workbook.worksheets}
            title, table, doubtful = read_sheet(sheets, request)
        _refuse_false_blanks(file, title, doubtful)
    return replace(table, excel_1904=workbook.epoch.year == 1904)


def _in_usual_form(path: Path) -> IO[bytes]:
    """The strict form differs in its namespaces, which openpyxl does not know."""
    with zipfile.ZipFile(path) as archive:
        limit_expansion(sum(part.file_size for part in archive.infolist()), path)
        names = archive.namelist()
        if not any(_STRICT.search(archive.read(name)) for name in names if name.endswith("workbook.xml")):
            return path.open("rb")
        usual = io.BytesIO()
        with zipfile.ZipFile(usual, "w") as copy:
            for name in names:
                copy.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name)))
    return usual


def _rows(sheet: Any) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # some writers state a size that would cut the table short
    for row in sheet.iter_rows():
        # A formula whose result is empty text has the type "str", and is a true blank.
        yield ["" if cell.value is None and cell.data_type == "str" else cell.value for cell in row]


def _refuse_false_blanks(file: IO[bytes], title: str, doubtful: Doubtful) -> None:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        parts = archive.namelist()
        # A program that cannot calculate stores nothing or zero, and asks Excel to calculate on opening.
        stale = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in parts if "workbook.xml" in name)
        suspects = sorted(place for place, value in doubtful.items() if value is None or stale)
        sheets = (name for name in parts if "worksheets/" in name)
        if not suspects or not any(_FORMULA_OR_MERGE.search(archive.read(name)) for name in sheets):
            return
    # Only this slower way of loading shows merges.
    sheet = openpyxl.load_workbook(file)[title]
    formulas = [cell.coordinate for place in suspects if (cell := sheet.cell(*place)).data_type == "f"]
    areas = [(area.min_row, area.max_row, area.min_col, area.max_col) for area in sheet.merged_cells.ranges]
    problems = merge_problems(areas, suspects)
    if formulas:
        problems.insert(
            0,
            f"has formulas that were never calculated ({', '.join(formulas[:5])}). Open it in a spreadsheet "
            "program and save it.",
        )
    if problems:
        raise Unreadable(*problems)
