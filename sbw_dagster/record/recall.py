"""Rebuilds the engine's objects from ledger entries, with no source file."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import analyse
from sbw_dagster.plan.weights import restore
from sbw_dagster.record.seal import plan_fingerprint, sealed_baseline
from sbw_dagster.record.store import Entry, History
from sbw_engine import Result, Weights
from sbw_engine.inference.analysis import Analysis
from sbw_engine.resampling.draws import Draws


def stored_plan(entry: Entry) -> Plan:
    """The plan of a freeze or an amendment."""
    return Plan.model_validate(entry.document("plan"))


def departed_plan(history: History, plan: Plan) -> Plan | None:
    """The sealed plan, if the given one departs from it."""
    binding = history.binding
    return stored_plan(binding) if binding and binding.facts["plan"] != plan_fingerprint(plan) else None


def stored_cutoff(entry: Entry) -> date | None:
    return date.fromisoformat(entry.facts["cutoff"]) if entry.facts["cutoff"] else None


def stored_baseline(baseline: Entry) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The baseline columns in use, and the subgroups' labels."""
    return baseline.table("baseline"), baseline.table("subgroups")


def stored_sealed_baseline(baseline: Entry) -> pd.DataFrame:
    return sealed_baseline(*stored_baseline(baseline))


def stored_weights(history: History, freeze: Entry) -> Weights:
    baseline = history.parent(freeze, "baseline")
    return restore(
        stored_plan(freeze),
        baseline.table("baseline"),
        baseline.facts["control"],
        freeze.table("weights")["weight"],
        freeze.facts["infeasible"],
    )


def stored_analysis(history: History, outcomes: Entry) -> Analysis:
    freeze = history.parent(outcomes, "freeze")
    subgroups = history.parent(freeze, "baseline").table("subgroups")
    return analyse(stored_plan(freeze), stored_weights(history, freeze), outcomes.table("outcomes"), subgroups)


def combine_shards(plan: Plan, analysis: Analysis, shards: Iterable[Entry]) -> Result:
    draws = Draws.concat([Draws.from_frame(shard.table("draws")) for shard in shards])
    inference = plan.inference
    return analysis.result(
        draws, level=inference.level, interval=inference.interval, simultaneous=inference.simultaneous
    )


def shards_of(history: History, results: Entry) -> list[Entry]:
    return [history.parent(results, role) for role in results.parents if role.startswith("shard")]
