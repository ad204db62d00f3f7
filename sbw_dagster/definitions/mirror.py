"""Tells a Dagster instance of the work that a store holds, whichever command or instance did it."""

from collections.abc import Iterator

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.metadata import DIGEST, data_version
from sbw_dagster.definitions.stored import as_sealed, check_fields, shown, stored_entry, stored_shards
from sbw_dagster.pipeline.steps import BOOTSTRAP, STEPS, Step
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.store import Entry, History, Store
from sbw_dagster.runtime.liveness import is_under_way
from sbw_dagster.runtime.refusals import guarded

Event = dg.AssetMaterialization | dg.AssetCheckEvaluation
_VERSION_TAG = "dagster/data_version"
_FROM_STORE = "Found in the store."


def mirror_sensor(plan: Plan) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"sbw_{plan.trial}_store",
        description="Shows here what was done elsewhere, as by `sbw run`. It launches nothing.",
        minimum_interval_seconds=30,
        required_resource_keys={names.resource_key(plan)},
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        trial = Trial(plan, Store(getattr(context.resources, names.resource_key(plan)).root))
        events = guarded(trial.store, f"mirror-{plan.trial}", lambda: unseen_events(context.instance, trial))
        return dg.SensorResult(asset_events=[*events], skip_reason="All that the store holds is shown.")

    return sensor


def unseen_events(instance: dg.DagsterInstance, trial: Trial) -> list[Event]:
    history = trial.ledger.history()
    # A run of this instance reports its own work.
    if not history.entries or is_under_way(instance, history.entries[-1].run_id):
        return []
    return [
        event
        for look in trial.plan.looks
        for step in STEPS
        for event in (_of_shards if step is BOOTSTRAP else _of_step)(instance, trial, history, look, step)
    ]


def _of_step(instance: dg.DagsterInstance, trial: Trial, history: History, look: str, step: Step) -> Iterator[Event]:
    key, entry = names.asset_key(trial.plan, look, step), stored_entry(history, look, step)
    if entry is None or _is_shown(instance, key, entry):
        return
    rules = step.open_checks(trial.plan, look)
    metadata, checks = shown(trial, history, entry, step, rules)
    yield dg.AssetMaterialization(key, _FROM_STORE, metadata, tags={_VERSION_TAG: data_version(entry)})
    for fields in check_fields(key, rules, checks):
        yield dg.AssetCheckEvaluation(**fields, blocking=rules[fields["check_name"]].blocking)


def _of_shards(instance: dg.DagsterInstance, trial: Trial, history: History, look: str, step: Step) -> Iterator[Event]:
    key, estimates = names.asset_key(trial.plan, look, step), history.chain(look).estimates
    if estimates is None:
        return
    latest = latest_materialisation(instance, key)
    current = latest and (latest.tags or {}).get(_VERSION_TAG) == estimates.digest
    seen = instance.get_materialized_partitions(key) if current else set()
    metadata = {"seed": str(as_sealed(trial, history).plan.inference.seed)}
    for shard in stored_shards(trial.plan, history, look):
        if shard not in seen:
            yield dg.AssetMaterialization(key, _FROM_STORE, metadata, shard, {_VERSION_TAG: estimates.digest})


def _is_shown(instance: dg.DagsterInstance, key: dg.AssetKey, entry: Entry) -> bool:
    latest = latest_materialisation(instance, key)
    return latest is not None and DIGEST in latest.metadata and latest.metadata[DIGEST].value == entry.digest


def latest_materialisation(instance: dg.DagsterInstance, key: dg.AssetKey) -> dg.AssetMaterialization | None:
    event = instance.get_latest_materialization_event(key)
    return event.asset_materialization if event else None
