"""Whether every look has monitored the same thing."""

from sbw_dagster.errors import Check
from sbw_dagster.pipeline.rules import verdict
from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import claims
from sbw_dagster.plan.sealed import plan_changes
from sbw_dagster.record.recall import frozen_plan
from sbw_dagster.record.store import History, facts


def monitoring_check(plan: Plan, history: History) -> Check:
    """An amendment may correct how the monitored outcome is read, but then the looks may not test one thing."""
    changes: list[str] = []
    if first := next((entry for entry in history.of(facts.Results) if entry.facts.spends), None):
        begun = frozen_plan(history, history.parent(history.parent(first, facts.Estimates), facts.Outcomes))
        names = [claim.estimand for claim in claims(plan)]
        places = [f"outcomes.{outcome}." for name in names for outcome in plan.estimands[name].outcomes]
        places += [*(f"estimands.{name}." for name in names), "baseline.where"]
        changes = [change for change in plan_changes(begun, plan) if change.startswith(tuple(places))]
    summary = (
        f"What is monitored was amended after a boundary had been used ({'; '.join(changes)}). Unless that only "
        "corrects how the same outcome is read, the boundaries no longer hold alpha."
    )
    return verdict("monitored_as_begun", not changes, summary if changes else "Every look has tested the same thing.")
