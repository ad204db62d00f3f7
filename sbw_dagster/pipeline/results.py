"""Inference from a complete set of shards."""

from sbw_dagster.pipeline.checks import bootstrap_checks, require_passed, shard_check
from sbw_dagster.pipeline.monitoring import monitoring_check
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.hypotheses import is_sequential
from sbw_dagster.record.boundaries import hypothesis_tests, monitored_test
from sbw_dagster.record.recall import combine_shards, frozen_plan, result_tables
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_engine import Result
from sbw_engine.inference.analysis import Analysis


def record_results(trial: Trial, history: History, estimates: Entry, analysis: Analysis) -> tuple[Entry, Result]:
    look, count = str(estimates.look), trial.plan.inference.shards
    plan = frozen_plan(history, history.parent(estimates, facts.Outcomes))
    shards = history.shards(estimates, count)
    checks = require_passed([shard_check(shards, count, plan.inference.replicates)])
    result = combine_shards(plan, analysis, shards.values())
    checks += bootstrap_checks(result, plan.inference.replicates)
    checks += [monitoring_check(plan, history)] if is_sequential(plan) else []
    tables = result_tables(plan, analysis, result)
    entry = trial.record(
        facts.Results(
            test=monitored_test(plan, history, estimates, analysis.weights, result),
            hypotheses=hypothesis_tests(plan, history, estimates, analysis.weights, result),
            revision=facts.REVISION,
        ),
        look,
        parents=[estimates, *shards.values()],
        files={f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()},
        checks=checks,
    )
    return entry, result
