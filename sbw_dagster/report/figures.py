"""Draws a matplotlib figure in the reports' style, as SVG to place inside a page."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from sbw_dagster.report.formatting import exact
from sbw_dagster.report.series import INK, MUTED, RULE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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

# matplotlib takes these settings only from rcParams, so they are lent to one figure at a time and put back.
_STYLING = threading.Lock()


def svg_figure(
    draw: Callable[["Figure"], object], *, description: str, height: float, width: float = PAGE_WIDTH
) -> Markup:
    """Call `draw` on an empty figure of this size in inches. `description` is read out in place of it.

    Text stays text: `$` starts no formula, and the browser sets it, in any script. The same drawing gives the
    same bytes. Fixed margins are about twice as quick as a layout engine, which draws everything twice.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    text = io.StringIO()
    with _STYLING, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height))
        draw(figure)
        _write_log_ticks_plainly(figure)
        figure.savefig(
            text,
            format="svg",
            transparent=True,
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    opening = Markup('<svg class="figure" role="img" aria-label="{}" viewBox="0 0 {:g} {:g}">')
    return opening.format(description, 72 * width, 72 * height) + Markup(_inner(text.getvalue(), description))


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
