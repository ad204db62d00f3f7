"""Whether every look has monitored the same thing."""

from sbw_dagster.errors import Check
from sbw_dagster.pipeline.rules import verdict
from sbw_dagster.plan import Plan
from sbw_dagster.plan.sealed import plan_changes
from sbw_dagster.record.recall import frozen_plan
from sbw_dagster.record.store import History, facts


def monitoring_check(plan: Plan, history: History) -> Check:
    """An amendment may correct how the monitored outcome is read, but then the looks may not test one thing."""
    assert plan.monitoring
    changes: list[str] = []
    if first := next((entry for entry in history.of(facts.Results) if entry.facts.test), None):
        begun = frozen_plan(history, history.parent(history.parent(first, facts.Estimates), facts.Outcomes))
        estimand = plan.estimands[plan.monitoring.estimand]
        places = [f"outcomes.{name}." for name in (estimand.outcome, estimand.other) if name]
        places += [f"estimands.{plan.monitoring.estimand}.", "baseline.where"]
        changes = [change for change in plan_changes(begun, plan) if change.startswith(tuple(places))]
    summary = (
        f"What is monitored was amended after a boundary had been used ({'; '.join(changes)}). Unless that only "
        "corrects how the same outcome is read, the boundaries no longer hold alpha."
    )
    return verdict("monitored_as_begun", not changes, summary if changes else "Every look has tested the same thing.")
