"""The bootstrap as a partitioned asset whose shards are steps, so that they run side by side and retry alone."""

import threading
from collections.abc import Iterator
from typing import Any

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.beta import versioned_output
from sbw_dagster.definitions.context import on_record, on_trial
from sbw_dagster.definitions.intent import edition, is_meant, passed_over
from sbw_dagster.definitions.stored import stored_shards
from sbw_dagster.pipeline.estimates import draw_shard
from sbw_dagster.pipeline.steps import BOOTSTRAP, ESTIMATES
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.store import History

# Dagster composes graphs on one stack for the whole process.
_COMPOSING = threading.Lock()


def bootstrap_asset(plan: Plan, look: str) -> dg.AssetsDefinition:
    prefix, store = f"{names.group_name(plan, look)}__bootstrap", names.resource_key(plan)
    closed, job = look != plan.last_look, names.job_name(plan, look)
    after = {"after": dg.In(dg.Nothing)}
    tags = {names.PLAN_TAG: edition(plan)}

    @dg.op(name=f"{prefix}_split", ins=after, out=dg.DynamicOut(dg.Nothing, io_manager_key=store), tags=tags)
    def split(context: dg.OpExecutionContext) -> Iterator[dg.DynamicOutput[None]]:
        for key in _chosen(context, plan) if is_meant(context, job) else ():
            yield dg.DynamicOutput(None, mapping_key=key)

    @dg.op(
        name=f"{prefix}_shard",
        ins=after,
        out=dg.Out(dg.Nothing, io_manager_key=store),
        required_resource_keys={store},
        retry_policy=dg.RetryPolicy(2),
    )
    def shard(context: dg.OpExecutionContext) -> None:
        number = int(str(context.get_mapping_key()))
        on_trial(context, plan, lambda trial: draw_shard(trial, look, number), closed=closed)

    @dg.op(
        name=f"{prefix}_gather",
        ins=after,
        out=dg.Out(dg.Nothing, io_manager_key=store, is_required=False),
        required_resource_keys={store, names.DEFAULT_IO_MANAGER},
    )
    def gather(context: dg.OpExecutionContext) -> Iterator[dg.Output[None]]:
        keys = _chosen(context, plan)

        def version_if_drawn(trial: Trial, history: History) -> str | None:
            estimates = history.chain(look).estimates
            return estimates.digest if estimates and set(keys) <= set(stored_shards(plan, history, look)) else None

        if not is_meant(context, job):
            if version := on_record(context, plan, version_if_drawn):
                yield versioned_output(version, {})
            else:
                passed_over(context, job)
            return
        shards = on_trial(
            context, plan, lambda trial: [draw_shard(trial, look, int(key)) for key in keys], closed=closed
        )
        metadata = {
            "shards in this run": ", ".join(keys),
            "replicates in this run": sum(entry.facts.replicates for entry in shards),
            "seed": str(plan.inference.seed),
        }
        yield versioned_output(shards[0].parents["estimates"], metadata)

    with _COMPOSING:

        @dg.graph_asset(
            key=names.asset_key(plan, look, BOOTSTRAP),
            ins={"estimates": dg.AssetIn(names.asset_key(plan, look, ESTIMATES), dagster_type=dg.Nothing)},
            description=BOOTSTRAP.description,
            group_name=names.group_name(plan, look),
            tags=names.OURS,
            partitions_def=dg.StaticPartitionsDefinition(names.shard_keys(plan)),
            backfill_policy=dg.BackfillPolicy.single_run(),
        )
        def bootstrap(estimates: Any) -> Any:
            return gather(split(estimates).map(shard).collect())

    return bootstrap


def _chosen(context: dg.OpExecutionContext, plan: Plan) -> list[str]:
    """A run that names no partition draws them all."""
    return list(context.partition_keys) if context.has_partitions else names.shard_keys(plan)
