"""Finding the header in a grid that may have a title or notes above it."""

import re
from collections.abc import Sequence

from sbw_dagster.plan.spelling import label_key
from sbw_dagster.sources.formats.table import Request, Unreadable

SEARCH_DEPTH = 100


def header_score(row: Sequence[str], request: Request) -> tuple[int, int]:
    """The header is the first row with the best score: the most wanted names, else the most cells."""
    keys = {label_key(cell) for cell in row if len(cell) < 1000} - {""}
    found = len(keys & request.keys)
    return found, (0 if found else len(keys))


def named_headers(row: Sequence[str], request: Request) -> list[str]:
    """The header's cells up to the last that has a name."""
    headers = [cell.strip() for cell in row]
    while headers and not headers[-1]:
        headers.pop()
    if not headers:
        raise Unreadable("is empty. Export it again.")
    # With no wanted name in it, this row may be a participant's, so it is shown only if it has no numbers.
    if not header_score(headers, request)[0] and any(re.fullmatch(r"[-+\d.,]+", cell) for cell in headers):
        raise Unreadable(
            f"has no header: none of its first {SEARCH_DEPTH} rows names any of "
            f"{', '.join(request.columns)}. Put the column names above the data."
        )
    return headers


def refuse_data_above(above: Sequence[str], below: Sequence[str], place: str) -> None:
    """Sorting a sheet can move its header down, and the rows above must not pass for a title."""
    shapes = [[_shape(cell) for cell in row] for row in (above, below)]
    shared = [(upper, lower) for upper, lower in zip(*shapes, strict=False) if upper and lower]
    alike = sum(upper == lower != "text" for upper, lower in shared)
    unlike = sum(upper != lower for upper, lower in shared)
    if len(shared) >= 2 and alike > unlike and 2 * len(shared) > sum(map(bool, shapes[1])):
        raise Unreadable(
            f"the row above the header ({place}) looks like data. Move the header to the top, or leave an "
            "empty row between the notes and the header."
        )


def _shape(cell: str) -> str:
    cell = cell.strip()
    if re.fullmatch(r"[-+\d.,/]+", cell):
        return "number"
    if re.fullmatch(r"\S*\d\S*", cell):
        return "code"
    return "text" if cell else ""
