"""Launches each look when it is due. The store, not Dagster's history, says what is done."""

from collections.abc import Sequence
from typing import Any

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.intent import current_plan, edition
from sbw_dagster.definitions.sources import clock, loader, require_unpartitioned, source_keys
from sbw_dagster.errors import NotArrived, NotDue
from sbw_dagster.pipeline.progress import look_to_launch
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.encoding import json_fingerprint
from sbw_dagster.runtime.liveness import close_if_dead
from sbw_dagster.runtime.refusals import guarded

ATTEMPTS = 3
_LOOK_TAG, _INPUTS_TAG = "sbw/look", "sbw/inputs"


def look_sensor(plan: Plan, jobs: Sequence[Any]) -> dg.SensorDefinition:
    # With no date or count to wait for, it would unblind as soon as the files appeared.
    timed = all(look.is_cut or look.run_on for look in plan.looks.values())

    @dg.sensor(
        name=f"sbw_{plan.trial}_looks",
        jobs=jobs,
        description="Launches each look once, when it is due and its data has arrived.",
        minimum_interval_seconds=30,
        required_resource_keys={names.resource_key(plan)},
        default_status=dg.DefaultSensorStatus.RUNNING if timed else dg.DefaultSensorStatus.STOPPED,
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        store = Store(getattr(context.resources, names.resource_key(plan)).root)

        def load(key: dg.AssetKey) -> object:
            if context.repository_def is None:
                raise LookupError("the sensor is outside a code location")
            return context.repository_def.load_asset_value(key, instance=context.instance)

        def evaluate() -> dg.RunRequest | dg.SkipReason:
            trial = Trial(current_plan(plan), store, loader=loader(load), clock=clock(context.instance))
            graph = context.repository_def.asset_graph if context.repository_def else None
            require_unpartitioned(context.instance, graph, [*plan.baseline_sources, *plan.outcome_sources])
            try:
                return _request(context.instance, trial)
            except (NotDue, NotArrived) as reason:
                return dg.SkipReason(f"Waiting. {reason.headline}")

        return guarded(store, f"sensor-{plan.trial}", evaluate)

    return sensor


def _request(instance: dg.DagsterInstance, trial: Trial) -> dg.RunRequest | dg.SkipReason:
    plan = trial.plan
    inputs = _state_of_inputs(instance, trial)
    look = look_to_launch(trial)
    if look is None:
        return dg.SkipReason("Every look has its report.")
    label = names.group_name(plan, look)
    runs = [close_if_dead(instance, run) for run in instance.get_runs(dg.RunsFilter(tags={_LOOK_TAG: label}))]
    if active := [run for run in runs if not run.is_finished]:
        return dg.SkipReason(f"Look {look} is under way in run {active[0].run_id}.")
    tried = [run for run in runs if run.tags.get(_INPUTS_TAG) == inputs]
    if len(tried) >= ATTEMPTS or any(run.status is dg.DagsterRunStatus.CANCELED for run in tried):
        return dg.SkipReason(
            f"Look {look} did not finish in run {tried[0].run_id}. It is launched again once its plan or data "
            "changes, or you can launch it yourself."
        )
    return dg.RunRequest(
        # A failed run uses up its key, so each attempt has its own.
        run_key=f"{label}:{inputs}:{len(tried) + 1}",
        job_name=names.job_name(plan, look),
        tags={**names.all_shards(plan), _LOOK_TAG: label, _INPUTS_TAG: inputs, names.PLAN_TAG: edition(plan)},
    )


def _state_of_inputs(instance: dg.DagsterInstance, trial: Trial) -> str:
    """Changes whenever someone may have fixed what made a look fail."""
    plan = trial.plan
    sources = [*plan.baseline_sources, *plan.outcome_sources]
    paths = [plan.path, *(plan.locate(source) for source in sources if source.path)]
    state: list[object] = [(path.stat().st_mtime_ns, path.stat().st_size) for path in paths if path.exists()]
    for key in source_keys(source for source in sources if not source.path):
        event = instance.get_latest_materialization_event(key)
        if event is None:
            raise NotArrived(f"The asset {key.to_user_string()} has not been materialised.")
        state.append(event.timestamp)
    return json_fingerprint([*state, trial.ledger.history().plan_version])[:16]
