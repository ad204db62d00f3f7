"""A document's table as one of Word's own, with any plots as pictures in its cells."""

import math
from collections.abc import Sequence
from functools import partial

from docx.document import Document as File
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches
from docx.table import Table as Grid
from docx.table import _Cell as Box

from sbw_dagster.export.plots import draw_plot, plot_height
from sbw_dagster.export.word_text import (
    ACCENT,
    ALARM,
    CELL,
    CELL_POINTS,
    LESSER,
    LESSER_POINTS,
    add_picture,
    element,
    write,
)
from sbw_dagster.report.document import Cell, Column, Line, Table
from sbw_dagster.report.figures import png_file
from sbw_dagster.report.forest import Strip
from sbw_dagster.report.series import INK, MUTED, RULE

TEXT_WIDTH = 6.9
_PADDING, _LEAST_PLOT, _MOST_PLOT, _LEAST_TEXT = 0.05, 1.3, 2.2, 1.1  # inches
_LETTER, _LEADING = 0.46 / 72, 1.22 / 72  # inches for each point of type
_TINT, _SHORT = "eef5fa", 14
_TWIPS = 1440


def add_table(file: File, table: Table) -> None:
    widths = _widths(table)
    grid = file.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    _add_header(grid, table)
    is_small = sum(map(len, table.groups)) <= _SHORT / 2
    for number, group in enumerate(table.groups):
        for place, line in enumerate(group):
            rule = RULE if (number and not place) or (place and len(table.groups) == 1 and not table.name) else None
            last = number == len(table.groups) - 1 and place == len(group) - 1
            following = group[place + 1].style if place + 1 < len(group) else None
            joined = following and (following in ("axis", "remark") or line.style in ("heading", "subheading"))
            whole = (following is not None and len(group) <= _SHORT) or is_small
            keep = bool(table.note if last else joined or whole)
            boxes = _add_line(grid, table.columns, widths, line, keep=keep)
            for box, column in zip(boxes, table.columns, strict=False):
                tinted = column.tinted and not line.spans and line.style != "axis"
                _frame(box, top=rule, bottom=INK if last else None, tinted=tinted)


def _add_header(grid: Grid, table: Table) -> None:
    if table.spans:
        boxes, start = _add_row(grid, is_header=True), 0
        for column, span in table.spans:
            box = boxes[start].merge(boxes[start + span - 1]) if span > 1 else boxes[start]
            _fill(box, Cell(column.over), bold=True, keep=True, align=WD_ALIGN_PARAGRAPH.CENTER)
            _frame(box, top=INK, bottom=RULE if column.over else None, tinted=column.tinted and bool(column.over))
            start += span
    for box, column in zip(_add_row(grid, is_header=True), table.columns, strict=True):
        _fill(box, Cell(column.heading, [column.below]), bold=True, keep=True, align=_alignment(column))
        _frame(box, top=None if table.spans else INK, bottom=INK, tinted=column.tinted, at_foot=True)


def _add_row(grid: Grid, *, is_header: bool = False) -> Sequence[Box]:
    row = grid.add_row()
    row._tr.get_or_add_trPr().extend([element("cantSplit"), *([element("tblHeader")] if is_header else [])])
    return row.cells


def _add_line(grid: Grid, columns: Sequence[Column], widths: Sequence[float], line: Line, *, keep: bool) -> list[Box]:
    boxes, cells = list(_add_row(grid)), line.cells(len(columns))
    if line.spans:
        boxes = [boxes[0].merge(boxes[-1])]
    # A strip is as tall as its row is likely to be, so that the upright lines of its neighbours meet it.
    height = max(_text_height(cell, width) for cell, width in zip(cells, widths, strict=False))
    for place, (box, cell, column, width) in enumerate(zip(boxes, cells, columns, widths, strict=False)):
        bold = line.style == "strong" or (not place and line.style in ("heading", "subheading"))
        _fill(box, cell, bold=bold, keep=keep, align=None if line.style == "axis" else _alignment(column))
        if line.style == "indented" and not place:
            box.paragraphs[0].paragraph_format.left_indent = Inches(0.12)
        if plot := cell.plot:
            size = width - 2 * _PADDING, max(plot_height(plot), height + 0.05 if isinstance(plot, Strip) else 0)
            picture = png_file(partial(draw_plot, plot=plot), width=size[0], height=size[1], transparent=True)
            add_picture(box.paragraphs[0], picture, size[0])
    return boxes


