"""When a look is due, and what its cut-off is."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from sbw_dagster.errors import DataError, NotDue
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.analysis_sections import EventCount
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.seal import plan_fingerprint
from sbw_dagster.record.store import History, facts
from sbw_dagster.sources import read_event_dates
from sbw_dagster.sources.files import held_still


def today(plan: Plan) -> date:
    return datetime.now(ZoneInfo(plan.timezone)).date()


def settled_cutoff(plan: Plan, history: History, look: str) -> date | None:
    """The cut-off if it is known without a count: the plan's date, or the one at which the look was frozen."""
    rule = plan.looks[look]
    if rule.events:
        for freeze in reversed(history.of(facts.Freeze, look)):
            if stored_plan(freeze).looks[look].events == rule.events:
                return freeze.facts.cutoff
    return rule.cutoff


def reached_cutoff(trial: Trial, look: str) -> date | None:
    """The cut-off of a look whose population is complete, so that it can be frozen. Otherwise NotDue."""
    plan, history = trial.plan, trial.ledger.history()
    rule = plan.looks[look]
    earlier = {name: history.freeze(name) for name in plan.looks_before(look)}
    if waiting := [name for name, freeze in earlier.items() if freeze is None]:
        raise NotDue(f"Look {look} is not due: looks run in order, and {waiting[0]} is not frozen.")
    cutoff = settled_cutoff(plan, history, look)
    if cutoff is None and rule.events:
        cutoff = _count_events(trial, look, rule.events)
    if cutoff is None and earlier:
        _require_day(plan, look, rule.run_on)
    if cutoff and today(plan) <= cutoff:
        raise NotDue(
            f"Look {look} is not due: its cut-off is {cutoff}, and that day must be over. "
            f"Today is {today(plan)} in {plan.timezone}."
        )
    for name, freeze in earlier.items():
        before = freeze.facts.cutoff if freeze else None
        if cutoff and before and cutoff <= before:
            raise DataError(
                f"The cut-offs are out of order: that of {look} ({cutoff}) is not after that of {name} ({before}). "
                "Move or remove a look with `sbw amend`."
            )
    return cutoff


def require_turn_to_unblind(plan: Plan, history: History, look: str) -> None:
    if waiting := [name for name in plan.looks_before(look) if not history.reported(name)]:
        raise NotDue(f"Look {look} is not due: looks run in order, and {waiting[0]} has no report.")
    _require_day(plan, look, plan.looks[look].run_on)


def _require_day(plan: Plan, look: str, day: date | None) -> None:
    if day and today(plan) < day:
        raise NotDue(f"Look {look} is not due: it runs on {day}, and today is {today(plan)} in {plan.timezone}.")


def _count_events(trial: Trial, look: str, rule: EventCount) -> date:
    """The date of the Nth event, from a pooled count that reads no arms. The ledger records the count."""
    plan = trial.plan
    with trial.ledger.lock():
        with held_still(plan, [plan.baseline, plan.outcomes[rule.outcome].source]) as sources:
            days = read_event_dates(plan, rule.outcome, loader=trial.loader).dt.date
        days = days[days <= today(plan)]
        cutoff = days.iloc[rule.count - 1] if len(days) >= rule.count else None
        count = facts.Count(
            outcome=rule.outcome,
            target=rule.count,
            events=len(days),
            cutoff=cutoff,
            plan=plan_fingerprint(plan),
            sources=sources,
        )
        counts = trial.ledger.history().of(facts.Count, look)
        if not counts or counts[-1].facts != count:
            trial.record(count, look)
    if cutoff is None:
        raise NotDue(f"Look {look} is not due: {len(days)} of {rule.count} `{rule.outcome}` events so far.")
    return cutoff
