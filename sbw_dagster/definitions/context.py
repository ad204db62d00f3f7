"""From a Dagster run to the trial that a step works on."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import dagster as dg

from sbw_dagster.definitions.names import asset_key, resource_key, source_key
from sbw_dagster.errors import DataError, UsageError
from sbw_dagster.pipeline.steps import WEIGHTS
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan, load_plan
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.refusals import guarded

Value = TypeVar("Value")


def on_trial(context: dg.OpExecutionContext, loaded: Plan, step: Callable[[Trial], Value]) -> Value:
    store = Store(getattr(context.resources, resource_key(loaded)).root)

    def action() -> Value:
        plan = current_plan(loaded)
        return step(Trial(plan, store, context.run.run_id, loader(context.load_asset_value), _seen_from(context, plan)))

    return guarded(store, context.run.run_id, action)


def current_plan(loaded: Plan) -> Plan:
    """The plan as its file is now, since a code location can outlive an edit."""
    plan = load_plan(loaded.path)
    if _shape(plan) != _shape(loaded):
        raise UsageError(f"{plan.path} has changed its name, looks, shards or source assets. Reload the definitions.")
    return plan


def loader(load: Callable[[dg.AssetKey], Any]) -> Callable[[str], object]:
    def load_source(key: str) -> object:
        try:
            return load(source_key(key))
        except Exception as error:
            raise DataError(
                f"The asset {key} cannot be loaded. Materialise it, and run the trial from the Dagster project "
                "that defines it.",
                [f"{type(error).__name__}: {error}"],
            ) from None

    return load_source


def upstream_of_weights(plan: Plan, assets: Iterable[dg.AssetsDefinition]) -> dict[str, list[str]]:
    """For each look, every asset from which its weights descend."""
    parents = {spec.key: [dep.asset_key for dep in spec.deps] for asset in assets for spec in asset.specs}
    upstream = {}
    for look in plan.looks:
        found: set[dg.AssetKey] = set()
        queue = [asset_key(plan, look, WEIGHTS)]
        while queue:
            new = set(parents.get(queue.pop(), ())) - found
            found |= new
            queue += new
        upstream[look] = sorted(key.to_user_string() for key in found)
    return upstream


def _seen_from(context: dg.OpExecutionContext, plan: Plan) -> dict[str, list[str]] | None:
    """Dagster documents no way from a step to the whole graph. Should this one go, the audit says so."""
    try:
        graph = context.job_def.asset_layer.asset_graph
        # A job has only its own part of the graph, and a link to the graph that it was cut from.
        while graph.source_asset_graph is not graph:
            graph = graph.source_asset_graph
        return upstream_of_weights(plan, graph.assets_defs)
    except AttributeError:
        return None


def _shape(plan: Plan) -> object:
    assets = [
        {source.asset for source in sources} - {None} for sources in (plan.baseline_sources, plan.outcome_sources)
    ]
    return plan.trial, list(plan.looks), plan.inference.shards, assets
