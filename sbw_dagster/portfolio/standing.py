"""Where one trial stands."""

from dataclasses import dataclass
from pathlib import Path

from sbw_dagster.errors import Refusal
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.audit import audit_trial
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.store import History


@dataclass(frozen=True)
class Standing:
    """`problem` says why the trial has failed. Its results are then withheld, and `history` is empty."""

    trial: str
    stage: str
    plan: Plan | None = None
    history: History | None = None
    next_look: str = ""
    audit: str = ""
    flags: tuple[str, ...] = ()
    problem: str = ""
    failed_checks: tuple[str, ...] = ()
    report: Path | None = None


def broken_standing(path: Path, refusal: Refusal) -> Standing:
    return Standing(f"{path.parent.name}/{path.name}", "invalid plan", problem=str(refusal))


def standing_of(trial: Trial, failure: Refusal | None) -> Standing:
    """Only a failure's headline is kept, as its details may quote participants."""
    plan = trial.plan
    try:
        entries, faults = trial.ledger.scan()
        history = History(entries)
        audit = audit_trial(plan, trial.store) if faults or history.binding else None
    except Refusal as refusal:
        return Standing(plan.trial, "failed", plan, problem=refusal.headline)
    verdict, flags = (audit.verdict, audit.open_flags) if audit else ("", ())
    if failure or (audit and not audit.passed):
        problem = failure.headline if failure else " ".join(audit.faults[:1] if audit else ())
        checks = tuple(check.name for check in failure.checks if not check.passed) if failure else ()
        return Standing(plan.trial, "failed", plan, audit=verdict, flags=flags, problem=problem, failed_checks=checks)
    if history.binding:
        # By default it is the first estimand, and their order is outside the seal.
        plan = plan.model_copy(update={"primary": stored_plan(history.binding).primary_estimand})
    done = [look for look in plan.looks if history.chain(look).report]
    waiting = next((look for look in plan.looks if look not in done), None)
    report = history.chain(done[-1]).report if done else None
    shown = report and next(name for name in report.files if not name.startswith("closed"))
    return Standing(
        plan.trial,
        _stage(history, done, waiting),
        plan,
        history,
        next_look=_when(plan, waiting) if waiting else "",
        audit=verdict,
        flags=flags,
        report=report.folder / shown if report and shown else None,
    )


def _stage(history: History, done: list[str], waiting: str | None) -> str:
    if waiting is None:
        return "complete"
    chain = history.chain(waiting)
    if chain.freeze:
        return f"{waiting}: {'outcomes opened' if chain.outcomes else 'weights frozen'}"
    return f"{done[-1]}: reported" if done else "not frozen"


def _when(plan: Plan, look: str) -> str:
    rule = plan.looks[look]
    conditions = [
        f"cut-off {rule.cutoff}" if rule.cutoff else "",
        f"at {rule.events.count} {rule.events.outcome} events" if rule.events else "",
        f"runs on {rule.run_on}" if rule.run_on else "",
    ]
    return ", ".join(filter(None, [look, *conditions]))
