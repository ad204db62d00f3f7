"""A report's content, from the record alone. A page and an export are both made from it."""

from sbw_dagster.pipeline.checks import audit_check
from sbw_dagster.plan.estimands import engine_estimands
from sbw_dagster.plan.labels import Labels
from sbw_dagster.record.audit import Audit
from sbw_dagster.record.boundaries import look_tests
from sbw_dagster.record.recall import combine_shards, frozen_plan, shards_of
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.ledger import software_versions, utc_now
from sbw_dagster.report.content import ClosedContent, OpenContent, Provenance
from sbw_engine import Result
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.rows import Row


def stored_result(history: History, results: Entry[facts.Results], analysis: Analysis) -> Result:
    plan = frozen_plan(history, history.parent(history.parent(results, facts.Estimates), facts.Outcomes))
    return combine_shards(plan, analysis, shards_of(history, results), results.facts.revision)


def closed_content(
    history: History,
    results: Entry[facts.Results],
    pooled: OpenContent,
    analysis: Analysis,
    result: Result,
    audit: Audit,
) -> ClosedContent:
    plan, look = pooled.plan, pooled.look
    earlier = [check for entry in history.chain(look).entries[:4] for check in entry.checks]
    rivals = results.table("sensitivity").to_dict("records") if plan.sensitivity else []
    return ClosedContent(
        pooled=pooled,
        weights=analysis.weights,
        estimands=engine_estimands(plan),
        analysis=analysis,
        result=result,
        sensitivity=[Row.from_record(row) for row in rivals],
        tests=look_tests(plan, history, look),
        hypotheses=results.facts.hypotheses,
        checks=[*earlier, *results.checks, audit_check(audit)],
        audit=audit,
    )


def open_content(history: History, outcomes: Entry[facts.Outcomes], title: str | None, labels: Labels) -> OpenContent:
    plan = frozen_plan(history, outcomes).model_copy(update={"title": title})
    freeze = history.parent(outcomes, facts.Freeze)
    baseline = history.parent(freeze, facts.Baseline)
    provenance = Provenance(
        seal=freeze.facts.seal,
        digest=freeze.digest,
        frozen_at=freeze.time,
        opened_at=history.children(freeze, facts.Opening)[0].time,
        reported_at=utc_now(),
        plan_version=freeze.plan_version,
        outcomes_version=outcomes.facts.version,
        software=software_versions(),
        amendments=history.of(facts.Amendment),
    )
    return OpenContent(
        plan=plan,
        look=str(outcomes.look),
        cutoff=freeze.facts.cutoff,
        baseline=baseline.table("baseline").drop(columns=plan.arm.column),
        outcomes=outcomes.table("outcomes"),
        notes=list(dict.fromkeys([*baseline.facts.notes, *outcomes.facts.notes])),
        data_checks=[*baseline.checks, *outcomes.checks],
        provenance=provenance,
        labels=labels.with_defaults(baseline.facts.variable_labels, outcomes.facts.variable_labels),
        listed=baseline.facts.listed,
    )
