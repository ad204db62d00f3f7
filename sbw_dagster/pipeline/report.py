"""The last step: results, an audit of the record behind them, and the reports."""

from dataclasses import replace

from sbw_dagster.errors import Check
from sbw_dagster.pipeline.checks import audit_check, require_passed
from sbw_dagster.pipeline.estimates import require
from sbw_dagster.pipeline.guards import sealed_history
from sbw_dagster.pipeline.results import record_results
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import engine_estimands
from sbw_dagster.record.audit import Audit, audit_trial
from sbw_dagster.record.audit.flags import flags
from sbw_dagster.record.boundaries import look_tests
from sbw_dagster.record.recall import combine_shards, frozen_plan, shards_of, stored_analysis
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.ledger import software_versions, utc_now
from sbw_dagster.record.terms import replaced_measures
from sbw_dagster.report import render_open_report, render_report
from sbw_dagster.report.content import ClosedContent, OpenContent, Provenance
from sbw_engine.inference.rows import Row

REPORT, CLOSED_REPORT, OPEN_REPORT = "report.html", "closed_report.html", "open_report.html"


def write_report(trial: Trial, look: str) -> Entry:
    """The report's entry, with all the checks of this step as they stand now."""
    with trial.ledger.lock():
        history = sealed_history(trial)
        chain = history.chain(look)
        estimates = require(trial, look, chain.estimates, facts.Estimates)
        outcomes = history.parent(estimates, facts.Outcomes)
        if chain.report and chain.results and report_stands(trial, history, look):
            return replace(chain.report, checks=tuple(_audited(trial, chain.results)[1]))
        title = chain.report.facts.title if chain.report and trial.is_settled(history, look) else trial.plan.title
        plan = frozen_plan(history, outcomes).model_copy(update={"title": title})
        analysis = stored_analysis(history, outcomes, revision=estimates.facts.revision)
        if results := chain.results:
            result = combine_shards(plan, analysis, shards_of(history, results), results.facts.revision)
        else:
            results, result = record_results(trial, history, estimates, analysis)
            history = trial.ledger.history()
        audit, checks = _audited(trial, results)
        pooled = _open_content(plan, history, outcomes)
        earlier = [check for entry in history.chain(look).entries[:4] for check in entry.checks]
        rivals = results.table("sensitivity").to_dict("records") if plan.sensitivity else []
        closed = ClosedContent(
            pooled=pooled,
            weights=analysis.weights,
            estimands=engine_estimands(plan),
            analysis=analysis,
            result=result,
            sensitivity=[Row.from_record(row) for row in rivals],
            tests=look_tests(plan, history, look),
            hypotheses=results.facts.hypotheses,
            checks=[*earlier, *checks],
            audit=audit,
        )
        if look == plan.last_look:
            pages = {REPORT: render_report(closed)}
        else:
            pages = {CLOSED_REPORT: render_report(closed), OPEN_REPORT: render_open_report(pooled)}
        entry = trial.record(
            facts.Report(title=plan.title, flags=list(audit.flags)),
            look,
            parents=[results],
            files={name: page.encode() for name, page in pages.items()},
            checks=checks[-1:],
        )
        return replace(entry, checks=tuple(checks))


def report_stands(trial: Trial, history: History, look: str) -> bool:
    """Whether its pages are in place and, unless the look is settled, have the plan's title and every flag."""
    report = history.chain(look).report
    if report is None:
        return False
    if replaced_measures(history, report):
        return True  # Today's code would put other figures on the page.
    if report.absent_pages or trial.is_settled(history, look):
        return not report.absent_pages
    shown = report.facts.flags
    return report.facts.title == trial.plan.title and (shown is None or set(map(str, flags(history))) <= set(shown))


def _audited(trial: Trial, results: Entry[facts.Results]) -> tuple[Audit, list[Check]]:
    audit = audit_trial(trial.plan, trial.store, upstream=trial.upstream)
    return audit, require_passed([*results.checks, audit_check(audit)])


def _open_content(plan: Plan, history: History, outcomes: Entry[facts.Outcomes]) -> OpenContent:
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
    )
