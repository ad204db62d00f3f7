"""The plots of a table's cells, for formats that cannot draw them inline."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sbw_dagster.report.document import Cell, Figure, Line, Table, sentences
from sbw_dagster.report.figures import PAGE_WIDTH, wrapped
from sbw_dagster.report.forest import Ruler, Span, Strip
from sbw_dagster.report.histogram import Histogram
from sbw_dagster.report.series import INK, MUTED, Series

if TYPE_CHECKING:
    import matplotlib.figure

Box = tuple[float, float, float, float]
"""Left, top, width and height, in inches from the figure's top left."""

TEXT_LINE = 0.145
_LETTER, _RULER = 0.066, 0.2
_MARGIN = 0.05
# A PNG has a largest size, and nobody could read a longer one.
_TALLEST = 60


def plot_height(plot: Strip | Ruler | Histogram) -> float:
    return 0.06 + 0.13 * plot.levels if isinstance(plot, Strip) else _RULER + 0.3 * isinstance(plot, Histogram)


def draw_plot(figure: "matplotlib.figure.Figure", plot: Strip | Ruler | Histogram, box: Box | None = None) -> None:
    left, top, width, height = box or (0, 0, *figure.get_size_inches())
    pen = _Pen(figure, (left + _MARGIN, top, width - 2 * _MARGIN, height))
    if isinstance(plot, Ruler):
        pen.ruler(plot.ticks, 2)
    elif isinstance(plot, Strip):
        for kind, place in plot.uprights:
            pen.line(
                [place] * 2, [0, 100], color=MUTED, linewidth=0.6, linestyle="-" if kind == "null" else (0, (3, 3))
            )
        for span in plot.spans:
            pen.span(span)
    else:
        floor = 100 * (1 - _RULER / height)
        for series, heights in plot.heights.items():
            edges, tops = np.linspace(0, 100, heights.size + 1), floor * (1 - 0.009 * heights)
            outline = np.repeat(edges, 2), [floor, *np.repeat(tops, 2), floor]
            pen.line(*outline, color=series.colour, linewidth=0.7, linestyle=series.linestyle)
        for place in plot.guides:
            pen.line([place] * 2, [0, floor], color=MUTED, linewidth=0.6)
        pen.ruler(plot.axis.ticks(), floor)


def forest_figures(table: Table) -> list[Figure]:
    """A table with its forest plot, drawn whole. A very long one is in several parts."""
    layout = _Layout(table)
    parts: list[list[Line]] = [[]]
    for group in table.groups:
        if parts[-1] and layout.height([*parts[-1], *group]) > _TALLEST:
            parts.append([])
        parts[-1] += group
    return [Figure(table.name, table.caption, partial(layout.draw, lines=part), layout.height(part)) for part in parts]


class _Pen:
    """Draws in per cent of a box, from its top left."""

    def __init__(self, figure: "matplotlib.figure.Figure", box: Box) -> None:
        from matplotlib.transforms import Affine2D

        (left, top, width, height), self.figure = box, figure
        self.width, self.height = width, height
        to_inches = Affine2D().scale(width / 100, -height / 100).translate(left, figure.get_figheight() - top)
        self.transform = to_inches + figure.dpi_scale_trans

    def line(self, x: Any, y: Any, **style: Any) -> None:
        from matplotlib.lines import Line2D

        self.figure.add_artist(Line2D(x, y, transform=self.transform, solid_capstyle="butt", **style))

    def text(self, x: float, y: float, text: str, **style: Any) -> None:
        self.figure.text(x, y, text, transform=self.transform, **style)

    def marker(self, x: float, y: float, series: Series, size: float = 1) -> None:
        style = {"marker": series.marker, "markerfacecolor": series.fill, "markersize": 4.5 * size}
        self.line([x], [y], color=series.colour, markeredgewidth=0.8, **style)

    def span(self, span: Span) -> None:
        series = span.mark.series
        if span.ends:
            self.line(span.ends, [span.depth] * 2, color=series.colour)
        if span.point is not None:
            self.marker(span.point, span.depth, series, span.mark.size)
        for is_open, place, arrow in ((span.open_left, 0, "<"), (span.open_right, 100, ">")):
            if is_open:
                self.line([place], [span.depth], color=series.colour, marker=arrow)

    def ruler(self, ticks: Sequence[tuple[float, str]], depth: float) -> None:
        tick = 100 * 0.035 / self.height
        self.line([0, 100], [depth] * 2, color=MUTED, linewidth=0.6)
        free = -np.inf
        for place, label in ticks:
            self.line([place] * 2, [depth, depth + tick], color=MUTED, linewidth=0.6)
            # On a narrow axis, a label that would run into the last is left off.
            if place - (half := 100 * 0.027 * len(label) / self.width) > free:
                self.text(place, depth + 1.6 * tick, label, color=MUTED, size=6, ha="center", va="top")
                free = place + half + 100 * 0.02 / self.width


