"""Rebuilds the engine's objects from ledger entries, with no source file."""

import json
from collections.abc import Iterable

import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import analyse
from sbw_dagster.plan.hypotheses import monitored_hypothesis, tested_hypotheses
from sbw_dagster.plan.weights import restore
from sbw_dagster.record.seal import plan_fingerprint, sealed_baseline
from sbw_dagster.record.store import Entry, History, facts
from sbw_engine import Result, Weights
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.rows import COLUMNS, tabulate
from sbw_engine.resampling.draws import Draws
from sbw_engine.rivals.results import rival_rows

CARRIED, TESTED = "carried_weights", "hypothesis_influence"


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


def stored_analysis(
    history: History, outcomes: Entry, plan: Plan | None = None, revision: int = facts.REVISION
) -> Analysis:
    """`plan` is the frozen one, with only some of its estimands."""
    freeze = history.parent(outcomes, facts.Freeze)
    weights, subgroups = stored_weights(history, freeze), history.parent(freeze, facts.Baseline).table("subgroups")
    table = outcomes.table("outcomes")
    return analyse(plan or stored_plan(freeze), weights, table, subgroups, as_released=revision < facts.REVISION)


def participant_tables(plan: Plan, analysis: Analysis) -> dict[str, pd.DataFrame]:
    """What an `estimates` entry holds of each participant: influence for later looks, and reweighted weights."""
    arms, tables = (analysis.weights.arms, analysis.weights.control), {}
    if monitored := monitored_hypothesis(plan, *arms):
        tables["influence"] = analysis.influence(monitored.name, monitored.arm).to_frame()
    if (tested := tested_hypotheses(plan, *arms)) and len(plan.looks) > 1:
        tables[TESTED] = pd.DataFrame({name: analysis.influence(h.name, h.arm) for name, h in tested.items()})
    if not (carried := analysis.carried_weights()).empty:
        tables[CARRIED] = carried
    return tables


def draws_of(plan: Plan, shard: Entry) -> Draws:
    """A shard's draws of the plan's estimands."""
    draws = Draws.from_frame(shard.table("draws"))
    kept = [position for position, key in enumerate(draws.keys) if json.loads(key)[0] in plan.estimands]
    return Draws(tuple(draws.keys[each] for each in kept), draws.numbers, draws.fallback, draws.values.take(kept, 1))


def combine_shards(plan: Plan, analysis: Analysis, shards: Iterable[Entry], revision: int = facts.REVISION) -> Result:
    draws = Draws.concat([draws_of(plan, shard) for shard in shards])
    inference = plan.inference
    return analysis.result(
        draws,
        level=inference.level,
        interval=inference.interval,
        simultaneous=inference.simultaneous,
        as_released=revision < facts.REVISION,
    )


def result_tables(plan: Plan, analysis: Analysis, result: Result) -> dict[str, pd.DataFrame]:
    """The tables of a `results` entry."""
    # Each row of the covariance leads with its cell's keys, and the columns follow the order of the rows.
    covariance = result.covariance()
    numbered = covariance.set_axis([str(i + 1) for i in range(len(covariance))], axis="columns")
    tables = {"results": result.details(), "covariance": numbered.reset_index()}
    if plan.subgroups:
        tables |= {"interactions": result.interactions(), "coherence": result.coherence()}
    if plan.sensitivity:
        rule = plan.inference
        rivals = rival_rows(analysis, plan.sensitivity, rule.replicates, rule.seed, rule.level)
        tables["sensitivity"] = tabulate(rivals, [*COLUMNS, "codes"])
    return tables


def shards_of(history: History, results: Entry) -> list[Entry]:
    return [history.by_digest[digest] for role, digest in results.parents.items() if role.startswith("shard")]
