"""A document, apart from any format. HTML, Word and Markdown are renderings of it.

All that a reader sees is already plain text here, so no rendering can round a figure in its own way, or take a label
for markup.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sbw_dagster.report.figures import Drawing
from sbw_dagster.report.forest import Ruler, Strip
from sbw_dagster.report.histogram import Histogram
from sbw_dagster.report.series import Series

State = Literal["pass", "info", "warn", "fail"]


class Message(str):
    """Text in which backticks mark code."""


class Blank(str):
    """What an author has still to write."""


@dataclass(frozen=True)
class Cell:
    """`detail` follows the text on its line, and `below` are lesser lines under it. A `state` makes it a badge."""

    text: str = ""
    below: Sequence[str] = ()
    detail: str = ""
    strong: bool = False
    state: State | None = None
    plot: Strip | Ruler | Histogram | None = None
    link: str = ""  # the name of a section or a notice


@dataclass(frozen=True)
class Column:
    """Neighbours with the same `over` share it as a heading. The adjusted analysis is `tinted`."""

    heading: str
    kind: Literal["text", "word", "number", "plot"] = "number"
    over: str = ""
    below: str = ""
    tinted: bool = False


@dataclass(frozen=True)
class Line:
    """A `heading`, or a `remark` on the lines above, has one cell, which spans the table."""

    given: Sequence[Cell | str]
    style: Literal["", "heading", "remark", "subheading", "indented", "strong", "axis"] = ""

    @property
    def spans(self) -> bool:
        return self.style in ("heading", "remark")

    def cells(self, width: int) -> list[Cell]:
        cells = [Cell(each) if isinstance(each, str) else each for each in self.given]
        return cells if self.spans else cells + [Cell()] * (width - len(cells))


@dataclass(frozen=True)
class Table:
    """Each of `groups` stays on one page if it is short. A forest plot with a `name` is also exported as a figure."""

    caption: str
    columns: Sequence[Column]
    groups: Sequence[Sequence[Line]]
    note: str = ""
    legend: Mapping[str, Series] = field(default_factory=dict)
    name: str = ""

    @property
    def spans(self) -> list[tuple[Column, int]]:
        """The upper row of headings, each as its first column and its width. It is empty if there is none."""
        spans: list[tuple[Column, int]] = []
        for column in self.columns:
            if spans and spans[-1][0].over == column.over:
                spans[-1] = spans[-1][0], spans[-1][1] + 1
            else:
                spans.append((column, 1))
        return spans if any(column.over for column in self.columns) else []


@dataclass(frozen=True)
class Figure:
    """`name` is for its files, and `height` is in inches.

    A flow chart also gives its `boxes`, tier by tier and line by line, which a page can set without drawing.
    """

    name: str
    caption: str
    draw: Drawing
    height: float
    boxes: Sequence[Sequence[Sequence[str]]] = ()


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["", "headline", "lead", "note"] = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Notice:
    state: State
    title: str
    text: str = ""
    items: Sequence[str] = ()
    name: str = ""


Block = Table | Figure | Paragraph | Heading | Bullets | Notice


@dataclass(frozen=True)
class Section:
    name: str
    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`front` comes before the sections, and `marking` heads every page."""

    title: str
    kind: str
    facts: Mapping[str, Cell]
    front: Sequence[Block]
    given: Sequence[Section]
    marking: str = ""

    @property
    def sections(self) -> list[Section]:
        return [section for section in self.given if section.blocks]

    @property
    def blocks(self) -> Iterator[Block]:
        yield from self.front
        for section in self.sections:
            yield from section.blocks

    def number(self, block: Table | Figure) -> int:
        """Tables and figures are counted apart."""
        alike = (each for each in self.blocks if type(each) is type(block))
        return next(number for number, each in enumerate(alike, start=1) if each is block)


def sentences(*parts: object) -> str:
    """Those that are there, as one text."""
    return " ".join(str(part) for part in parts if part)
