"""From a Dagster run to the trial that a step works on."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import dagster as dg

from sbw_dagster.definitions.intent import current_plan, is_unattended, launched_editions, reachable
from sbw_dagster.definitions.names import AGAIN_TAG, COMPLETE_TAG, asset_key, resource_key
from sbw_dagster.definitions.sources import clock, loader, require_unpartitioned
from sbw_dagster.pipeline.steps import WEIGHTS
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.store import History, Store
from sbw_dagster.runtime.refusals import guarded

Value = TypeVar("Value")


def on_trial(
    context: dg.OpExecutionContext, loaded: Plan, step: Callable[[Trial], Value], *, closed: bool = False
) -> Value:
    store, tags = _store(context, loaded), context.run.tags

    def action() -> Value:
        plan, graph = current_plan(loaded, launched_editions(context)), _whole_graph(context)
        require_unpartitioned(context.instance, graph, [*plan.baseline_sources, *plan.outcome_sources])
        trial = Trial(
            plan,
            store,
            context.run.run_id,
            loader(context.load_asset_value),
            None if graph is None else upstream_of_weights(plan, graph.assets_defs),
            clock=clock(context.instance),
            named=tags.get(AGAIN_TAG),
            complete=tags.get(COMPLETE_TAG, "").strip() or None,
            unattended=is_unattended(context.run),
        )
        return step(trial)

    return guarded(store, context.run.run_id, action, closed=closed)


def on_record(context: dg.OpExecutionContext, loaded: Plan, read: Callable[[Trial, History], Value]) -> Value | None:
    """For a run that is not meant for the trial, and so must not fail with it."""
    trial = Trial(loaded, _store(context, loaded))
    try:
        return guarded(trial.store, context.run.run_id, lambda: read(trial, trial.ledger.history()))
    except dg.Failure as failure:
        context.log.warning(failure.description)
        return None


def upstream_of_weights(plan: Plan, assets: Iterable[dg.AssetsDefinition]) -> dict[str, list[str]]:
    """For each look, every asset from which its weights descend."""
    parents = {spec.key: [dep.asset_key for dep in spec.deps] for asset in assets for spec in asset.specs}
    above = {look: reachable([asset_key(plan, look, WEIGHTS)], lambda k: parents.get(k, ())) for look in plan.looks}
    return {look: sorted(key.to_user_string() for key in keys) for look, keys in above.items()}


def _store(context: dg.OpExecutionContext, plan: Plan) -> Store:
    return Store(getattr(context.resources, resource_key(plan)).root)


def _whole_graph(context: dg.OpExecutionContext) -> Any:
    """Dagster documents no way from a step to the whole graph. Should this one go, the audit says so."""
    try:
        graph = context.job_def.asset_layer.asset_graph
        # A job has only its own part of the graph, and a link to the graph that it was cut from.
        while graph.source_asset_graph is not graph:
            graph = graph.source_asset_graph
        return graph
    except AttributeError:
        return None
