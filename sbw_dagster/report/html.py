"""A document as one self-contained page."""

from sbw_dagster.report.document import Document, Message
from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.page import render_page


def html_page(document: Document) -> str:
    return render_page(
        "document.html",
        document=document,
        kind_of=lambda part: type(part).__name__.lower(),
        is_message=lambda text: isinstance(text, Message),
        svg_figure=svg_figure,
    )
