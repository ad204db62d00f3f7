"""Draws a matplotlib figure in the reports' style: as SVG to place inside a page, or as a file."""

import io
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from sbw_dagster.report.formatting import exact
from sbw_dagster.report.series import INK, MUTED, RULE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[["Figure"], object]

DPI = 300
PAGE_WIDTH = 7.2
"""The width of the page's text in inches, at which a figure's type matches the tables'."""

_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.4,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "sbw",
}

# For the scripts that matplotlib's own font lacks, on Linux, Windows and macOS.
_FALLBACKS = ("Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS")

# matplotlib takes these settings only from rcParams, so they are lent to one figure at a time and put back.
_STYLING = threading.Lock()


def svg_figure(draw: Drawing, *, description: str, height: float, width: float = PAGE_WIDTH) -> Markup:
    """Call `draw` on an empty figure of this size in inches. `description` is read out in place of it.

    Text stays text: `$` starts no formula, and the browser sets it, in any script. The same drawing gives the
    same bytes. Fixed margins are about twice as quick as a layout engine, which draws everything twice.
    """
    text = svg_file(draw, height=height, width=width).decode()
    opening = Markup('<svg class="figure" role="img" aria-label="{}" viewBox="0 0 {:g} {:g}">')
    return opening.format(description, 72 * width, 72 * height) + Markup(_inner(text, description))


def svg_file(draw: Drawing, *, height: float, width: float = PAGE_WIDTH) -> bytes:
    file = io.BytesIO()
    with _drawn(draw, width, height) as figure:
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(file, format="svg", transparent=True, metadata=unsigned)
    return file.getvalue()


def png_file(draw: Drawing, *, height: float, width: float = PAGE_WIDTH, transparent: bool = False) -> bytes:
    file = io.BytesIO()
    with _drawn(draw, width, height, {"font.family": _fonts()}) as figure:
        figure.savefig(file, format="png", dpi=DPI, transparent=transparent, metadata={"Software": None})
    return file.getvalue()


def undrawable(text: str) -> str:
    """The characters for which a PNG has no font."""
    from matplotlib.font_manager import findfont, get_font

    fonts = [get_font(findfont(name)) for name in _fonts()]
    return "".join(c for c in sorted(set(text)) if c.isprintable() and not any(f.get_char_index(ord(c)) for f in fonts))


def wrapped(text: str, width: int) -> list[str]:
    """Lines of at most so many characters. SVG can hold no control character."""
    return textwrap.wrap(re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text), max(width, 1)) or [""]


@cache
def _fonts() -> list[str]:
    from matplotlib.font_manager import get_font_names

    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in get_font_names())]


@contextmanager
def _drawn(draw: Drawing, width: float, height: float, *styles: dict[str, Any]) -> Iterator["Figure"]:
    from matplotlib import style
    from matplotlib.figure import Figure

    with _STYLING, style.context(["default", _STYLE, *styles]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height))
        draw(figure)
        _write_log_ticks_plainly(figure)
        yield figure


def _write_log_ticks_plainly(figure: "Figure") -> None:
    """The default labels of a logarithmic axis are formulas, which would be shown as their source."""
    from matplotlib.ticker import LogFormatterMathtext, NullFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter(lambda value, _: exact(value))
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(NullFormatter())


def _inner(document: str, description: str) -> str:
    """What follows the opening tag, with no page-wide style, ids of its own and no needless digits."""
    body = document[document.index(">", document.index("<svg")) + 1 :]
    body = re.sub(r"<style.*?</style>|<!--.*?-->", "", body, flags=re.DOTALL)
    prefix = "f" + sha256((description + body).encode(errors="replace")).hexdigest()[:6]

    def tidy(match: re.Match[str]) -> str:
        tag = re.sub(r"\s+", " ", match[1])
        tag = re.sub(r'^<g id="[^"]*"', "<g", tag)
        tag = re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag).replace("xlink:href", "href")
        tag = re.sub(r"; font-family: [^;\"]*", "", tag)
        return re.sub(r"(\.\d\d)\d+", r"\1", tag) if tag.startswith(("<path", "<use")) else tag

    # Text is escaped by now, so every angle bracket belongs to a tag.
    return re.sub(r"(<[^>]*>)(?:\s*\n\s*)?", tidy, body)
