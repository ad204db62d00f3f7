"""CSV, TSV and their relatives."""

import csv
import io
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from sbw_dagster.sources.formats.cells import from_text
from sbw_dagster.sources.formats.decoding import find_encoding
from sbw_dagster.sources.formats.header import SEARCH_DEPTH, header_score, named_headers, refuse_data_above
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}
# These also occur inside cells and titles, so they count only where they find more of the plan's columns.
_RARER = {
    " ": "spaces",
    ":": "colons",
    "~": "tildes",
    "^": "carets",
    "$": "dollar signs",
    "\x1f": "unit separators",
    "\x01": "control characters",
}
_BATCH = 512  # rows held as Python lists; more of them only makes the garbage collector slow


def read(path: Path, request: Request) -> Table:
    _limit_lines(path)
    data = path.read_bytes()
    codec, notes = find_encoding(data, request.encoding)
    lines = io.TextIOWrapper(io.BytesIO(data), encoding=codec, newline="")
    head = list(islice(lines, SEARCH_DEPTH))
    start, delimiter = _find_header(head, request)
    body: Iterator[str] = chain(head[start:], lines)
    if delimiter == " ":
        head, body = list(map(_single_spaced, head)), map(_single_spaced, body)
    records = _records(body, delimiter, start)
    header = next(records, (0, []))[1]
    if _has_row_names(head[start:], delimiter):
        header.insert(0, "")
        notes.append("the first cell of each row has no header, and was taken as a row name, as R writes them.")
    headers = named_headers(header, request)
    if delimiter != ",":
        notes.append(f"cells are separated by {(_DELIMITERS | _RARER)[delimiter]}.")
    if start:
        above, below = (_first_record(part, delimiter) for part in (head[start - 1 :], head[start + 1 :]))
        refuse_data_above(above, below, f"line {start + 1}")
        notes.append(f"the header is on line {start + 1}; what is above it was skipped.")
    if not data.rstrip(b"\x00\x1a").endswith((b"\n", b"\r")):
        notes.append("the last line has no line end, so a cut in its last cell would not show.")

    problems: list[str] = []
    try:
        positions = request.positions(headers)
    except Unreadable as error:
        problems, positions = list(error.args), []
    rows = _whole_rows(records, len(headers), len(header), problems)
    # Not a list, which the garbage collector would walk again and again as it grew.
    places = array("q")
    chunks: dict[int, list[pa.Array]] = {position: [] for position in positions}
    while batch := list(islice(rows, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        places.extend(numbers)
        limit_rows(len(places))
        transposed = list(zip(*cells, strict=False))
        for position, parts in chunks.items():
            parts.append(pa.array(transposed[position], pa.string()))
    if problems:
        raise Unreadable(*problems)
    columns = {
        headers[position]: from_text(pa.chunked_array(parts, pa.string()).combine_chunks())
        for position, parts in chunks.items()
    }
    return Table(headers, columns, np.array(places, dtype=int), "line", notes, delimiter)


def _limit_lines(path: Path) -> None:
    feeds = returns = 0
    with path.open("rb") as file:
        # In UTF-16 and UTF-32 these bytes also occur inside letters; such files are limited once parsed.
        if b"\x00" in file.read(4):
            return
        while block := file.read(1 << 22):
            feeds += block.count(b"\n")
            returns += block.count(b"\r")
            limit_rows(max(feeds, returns) - SEARCH_DEPTH, "lines")


def _find_header(head: list[str], request: Request) -> tuple[int, str]:
    score, usual = _best_header(head, _DELIMITERS, request)
    if score[0] == len(request.keys):
        return usual
    other, rare = _best_header(head, _RARER, request)
    # One name is as likely to be a word in a title or a longer header.
    return rare if other[0] > max(score[0], len(request.keys) > 1) and _is_even(head[rare[0] :], rare[1]) else usual


def _best_header(
    head: list[str], delimiters: Iterable[str], request: Request
) -> tuple[tuple[int, int], tuple[int, str]]:
    best, best_score = (0, ","), (0, 0)
    for start in range(len(head)):
        for delimiter in delimiters:
            lines = [_single_spaced(head[start])] if delimiter == " " else head[start:]
            score = header_score(_first_record(lines, delimiter), request)
            if score > best_score:
                best, best_score = (start, delimiter), score
        if best_score[0] == len(request.keys):
            break
    return best_score, best


def _is_even(lines: list[str], delimiter: str) -> bool:
    """Whether most of the lines hold the separator, as a table's do."""
    filled = [line for line in lines if line.strip()]
    return 2 * sum(delimiter in _single_spaced(line) for line in filled) > len(filled)


def _single_spaced(line: str) -> str:
    return line.replace("\t", " ").strip() + "\n"


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """R's write.table starts each row with a name that has no header: quoted, or else the row's number."""
    filled = [line for line in lines if line.strip()]
    rows = [_first_record([line], delimiter) for line in filled]
    if len(rows) < 2 or any(len(row) != len(rows[0]) + 1 for row in rows[1:]):
        return False
    names = [row[0] for row in rows[1:]]
    if not any(row[-1].strip() for row in rows[1:]) or len(set(names)) < len(names):
        return False
    counted = delimiter in " \t" and names == [str(number) for number in range(1, len(rows))]
    return counted or all(line.startswith('"') for line in filled)


def _first_record(lines: list[str], delimiter: str) -> list[str]:
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return []


def _records(lines: Iterator[str], delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not empty, with the line on which it starts."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            last = skipped + reader.line_num
            if last > line and _swallowed_rows(row, delimiter):
                raise Unreadable(
                    f"lines {line} to {last} look like separate rows, but quotation marks join them into "
                    "one. Remove the stray marks."
                )
            if (row and row[0].strip(" \t\x1a\u00a0")) or "".join(row).strip("\x1a").strip():
                yield line, row
            line = last + 1
    except csv.Error:
        raise Unreadable(
            f"line {line} has a quotation mark that is not closed where its cell ends, or a cell of more "
            f"than {csv.field_size_limit():,} characters. Fix the line, or export the file again if it is "
            "truncated."
        ) from None


def _swallowed_rows(row: list[str], delimiter: str) -> bool:
    lines = [line for line in delimiter.join(row).splitlines() if line]
    return len(lines) > 1 and all(line.count(delimiter) == len(row) - 1 for line in lines)


def _whole_rows(
    records: Iterator[tuple[int, list[str]]], named: int, width: int, problems: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows whose cells line up with the header. Any others become problems."""
    ragged: list[tuple[int, int]] = []
    padded: list[tuple[int, int]] = []
    counts: Counter[str] = Counter()
    spilled: list[tuple[int, int]] = []
    line = total = short = 0
    for line, row in records:
        total += 1
        if named <= len(row) <= width:
            if width > named:
                short += len(row) < width
                if "".join(row[named:]).strip():
                    spilled.append((line, len(row)))
            yield line, row
            continue
        only_padding = len(row) > width and not "".join(row[named:]).strip()
        counts["padded" if only_padding else "ragged"] += 1
        examples = padded if only_padding else ragged
        if len(examples) < 5:
            examples.append((line, len(row)))
        if only_padding:
            counts[f"width {len(row)}"] += 1
            yield line, row
    # Extra empty cells are harmless on every row. On some rows, a stray separator may have moved the rest.
    uneven = bool(padded) and counts[f"width {padded[0][1]}"] < total - counts["ragged"]
    # So is text under no header, such as a note in the margin, if no row is shorter.
    spilled *= short > 0
    shown = sorted(ragged + padded * uneven + spilled)[:5]
    if not shown:
        return
    count = counts["ragged"] + counts["padded"] * uneven + len(spilled)
    listing = ", ".join(f"line {number} has {cells}" for number, cells in shown)
    more = f", and {count - len(shown):,} more lines differ" if count > len(shown) else ""
    if shown[-1][0] == line and shown[-1][1] < named:
        fix = "If the file is truncated, export it again; if that is a note below the table, remove it."
    else:
        fix = "Give each row one cell for each column, and quote any cell that holds the separator."
    problems.append(f"the header has {named} columns, but {listing}{more}. {fix}")
