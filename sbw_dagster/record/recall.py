"""Rebuilds the engine's objects from ledger entries, with no source file."""

from collections.abc import Iterable

import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import analyse
from sbw_dagster.plan.weights import restore
from sbw_dagster.record.seal import plan_fingerprint, sealed_baseline
from sbw_dagster.record.store import Entry, History, facts
from sbw_engine import Result, Weights
from sbw_engine.inference.analysis import Analysis
from sbw_engine.resampling.draws import Draws


def stored_plan(entry: Entry) -> Plan:
    """The plan of a freeze or an amendment."""
    return Plan.model_validate(entry.document("plan"))


def departed_plan(history: History, plan: Plan) -> Plan | None:
    """The sealed plan, if the given one departs from it."""
    binding = history.binding
    return stored_plan(binding) if binding and binding.facts.plan != plan_fingerprint(plan) else None


def frozen_plan(history: History, outcomes: Entry) -> Plan:
    """The plan under which outcomes were read."""
    return stored_plan(history.parent(outcomes, facts.Freeze))


def stored_sealed_baseline(baseline: Entry) -> pd.DataFrame:
    return sealed_baseline(baseline.table("baseline"), baseline.table("subgroups"))


def stored_weights(history: History, freeze: Entry[facts.Freeze]) -> Weights:
    baseline = history.parent(freeze, facts.Baseline)
    return restore(
        stored_plan(freeze),
        baseline.table("baseline"),
        baseline.facts.control,
        freeze.table("weights")["weight"],
        freeze.facts.infeasible,
    )


def stored_analysis(history: History, outcomes: Entry) -> Analysis:
    freeze = history.parent(outcomes, facts.Freeze)
    subgroups = history.parent(freeze, facts.Baseline).table("subgroups")
    return analyse(stored_plan(freeze), stored_weights(history, freeze), outcomes.table("outcomes"), subgroups)


def combine_shards(plan: Plan, analysis: Analysis, shards: Iterable[Entry], revision: int = facts.REVISION) -> Result:
    draws = Draws.concat([Draws.from_frame(shard.table("draws")) for shard in shards])
    inference = plan.inference
    return analysis.result(
        draws,
        level=inference.level,
        interval=inference.interval,
        simultaneous=inference.simultaneous,
        as_released=revision < facts.REVISION,
    )


def shards_of(history: History, results: Entry) -> list[Entry]:
    return [history.by_digest[digest] for role, digest in results.parents.items() if role.startswith("shard")]
