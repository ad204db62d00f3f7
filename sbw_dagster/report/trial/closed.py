"""The report with results by arm."""

from collections.abc import Iterator

from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.document import (
    Block,
    Cell,
    Column,
    Document,
    Line,
    Message,
    Notice,
    Paragraph,
    Section,
    State,
    Table,
)
from sbw_dagster.report.formatting import count, listed, moment, percent
from sbw_dagster.report.trial import record
from sbw_dagster.report.trial.balance import baseline_section, weights_section
from sbw_dagster.report.trial.bootstrap import bootstrap_section
from sbw_dagster.report.trial.curves import curves_section
from sbw_dagster.report.trial.flow import flow_section
from sbw_dagster.report.trial.methods import Methods
from sbw_dagster.report.trial.monitoring import boundary_notice, monitoring_section, testing_section
from sbw_dagster.report.trial.results import effects_section, headline, primary_cautions
from sbw_dagster.report.trial.sensitivity import sensitivity_section
from sbw_dagster.report.trial.subgroups import subgroups_section
from sbw_dagster.report.trial.tiers import tiers_section
from sbw_dagster.report.trial.view import View
from sbw_dagster.report.trial.visits import visits_section
from sbw_engine.notes import Remark

CLOSED = "Closed report: confidential to the data monitoring committee"


def closed_document(content: ClosedContent) -> Document:
    view, pooled = View(content), content.pooled
    sections = (
        ("effects", "Treatment effects", effects_section(view)),
        ("monitoring", "Monitoring", monitoring_section(view)),
        ("testing", "Hypotheses", testing_section(view)),
        ("arms", "Participant flow and outcomes", flow_section(view)),
        ("curves", "Time to event", curves_section(view)),
        ("tiers", "Wins by outcome", tiers_section(view)),
        ("visits", "Visits and dropout", visits_section(view)),
        ("subgroups", "Subgroups", subgroups_section(view)),
        ("sensitivity", "Sensitivity analyses", sensitivity_section(view)),
        ("baseline", "Baseline and balance", baseline_section(view)),
        ("weights", "Weights", weights_section(view)),
        ("methods", "Methods", _methods(view)),
        ("bootstrap", "Bootstrap", bootstrap_section(view)),
        ("checks", "Checks and warnings", record.checks_section(content.checks, pooled.notes)),
        ("audit", "Audit", record.audit_section(content.audit, pooled.provenance)),
        ("seal", "Seal and software", record.seal_section(pooled.provenance)),
    )
    return Document(
        view.plan.title or view.plan.trial,
        "Closed interim report" if view.interim else "Final analysis",
        _facts(view),
        list(_front(view)),
        [Section(name, heading, list(blocks)) for name, heading, blocks in sections],
        CLOSED if view.interim else "",
    )


def _facts(view: View) -> dict[str, Cell]:
    pooled, audit = view.content.pooled, view.content.audit
    facts = {
        "Trial": view.plan.trial,
        "Look": view.nominal and pooled.look,
        "Data cut-off": pooled.cutoff,
        "Participants": f"{count(len(pooled.baseline))} in {len(view.arms)} arms",
        "Weights frozen": moment(pooled.provenance.frozen_at),
        "Outcomes opened": moment(pooled.provenance.opened_at),
    }
    state: State = "fail" if not audit.passed else "warn" if audit.flags else "pass"
    verdict = Cell(audit.verdict, state=state, link="flags" if audit.flags else "audit")
    return {name: Cell(str(value)) for name, value in facts.items() if value} | {"Audit": verdict}


def _front(view: View) -> Iterator[Block]:
    content, weights = view.content, view.content.weights
    if view.interim:
        text = "This report gives results by arm from an interim look. It is for the data monitoring committee alone."
        yield Notice("warn", "Confidential.", text)
    yield headline(view)
    yield from (Paragraph(caution, "note") for caution in primary_cautions(view))
    yield from record.amendment_notices(content.pooled.provenance)
    if weights.infeasible:
        text = f"No weights balance the arms, so every weight is one, as the plan provides. {weights.infeasible}"
        yield Notice("fail", "This analysis is unadjusted.", Message(text))
    elif not len(weights.design.columns):
        yield Notice(
            "info", "This analysis is unadjusted.", "There is no covariate to balance, so every weight is one."
        )
    if faults := [check for check in content.checks if not check.passed and check.name != "feasible"]:
        summaries = [Message(check.summary) for check in faults]
        yield Notice("fail" if any(check.blocking for check in faults) else "warn", "Read with care.", items=summaries)
    yield from boundary_notice(view)


def _methods(view: View) -> Iterator[Block]:
    """What was planned, in the words of the analysis plan, and then what came of it."""
    for paragraph in (*Methods(view.plan, view.labels, view.control.label).paragraphs(), " ".join(_conduct(view))):
        yield Paragraph(paragraph)
    lines = [Line(["Arm", arm.label, name]) for name, arm in view.arms.items() if arm.label != name]
    for kind, labels in (("Baseline column", view.labels.columns), ("Outcome", view.labels.outcomes)):
        lines += [Line([kind, label, name]) for name, label in labels.items() if label != name]
    lines += [Line(["Estimand", Cell(e.label, detail=e.caption), name]) for name, e in view.effects.items()]
    columns = [Column("Kind", "word"), Column("In this report", "text"), Column("In the plan, data and tables", "text")]
    yield Table("Labels, and the names that they stand for.", columns, [lines])


def _conduct(view: View) -> Iterator[str]:
    content, cutoff = view.content, view.content.pooled.cutoff
    enrolled = f", who were enrolled by {cutoff}" if cutoff else ""
    yield f"This analysis had {count(len(content.weights))} participants{enrolled}."
    if content.audit.amended_after_unblinding:
        yield "The plan or the baseline was amended after outcomes had been read."
    else:
        yield "The plan and the weights were sealed before this analysis read any outcome by arm."
    if content.weights.infeasible:
        yield "No weights could balance the arms, so, as planned for that case, every weight was one."
    elif fallback := content.result.fallback_rate:
        yield f"The {percent(fallback)} of resamples that could not be balanced used weights of one."
    if not any(seen.missing or seen.pending for arm in view.follow_up.values() for seen in arm.values()):
        yield "No outcome was missing."
    rows = (row for row in content.result.rows if any(note.code is Remark.REPLACED for note in row.notes))
    if replaced := dict.fromkeys(f"the {view.effects[row.estimand].words.phrase}" for row in rows):
        yield f"The rule for sparse data was used for {listed(replaced)}, where a result's note says so."
