"""Excel 97-2003 workbooks."""

import datetime as dt
import io
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sbw_dagster.sources.formats.sheets import merge_problems, read_sheet
from sbw_dagster.sources.formats.table import Request, Table, Unreadable

_LAST_DAY = 2_957_003  # the year 9999, in either date system


def read(path: Path, request: Request) -> Table:
    import xlrd

    data, complaints = path.read_bytes(), io.StringIO()
    if xlrd.inspect_format(content=data) != "xls":
        raise Unreadable(
            "is not an Excel 97-2003 workbook, though some programs give text or a web page that extension. Give it "
            "the extension of its real format, or save it as .xlsx."
        )
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        logfile=complaints,
        encoding_override=request.encoding,
    )
    if "truncated" in complaints.getvalue():
        raise Unreadable("is truncated. Copy or export it again.")
    title, table, doubtful = read_sheet({sheet.name: partial(_rows, sheet) for sheet in book.sheets()}, request)
    areas = [(top + 1, bottom, left + 1, right) for top, bottom, left, right in book.sheet_by_name(title).merged_cells]
    if problems := merge_problems(areas, (place for place, value in doubtful.items() if value is None)):
        raise Unreadable(*problems)
    return replace(table, excel_1904=bool(book.datemode))


def _rows(sheet: Any) -> Iterator[list[object]]:
    import xlrd

    def value(cell: Any) -> object:
        match cell.ctype:
            case xlrd.XL_CELL_EMPTY | xlrd.XL_CELL_BLANK:
                return None
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            case xlrd.XL_CELL_DATE if 0 <= cell.value <= _LAST_DAY:
                display = sheet.book.format_map[sheet.book.xf_list[cell.xf_index].format_key].format_str
                if display.lower().startswith(("[h", "[m]", "[mm]", "[s")):
                    return dt.timedelta(cell.value)
                return xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
        return cell.value

    return ([value(cell) for cell in row] for row in sheet.get_rows())
