"""The last step: results, an audit of the record behind them, and the reports."""

from dataclasses import replace

from sbw_dagster.errors import Check
from sbw_dagster.pipeline.checks import audit_check, require_passed
from sbw_dagster.pipeline.content import closed_content, open_content, stored_result
from sbw_dagster.pipeline.estimates import require
from sbw_dagster.pipeline.guards import sealed_history
from sbw_dagster.pipeline.results import record_results
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.labels import Labels
from sbw_dagster.record.audit import Audit, audit_trial
from sbw_dagster.record.audit.flags import flags
from sbw_dagster.record.recall import stored_analysis
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.terms import replaced_measures
from sbw_dagster.report import render_open_report, render_report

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
        title, labels = trial.plan.title, Labels.of(trial.plan)
        if chain.report and trial.is_settled(history, look):
            title, labels = chain.report.facts.title, Labels(**chain.report.facts.labels)
        analysis = stored_analysis(history, outcomes, revision=estimates.facts.revision)
        if results := chain.results:
            result = stored_result(history, results, analysis)
        else:
            results, result = record_results(trial, history, estimates, analysis)
            history = trial.ledger.history()
        audit, checks = _audited(trial, results)
        pooled = open_content(history, outcomes, title, labels)
        closed, plan = closed_content(history, results, pooled, analysis, result, audit), pooled.plan
        if look == plan.last_look:
            pages = {REPORT: render_report(closed)}
        else:
            pages = {CLOSED_REPORT: render_report(closed), OPEN_REPORT: render_open_report(pooled)}
        entry = trial.record(
            facts.Report(title=plan.title, flags=list(audit.flags), labels=labels.stated),
            look,
            parents=[results],
            files={name: page.encode() for name, page in pages.items()},
            checks=checks[-1:],
        )
        return replace(entry, checks=tuple(checks))


def report_stands(trial: Trial, history: History, look: str) -> bool:
    """Whether its pages are in place and, unless the look is settled, have the plan's wording and every flag."""
    report = history.chain(look).report
    if report is None:
        return False
    if replaced_measures(history, report):
        return True  # Today's code would put other figures on the page.
    if report.absent_pages or trial.is_settled(history, look):
        return not report.absent_pages
    shown = report.facts.flags
    worded = (report.facts.title, report.facts.labels) == (trial.plan.title, Labels.of(trial.plan).stated)
    return worded and (shown is None or set(map(str, flags(history))) <= set(shown))


def _audited(trial: Trial, results: Entry[facts.Results]) -> tuple[Audit, list[Check]]:
    audit = audit_trial(trial.plan, trial.store, upstream=trial.upstream)
    return audit, require_passed([*results.checks, audit_check(audit)])
