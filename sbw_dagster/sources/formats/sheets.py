"""What workbooks of every age share: choosing a sheet, and finding the table in it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice

import numpy as np

from sbw_dagster.plan.spelling import label_key
from sbw_dagster.sources.formats.cells import from_values
from sbw_dagster.sources.formats.header import SEARCH_DEPTH, header_score, named_headers, refuse_data_above
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows

# Gives a sheet's rows from its first, with None for an empty cell.
Rows = Callable[[], Iterable[Sequence[object]]]
# By (row, column) from 1, the blanks and zeros in the columns in use, which may not be what the sheet shows.
Doubtful = dict[tuple[int, int], object]
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|0020|005[Ff]|00[Aa]0)_")


def read_sheet(sheets: Mapping[str, Rows], request: Request) -> tuple[str, Table, Doubtful]:
    """The title of the sheet that is meant, and its table."""
    title = _choose(sheets, request)
    head = _head(sheets[title]) or [[]]
    start = max(range(len(head)), key=lambda row: header_score(head[row], request))
    headers = named_headers(head[start], request)
    notes = []
    if start:
        refuse_data_above(head[start - 1], next(iter(head[start + 1 :]), []), f"row {start + 1}")
        notes.append(f"the header is on row {start + 1}; what is above it was skipped.")
    if len(sheets) > 1 and request.sheet is None:
        notes.append(f"read the sheet {title!r}, which alone has the plan's columns.")
    values: dict[int, list[object]] = {position: [] for position in request.positions(headers)}
    doubtful: Doubtful = {}
    places = []
    for number, row in enumerate(islice(sheets[title](), start + 1, None), start + 2):
        limit_rows(number - start - 1)
        filled = any(value is not None and str(_unescaped(value)).strip() for value in row)
        if filled:
            places.append(number)
        for position, column in values.items():
            value = row[position] if position < len(row) else None
            if filled:
                column.append(_unescaped(value))
            if value in (None, 0) and (filled or position < len(row)):
                doubtful[number, position + 1] = value
    # Excel keeps 15 digits, and turns any more into zeros.
    columns = {headers[at]: from_values(column, exact_below=1e15) for at, column in values.items()}
    return title, Table(headers, columns, np.array(places, dtype=int), notes=notes), doubtful


def merge_problems(areas: Iterable[tuple[int, int, int, int]], blanks: Iterable[tuple[int, int]]) -> list[str]:
    """An area is its first and last row and its first and last column. It hides all of its cells but the first."""
    from openpyxl.utils import get_column_letter

    rows, columns = np.array(list(blanks), dtype=int).reshape(-1, 2).T
    hiding = (
        f"{get_column_letter(left)}{top}:{get_column_letter(right)}{bottom}"
        for top, bottom, left, right in sorted(areas)
        if (
            (rows >= top) & (rows <= bottom) & (columns >= left) & (columns <= right) & (rows + columns > top + left)
        ).any()
    )
    shown = ", ".join(islice(hiding, 5))
    return [f"has merged cells ({shown}). Unmerge them and fill in each cell."] if shown else []


def _unescaped(value: object) -> object:
    """A workbook writes a character that XML would lose by its number: a carriage return as _x000D_."""
    if isinstance(value, str) and "_x" in value:
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value)
    return value


def _head(rows: Rows) -> list[list[str]]:
    return [["" if value is None else str(_unescaped(value)) for value in row] for row in islice(rows(), SEARCH_DEPTH)]


def _choose(sheets: Mapping[str, Rows], request: Request) -> str:
    titles = ", ".join(map(repr, sheets))
    if request.sheet is not None:
        for title in sheets:
            if label_key(title) == label_key(request.sheet):
                return title
        raise Unreadable(f"has no sheet {request.sheet!r}. Set `sheet` to one of {titles}.")
    found = {
        title: max((header_score(row, request) for row in _head(rows)), default=(0, 0))
        for title, rows in sheets.items()
    }
    filled = [title for title, score in found.items() if any(score)] or list(sheets)[:1]
    complete = [title for title, score in found.items() if score[0] == len(request.keys)]
    for candidates in (filled, complete):
        if len(candidates) == 1:
            return candidates[0]
    raise Unreadable(f"has several sheets ({titles}). Say which to read with the source's `sheet`.")