class _Layout:
    """The labels, the plot, and the first columns of figures after it."""

    def __init__(self, table: Table) -> None:
        self.table, self.size = table, len(table.columns)
        self.plot = next(place for place, column in enumerate(table.columns) if column.kind == "plot")
        rows = [line.cells(self.size) for group in table.groups for line in group if not line.spans]
        self.widths = {0: 1.7, self.plot: 0.0}
        for place in range(self.plot + 1, self.size):
            texts = [text for row in rows for text in (row[place].text, *row[place].below)]
            words = sentences(table.columns[place].heading, table.columns[place].below).split()
            width = 0.12 + _LETTER * max(map(len, [*texts, *words]))
            if sum(self.widths.values()) + width > PAGE_WIDTH - 1.6:
                break
            self.widths[place] = width
        self.widths[self.plot] = PAGE_WIDTH - sum(self.widths.values())
        self.header = Line([Cell(column.heading, [column.below]) for column in table.columns], "strong")
        self.keys = [(" ".join(wrapped(label, 500)), series) for label, series in table.legend.items()]

    def height(self, lines: Sequence[Line]) -> float:
        return sum(map(self._height, [self.header, *lines])) + TEXT_LINE * len(self.keys) + 0.05

    def draw(self, figure: "matplotlib.figure.Figure", *, lines: Sequence[Line]) -> None:
        top = 0.0
        for line in [self.header, *lines]:
            left, height, texts = 0.0, self._height(line), self._texts(line)
            for place, width in self.widths.items():
                pen = _Pen(figure, (left, top, width, height))
                if not line.spans and (plot := line.cells(self.size)[place].plot):
                    draw_plot(figure, plot, (left, top, width, height))
                for number, (text, lesser) in enumerate(texts.get(place, [])):
                    depth = 50 + 100 * TEXT_LINE / height * (number - (len(texts[place]) - 1) / 2)
                    bold = line.style in ("heading", "subheading", "strong") and not lesser
                    style = {"color": MUTED if lesser else INK, "weight": "bold" if bold else "normal", "size": 7}
                    pen.text(98 if place else 1, depth, text, ha="right" if place else "left", va="center", **style)
                left += width
            top += height
        for number, (label, series) in enumerate(self.keys):
            pen = _Pen(figure, (self.widths[0], top + number * TEXT_LINE, 1, TEXT_LINE))
            pen.marker(10, 50, series)
            pen.text(20, 50, label, va="center", size=7)

    def _texts(self, line: Line) -> Mapping[int, list[tuple[str, bool]]]:
        """Each column's lines of text, and whether they are lesser."""
        cells, widths = line.cells(self.size), {0: PAGE_WIDTH} if line.spans else self.widths
        return {
            place: [
                (each, number > 0)
                for number, text in enumerate([sentences(cell.text, cell.detail and f"· {cell.detail}"), *cell.below])
                for each in (wrapped(text, int(width / _LETTER)) if text else [])
            ]
            for place, width in widths.items()
            for cell in [cells[place]]
        }

    def _height(self, line: Line) -> float:
        plots = [plot_height(cell.plot) for cell in line.cells(self.size) if cell.plot]
        return max([0.06 + TEXT_LINE * max(map(len, self._texts(line).values())), *plots])