def _fill(box: Box, cell: Cell, *, bold: bool, keep: bool, align: WD_ALIGN_PARAGRAPH | None) -> None:
    first = box.paragraphs[0]
    colour = {"pass": ACCENT, "warn": ALARM, "fail": ALARM}.get(cell.state or "")
    write(first, cell.text, bold=bold or cell.strong or bool(cell.state), colour=colour)
    if cell.detail:
        write(first, f"  {cell.detail}", colour=MUTED)
    lesser = list(filter(None, cell.below))
    for place, text in enumerate(lesser):
        write(box.add_paragraph() if place or cell.text else first, text)
    for number, paragraph in enumerate(box.paragraphs):
        # By its identifier, as looking a style up by name for every cell is most of the work.
        paragraph._p.style = (LESSER if number or (lesser and not cell.text) else CELL).replace(" ", "")
        paragraph.alignment, paragraph.paragraph_format.keep_with_next = align, keep or None


def _frame(box: Box, *, top: str | None, bottom: str | None, tinted: bool, at_foot: bool = False) -> None:
    """The schema fixes the order of a cell's properties."""
    properties, upright = box._tc.get_or_add_tcPr(), 0 if box._tc.xpath(".//w:drawing") else 25
    rules = {"top": top, "bottom": bottom}
    properties.append(element("tcBorders", *(element(k, val="single", sz=4, color=v) for k, v in rules.items() if v)))
    if tinted:
        properties.append(element("shd", val="clear", color="auto", fill=_TINT))
    margins = {"top": upright, "left": round(_PADDING * _TWIPS), "bottom": upright, "right": round(_PADDING * _TWIPS)}
    properties.append(element("tcMar", *(element(side, w=size, type="dxa") for side, size in margins.items())))
    box.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM if at_foot else WD_CELL_VERTICAL_ALIGNMENT.CENTER


def _alignment(column: Column) -> WD_ALIGN_PARAGRAPH | None:
    return WD_ALIGN_PARAGRAPH.RIGHT if column.kind == "number" else None


def _lengths(cell: Cell) -> list[tuple[float, float]]:
    """Each paragraph's likely length in inches, and its size in points."""
    texts = [(cell.text + cell.detail, CELL_POINTS), *((text, LESSER_POINTS) for text in cell.below if text)]
    return [(len(text) * size * _LETTER, size) for text, size in texts]


def _text_height(cell: Cell, width: float) -> float:
    room = max(width - 2 * _PADDING, 0.1)
    return sum(max(math.ceil(length / room - 1e-6), 1) * size * _LEADING for length, size in _lengths(cell))


def _widths(table: Table) -> list[float]:
    """Numbers get the room that they need to stay on one line. Text and any plot share the rest."""
    size = len(table.columns)
    rows = [line.cells(size) for group in table.groups for line in group if not line.spans]
    least, wanted = [], []
    for place, column in enumerate(table.columns):
        words = [*column.heading.split(" "), *column.below.split(" ")]
        heading = min(max(map(len, words)), 16) * CELL_POINTS * _LETTER * 1.2
        longest = max([heading, *(length for row in rows for length, _ in _lengths(row[place]))]) + 2 * _PADDING + 0.03
        bounds = {"plot": (_LEAST_PLOT, _MOST_PLOT), "text": (min(longest, _LEAST_TEXT), min(longest, 4))}
        low, high = bounds.get(column.kind, (longest, longest))
        least.append(low)
        wanted.append(high)
    if sum(least) < TEXT_WIDTH < sum(wanted):
        share = (TEXT_WIDTH - sum(least)) / (sum(wanted) - sum(least))
        return [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]
    chosen = least if sum(least) >= TEXT_WIDTH else wanted
    return [width * TEXT_WIDTH / sum(chosen) for width in chosen]
