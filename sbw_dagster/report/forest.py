"""A forest plot, set as a table so that labels wrap, text can be selected and rows break across pages."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from markupsafe import Markup

from sbw_dagster.report.axis import Axis, Spacing
from sbw_dagster.report.page import render_page
from sbw_dagster.report.series import ADJUSTED, Series


@dataclass(frozen=True)
class Mark:
    """An estimate and its interval, on the measure's own scale. Whatever is NaN is left undrawn.

    A `diamond` spans the interval, as for a pooled estimate; a `range` has no point, as for a prediction
    interval. `size` scales a point's width, so give the square root of a relative weight.
    """

    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    series: Series = ADJUSTED
    shape: Literal["point", "diamond", "range"] = "point"
    size: float = 1.0


@dataclass(frozen=True)
class Row:
    """Marks are stacked in their order, beside a cell for each column. A row with none is a subheading.

    Marks that have no intervals can share one line, with `stacked` false.
    """

    label: str
    marks: Sequence[Mark] = ()
    cells: Sequence[str] = ()
    note: str = ""
    strong: bool = False
    stacked: bool = True


@dataclass(frozen=True)
class Panel:
    """Rows that share an axis. `null` is drawn as a solid line, and each of `guides` as a dashed one."""

    rows: Sequence[Row]
    title: str = ""
    subtitle: str = ""
    null: float | None = None
    guides: Sequence[float] = ()
    spacing: Spacing = "linear"

    @cached_property
    def axis(self) -> Axis:
        """Covers every estimate. An interval far wider than the rest is cut short, and ends in an arrow."""
        marks = [mark for row in self.rows for mark in row.marks]
        values = [*(mark.estimate for mark in marks), *self.guides]
        values += [] if self.null is None else [self.null]
        unit = Axis(0, 1, self.spacing)
        widths = [abs(unit.place(mark.upper) - unit.place(mark.lower)) for mark in marks]
        finite = sorted(width for width in widths if 0 < width < math.inf)
        widest = 6 * finite[len(finite) // 2] if finite else math.inf
        for mark, width in zip(marks, widths, strict=True):
            if not widest < width < math.inf:
                values += [mark.lower, mark.upper]
        return Axis.covering(values, self.spacing)

    def strip(self, row: Row) -> "Strip":
        lines = [*([] if self.null is None else [("null", self.null)]), *(("guide", each) for each in self.guides)]
        heights = [(place + 0.875) / (len(row.marks) + 0.75) if row.stacked else 0.5 for place in range(len(row.marks))]
        return Strip(
            [(kind, round(place, 2)) for kind, value in lines if 0 <= (place := self.axis.place(value)) <= 100],
            [_span(mark, self.axis, 100 * height) for mark, height in zip(row.marks, heights, strict=True)],
            len(row.marks) if row.stacked else 1,
        )

    @property
    def ruler(self) -> "Ruler":
        return Ruler(self.axis.ticks(), "" if self.spacing == "linear" else f"{self.spacing} scale")


def forest_plot(
    panels: Sequence[Panel],
    *,
    label: str = "",
    columns: Sequence[str] = (),
    legend: Mapping[str, Series] | None = None,
) -> Markup:
    """`label` heads the rows' labels, and `columns` head their cells."""
    return Markup(render_page("forest.html", panels=panels, label=label, columns=columns, legend=legend or {}))


@dataclass(frozen=True)
class Span:
    """A mark in per cent of the axis. An end that lies off the axis is moved to its edge, and is open.

    `depth` is in per cent of the row, from its top.
    """

    mark: Mark
    depth: float
    point: float | None
    ends: tuple[float, float] | None
    open_left: bool
    open_right: bool


@dataclass(frozen=True)
class Strip:
    """One row of a plot: its upright lines, each `null` or `guide`, and its marks, on so many levels."""

    uprights: Sequence[tuple[str, float]]
    spans: Sequence[Span]
    levels: int


@dataclass(frozen=True)
class Ruler:
    """The axis under some rows."""

    ticks: Sequence[tuple[float, str]]
    scale: str


def _span(mark: Mark, axis: Axis, depth: float) -> Span:
    point, lower, upper = (axis.place(value) for value in (mark.estimate, mark.lower, mark.upper))
    drawn = not (math.isnan(lower) or math.isnan(upper))
    left, right = sorted((lower, upper)) if drawn else (point, point)
    return Span(
        mark=mark,
        depth=round(depth, 1),
        point=round(point, 2) if 0 <= point <= 100 else None,
        ends=(round(min(max(left, 0), 100), 2), round(min(max(right, 0), 100), 2)) if drawn else None,
        open_left=left < 0,
        open_right=right > 100,
    )
