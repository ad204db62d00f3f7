"""From a Dagster run to the trial that a step works on."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import dagster as dg

from sbw_dagster.definitions.names import AGAIN_TAG, COMPLETE_TAG, asset_key, resource_key, source_key
from sbw_dagster.errors import DataError, UsageError
from sbw_dagster.pipeline.steps import WEIGHTS
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan, load_plan
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.refusals import guarded
from sbw_dagster.sources.arrival import AssetClock

Value = TypeVar("Value")
_AUTOMATIC = ("dagster/sensor_name", "dagster/schedule_name", "dagster/auto_materialize")


def on_trial(
    context: dg.OpExecutionContext, loaded: Plan, step: Callable[[Trial], Value], *, closed: bool = False
) -> Value:
    store, tags = Store(getattr(context.resources, resource_key(loaded)).root), context.run.tags

    def action() -> Value:
        plan = current_plan(loaded)
        trial = Trial(
            plan,
            store,
            context.run.run_id,
            loader(context.load_asset_value),
            _seen_from(context, plan),
            clock=clock(context.instance),
            named=tags.get(AGAIN_TAG),
            complete=tags.get(COMPLETE_TAG, "").strip() or None,
            unattended=any(tag in tags for tag in _AUTOMATIC),
        )
        return step(trial)

    return guarded(store, context.run.run_id, action, closed=closed)


def clock(instance: dg.DagsterInstance) -> AssetClock:
    def materialised_at(key: str) -> float | None:
        event = instance.get_latest_materialization_event(source_key(key))
        return event.timestamp if event else None

    return materialised_at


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
