"""What the terminal says of a freeze and of a report. An interim look's effects never appear."""

from collections.abc import Iterable

import pandas as pd

from sbw_dagster.cli.terminal import say, show_table
from sbw_dagster.errors import Check
from sbw_dagster.pipeline.rules import is_open
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.audit import audit_trial
from sbw_dagster.record.audit.flags import flags
from sbw_dagster.record.boundaries import look_tests
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.report.formatting import (
    boundary_verdict,
    count,
    interval,
    level,
    number,
    p_value,
    percent,
    testing_verdict,
)
from sbw_dagster.sources.arrival import closed_enrolment


def show_weights(arms: pd.DataFrame, dropped: dict[str, str], checks: Iterable[Check]) -> None:
    show_table(
        ["Arm", "Participants", "Effective sample size", "Smallest weight", "Largest weight"],
        (
            [
                row.arm,
                count(row.n),
                number(row.effective_sample_size, 1),
                number(row.min, 2),
                number(row.max, 2),
            ]
            for row in arms.itertuples()
        ),
    )
    for term, reason in dropped.items():
        say(f"Dropped {term}: {reason}.")
    for check in checks:
        if not check.passed:
            say(f"Warning: {check.summary}", "yellow")
        elif check.name == "fallback_forecast" or check.figures.get("lacking"):
            say(check.summary)


def show_seal(freeze: Entry[facts.Freeze]) -> None:
    say(f"Seal:   {freeze.facts.seal}")
    say(f"Digest: {freeze.digest}")
    say("Register the digest outside the store. `sbw audit PLAN --expect DIGEST` holds the record to it.")


def show_enrolment(plan: Plan, baseline: Entry[facts.Baseline]) -> None:
    """A copy of an old extract looks just like a trial that has stopped enrolling, and only a person can tell."""
    cutoff = baseline.facts.cutoff
    if cutoff and plan.enrolled and (last := closed_enrolment(baseline.table("baseline")[plan.enrolled], cutoff)):
        say(f"In {plan.baseline.name}, the last enrolment before the cut-off of {cutoff} is on {last}.")


def show_flags(history: History) -> None:
    for flag in flags(history):
        say(f"Flag: {flag.text}", "yellow")


def show_verdict(trial: Trial, look: str) -> None:
    """That of the look's report, or of a new audit if flags have been raised since."""
    history = trial.ledger.history()
    report = history.chain(look).report
    if report and report.facts.flags is not None and set(map(str, flags(history))) == set(report.facts.flags):
        say(report.checks[-1].summary.partition(". ")[0].removesuffix(".") + ".", "bold")
        show_flags(history)
        return
    audit = audit_trial(trial.plan, trial.store)
    say(f"The audit {audit.verdict}.", "bold")
    for line in [*audit.faults, *(f"Flag: {flag}" for flag in audit.open_flags)]:
        say(line, "yellow")


def show_report(plan: Plan, look: str, history: History) -> None:
    chain = history.chain(look)
    if not (chain.results and chain.report):
        return
    if look == plan.last_look:
        _show_effects(plan, chain.results.table("results"))
        if test := chain.results.facts.test:
            say(" ".join(boundary_verdict(test, look_tests(plan, history, look)[:-1])), "bold")
        if hypotheses := chain.results.facts.hypotheses:
            say(testing_verdict(hypotheses), "bold")
    # The forecast says all that the count of fallbacks would, and gives the cause.
    for check in (check for entry in chain.entries for check in entry.checks):
        if not check.passed and is_open(plan, look, check.name) and check.name != "fallback_replicates":
            say(f"Warning: {check.summary}", "yellow")
    for name in (name for name in chain.report.files if name not in chain.report.absent_pages):
        say(f"{name.removesuffix('.html').replace('_', ' ').capitalize()}: {chain.report.folder / name}")


def _show_effects(plan: Plan, results: pd.DataFrame) -> None:
    whole = results[results["subgroup"] == ""]
    adjusted, plain = (whole[whole["method"] == method].itertuples() for method in ("sbw", "unadjusted"))
    confidence = ("nominal " if len(plan.looks) > 1 else "") + level(plan.inference.level)
    show_table(
        [
            "Estimand",
            "Arm",
            f"Adjusted ({confidence} CI)",
            "nominal p" if len(plan.looks) > 1 else "p",
            "Unadjusted",
            "Gain",
        ],
        (
            [
                row.estimand,
                row.arm,
                interval(row.estimate, row.lower, row.upper),
                p_value(row.p_value),
                interval(other.estimate, other.lower, other.upper),
                percent(row.efficiency_gain, signed=True),
            ]
            for row, other in zip(adjusted, plain, strict=True)
        ),
    )
