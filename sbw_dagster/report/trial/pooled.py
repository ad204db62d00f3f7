"""The open report. It is made from `OpenContent` alone, which knows no arms."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sbw_dagster.plan.outcomes import follow_up
from sbw_dagster.report.content import OpenContent
from sbw_dagster.report.document import Block, Cell, Column, Document, Figure, Notice, Paragraph, Section, Table
from sbw_dagster.report.formatting import count, moment
from sbw_dagster.report.series import ADJUSTED
from sbw_dagster.report.trial import record
from sbw_dagster.report.trial.baseline import Group, baseline_lines
from sbw_dagster.report.trial.curves import thin_steps
from sbw_dagster.report.trial.flow import follow_up_table

if TYPE_CHECKING:
    import matplotlib.figure

_POOLED = (
    "Every figure here describes all participants together. Results by arm are in the closed report, which is for the "
    "data monitoring committee."
)


def open_document(content: OpenContent) -> Document:
    plan, titles = content.plan, content.labels.series(content.plan)
    facts = {
        "Trial": plan.trial,
        "Look": content.look,
        "Data cut-off": str(content.cutoff or "none"),
        "Participants": count(len(content.baseline)),
        "Reported": moment(content.provenance.reported_at),
    }
    seen = [("", {titles[name]: counts}) for name, counts in follow_up(plan, content.outcomes).items()]
    sections = (
        ("enrolment", "Enrolment", _enrolment(content)),
        ("pooled_baseline", "Baseline", _baseline(content)),
        ("pooled_outcomes", "Outcomes and events", [follow_up_table(seen, "Outcome", is_cut=bool(content.cutoff))]),
        ("quality", "Data quality", record.checks_section(content.data_checks, content.notes)),
        ("seal", "Seal and software", record.seal_section(content.provenance)),
    )
    return Document(
        plan.title or plan.trial,
        "Open report" if content.look == plan.last_look else "Open interim report",
        {name: Cell(value) for name, value in facts.items()},
        [*record.amendment_notices(content.provenance, private=True), Notice("info", "Pooled data only.", _POOLED)],
        [Section(name, heading, list(blocks)) for name, heading, blocks in sections],
    )


def _enrolment(content: OpenContent) -> Iterator[Block]:
    if content.plan.enrolled not in content.baseline:
        return
    days = np.sort(content.baseline[content.plan.enrolled].dropna().to_numpy("datetime64[D]"))
    yield Paragraph(f"{count(days.size)} participants were enrolled from {days[0]} to {days[-1]}.", "lead")
    yield Figure("enrolment", "Participants enrolled, by date.", partial(_draw, days=days), 2.1)


def _baseline(content: OpenContent) -> Iterator[Block]:
    size = len(content.baseline)
    if lines := baseline_lines(content.plan, content.labels, content.baseline, [Group(np.ones(size, dtype=bool))]):
        columns = [Column("Characteristic", "text"), Column("Everyone", below=f"n = {count(size)}")]
        yield Table("Baseline characteristics.", columns, lines)


def _draw(figure: "matplotlib.figure.Figure", *, days: np.ndarray) -> None:
    from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
    from matplotlib.ticker import MaxNLocator

    axes = figure.add_axes((0.1, 0.12, 0.85, 0.84))
    dates, arrivals = np.unique(days, return_counts=True)
    times = date2num(dates)
    steps = thin_steps(np.append(times[0], times), np.append(0, arrivals.cumsum()), times[-1])
    axes.step(*steps, where="post", color=ADJUSTED.colour)
    # A week at least, or the ticks would be hours.
    axes.set(xlim=(times[0] - 3, times[-1] + 4), ylim=(0, 1.05 * len(days)), ylabel="Participants enrolled")
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(DateFormatter("%Y-%m-%d"))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter(lambda value, _: count(value))
    axes.grid(axis="y")
