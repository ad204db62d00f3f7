"""Reports, as documents and their renderings. Importing this package loads nothing that draws or computes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sbw_dagster.report.content import ClosedContent, OpenContent

__all__ = ["render_open_report", "render_report"]


def render_report(content: "ClosedContent") -> str:
    """A look's results by arm: the final report, or the closed report of an interim look."""
    from sbw_dagster.report.html import html_page
    from sbw_dagster.report.trial.closed import closed_document

    return html_page(closed_document(content))


def render_open_report(content: "OpenContent") -> str:
    """An interim look's pooled enrolment, baseline, events and data quality."""
    from sbw_dagster.report.html import html_page
    from sbw_dagster.report.trial.pooled import open_document

    return html_page(open_document(content))
