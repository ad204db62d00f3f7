"""Inference from a complete set of shards."""

import pandas as pd

from sbw_dagster.pipeline.checks import bootstrap_checks, require_passed, shard_check
from sbw_dagster.pipeline.monitoring import monitored_test
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.estimands import engine_estimands, impute
from sbw_dagster.record.recall import combine_shards, stored_plan
from sbw_dagster.record.store import Entry, History, Kind
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_engine import Result
from sbw_engine.inference.analysis import Analysis
from sbw_engine.rivals import sensitivity


def record_results(trial: Trial, history: History, estimates: Entry, analysis: Analysis) -> tuple[Entry, Result]:
    look, count = str(estimates.look), trial.plan.inference.shards
    outcomes = history.parent(estimates, "outcomes")
    plan = stored_plan(history.parent(outcomes, "freeze"))
    shards = history.shards(estimates, count)
    checks = require_passed([shard_check(shards, count, plan.inference.replicates)])
    result = combine_shards(plan, analysis, shards.values())
    checks += bootstrap_checks(result, plan.inference.replicates)
    tables = {"results": result.details(), "covariance": _flat(result.covariance())}
    if plan.subgroups:
        tables |= {"interactions": result.interactions(), "coherence": result.coherence()}
    if plan.sensitivity:
        tables["sensitivity"] = sensitivity(
            analysis.weights,
            impute(plan, outcomes.table("outcomes")),
            engine_estimands(plan),
            plan.sensitivity,
            replicates=plan.inference.replicates,
            seed=plan.inference.seed,
            level=plan.inference.level,
        )
    entry = trial.record(
        Kind.RESULTS,
        look,
        parents={"estimates": estimates, **{f"shard {number}": shard for number, shard in shards.items()}},
        files={f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()},
        facts={"test": monitored_test(plan, history, estimates, analysis.weights, result)},
        checks=checks,
    )
    return entry, result


def _flat(covariance: pd.DataFrame) -> pd.DataFrame:
    """Each row leads with its cell's keys, and the columns follow the order of the rows."""
    numbered = covariance.set_axis([str(i + 1) for i in range(len(covariance))], axis="columns")
    return numbered.reset_index()
