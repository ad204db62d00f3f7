"""What the record says of a report: its checks, amendments, audit and seal."""

from collections.abc import Iterator, Sequence

from sbw_dagster.errors import Check
from sbw_dagster.record.audit.verdict import Audit
from sbw_dagster.report.content import Provenance
from sbw_dagster.report.document import Block, Bullets, Cell, Column, Heading, Line, Message, Notice, Paragraph, Table
from sbw_dagster.report.formatting import BLANK, moment


def amendment_notices(provenance: Provenance, *, private: bool = False) -> Iterator[Notice]:
    """`private` leaves out what an amendment says, which could disclose a result."""
    for late in (True, False):
        made = [
            f"Version {each.plan_version}, {moment(each.time)}{'' if private else f': {each.facts.reason}'}"
            for each in provenance.amendments
            if each.facts.after_unblinding == late
        ]
        if made and late:
            text = (
                "The plan or the baseline was changed after outcomes had been read, so the change could have been "
                "influenced by them."
            )
            yield Notice("fail", "Amended after unblinding.", text, made)
        elif made:
            yield Notice("info", "Amended before any outcome was read.", items=made)


def checks_section(checks: Sequence[Check], notes: Sequence[str]) -> Iterator[Block]:
    lines = [Line([each.name.replace("_", " ").capitalize(), _badge(each), Message(each.summary)]) for each in checks]
    yield Table("The checks.", [Column("Check", "word"), Column("Result", "word"), Column("Finding", "text")], [lines])
    yield Heading("What was inferred in reading the files")
    yield Bullets(list(map(Message, notes))) if notes else Paragraph("Nothing: the files were read as they stand.")


def audit_section(audit: Audit, provenance: Provenance) -> Iterator[Block]:
    lead = (
        f"When this report was written, the audit {audit.verdict}. `sbw audit` repeats it from the plan and the store."
    )
    yield Paragraph(Message(lead), "lead")
    if audit.flags:
        yield Notice("warn", "Flags: what weakens the evidence.", items=list(map(Message, audit.flags)), name="flags")
    findings = [
        Line(
            [
                Cell(Message(each.claim), list(map(Message, each.faults))),
                Cell("fails", state="fail") if each.faults else Cell("holds", state="pass"),
            ]
        )
        for each in audit.findings
    ]
    yield Table("The audit's findings.", [Column("What is verified", "text"), Column("Result", "word")], [findings])
    for each in provenance.amendments:
        when = "after" if each.facts.after_unblinding else "before"
        yield Heading(f"Amendment to version {each.plan_version}, {when} unblinding")
        yield Paragraph(f"By {each.user} at {moment(each.time)}: {each.facts.reason}", "lead")
        yield Bullets(list(map(Message, each.facts.changes)))
    events = [
        Line([str(each.number), moment(each.time), each.look or BLANK, each.user, Message(each.summary)])
        for each in audit.timeline
    ]
    columns = [Column("Entry"), *(Column(each, "word") for each in ("Time", "Look", "User")), Column("Event", "text")]
    yield Table("The record's timeline.", columns, [events])
    yield Heading("What the audit cannot prove")
    yield Bullets(audit.limits)


def seal_section(record: Provenance) -> Iterator[Block]:
    times = {"Weights frozen": record.frozen_at, "outcomes opened": record.opened_at, "reported": record.reported_at}
    sealed = "The fingerprint of the plan, the baseline, the randomisation and the weights."
    registered = "The record up to the freeze. It should match the one registered at that time."
    lines = [
        Line(["Seal", Cell(Message(f"`{record.seal}`"), [sealed])]),
        Line(["Digest", Cell(Message(f"`{record.digest}`"), [registered])]),
        Line(["Versions", f"Plan {record.plan_version}, outcomes {record.outcomes_version}"]),
        Line(["Times", "; ".join(f"{what} {moment(time)}" for what, time in times.items())]),
        Line(["Software", ", ".join(f"{name} {version}" for name, version in record.software.items())]),
    ]
    yield Table("Where this report stands in the record.", [Column("Item", "word"), Column("Value", "text")], [lines])


def _badge(check: Check) -> Cell:
    if check.passed:
        return Cell("passed", state="pass")
    return Cell("failed", state="fail") if check.blocking else Cell("warning", state="warn")
