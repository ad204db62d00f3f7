"""The names that Dagster shows. Each holds the trial's, so that any number merge into one project."""

import dagster as dg

from sbw_dagster.pipeline.steps import Step
from sbw_dagster.plan import Plan

# A graph's own output always names this resource, and a job of that asset alone fails unless an op asks for it.
DEFAULT_IO_MANAGER = "io_manager"
# A run's tags: the reported look that it may analyse again, and why its data is complete.
AGAIN_TAG, COMPLETE_TAG = "sbw/again", "sbw/data_complete"
# On a run or a step: the edition of the plan that its launcher had loaded.
PLAN_TAG = "sbw/plan"
# On every asset, so that a project can leave them out of a selection.
OURS = {"sbw": "true"}


def asset_key(plan: Plan, look: str, step: Step) -> dg.AssetKey:
    return dg.AssetKey([plan.trial, look, step.name])


def source_key(text: str) -> dg.AssetKey:
    return dg.AssetKey(text.split("/"))


def group_name(plan: Plan, look: str) -> str:
    return f"{plan.trial}__{look}"


def job_name(plan: Plan, look: str) -> str:
    return f"sbw_{group_name(plan, look)}"


def resource_key(plan: Plan) -> str:
    return f"sbw_store_{plan.trial}"


def shard_keys(plan: Plan) -> list[str]:
    return [str(number + 1) for number in range(plan.inference.shards)]


def all_shards(plan: Plan) -> dict[str, str]:
    """The tags with which one run covers every partition of the bootstrap."""
    return all_partitions(shard_keys(plan))


def all_partitions(keys: list[str]) -> dict[str, str]:
    return {"dagster/asset_partition_range_start": keys[0], "dagster/asset_partition_range_end": keys[-1]}
