"""Whether a run was meant for a trial, and for its plan as that now stands."""

from collections.abc import Callable, Iterable

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.errors import UsageError
from sbw_dagster.plan import Plan, load_plan
from sbw_dagster.plan.unsealed import unsealed_settings
from sbw_dagster.record.seal import plan_fingerprint
from sbw_dagster.record.store.encoding import json_fingerprint

_AUTOMATIC = (
    "dagster/sensor_name",
    "dagster/schedule_name",
    "dagster/auto_materialize",
    "dagster/from_automation_condition",
)


def is_unattended(run: dg.DagsterRun) -> bool:
    return any(tag in run.tags for tag in _AUTOMATIC)


def is_meant(context: dg.OpExecutionContext, own_job: str | None = None) -> bool:
    """Whether the run is for this asset, and did not just sweep it up with the rest of a project."""
    run = context.run
    if run.job_name == own_job:
        return True
    # A selection of assets, from the UI or from Python, runs in a job that Dagster names.
    return not is_unattended(run) and (run.job_name.startswith("__") or _is_about_trials(context.job_def))


def passed_over(context: dg.OpExecutionContext, own_job: str) -> None:
    context.log.info(
        f"Left as it is: this run is not meant for the trial. Launch {own_job}, or materialise the asset yourself."
    )


def edition(plan: Plan) -> str:
    """It changes with anything in the plan but its title and its schedule."""
    terms = [plan_fingerprint(plan), unsealed_settings(plan), plan.inference.shards]
    return f"{plan.trial}:{json_fingerprint(terms)[:16]}"


def current_plan(loaded: Plan, launched: Iterable[str] = ()) -> Plan:
    """The plan's file, provided that it is still what was loaded, and the edition that a run was launched for."""
    plan = load_plan(loaded.path)
    expected = {edition(loaded), *(each for each in launched if each.startswith(f"{loaded.trial}:"))}
    if expected != {edition(plan)}:
        raise UsageError(
            f"{plan.path} has changed since it was loaded, so nothing runs under it. Reload the definitions and "
            "launch a new run, or give the command again. A change to a sealed plan first needs `sbw amend`."
        )
    return plan


def launched_editions(context: dg.OpExecutionContext) -> set[str]:
    """A run's process loads the plan afresh. What its launcher had loaded is in the tags of the run and its steps."""
    snapshot = context.run.execution_plan_snapshot_id
    steps = context.instance.get_execution_plan_snapshot(snapshot).steps if snapshot else []
    return {tags.get(names.PLAN_TAG, "") for tags in (context.run.tags, *(step.tags or {} for step in steps))}


def _is_about_trials(job: dg.JobDefinition) -> bool:
    """Whether all that it makes is ours, or feeds ours, or follows from ours."""
    graph = job.asset_layer.asset_graph
    made = graph.materializable_asset_keys
    ours = {key for key in made if names.OURS.items() <= graph.get(key).tags.items()}
    above = reachable(ours, lambda key: graph.get(key).parent_keys)
    return made <= ours | above | reachable(ours, lambda key: graph.get(key).child_keys)


def reachable(
    keys: Iterable[dg.AssetKey], neighbours: Callable[[dg.AssetKey], Iterable[dg.AssetKey]]
) -> set[dg.AssetKey]:
    found: set[dg.AssetKey] = set()
    queue = list(keys)
    while queue:
        new = set(neighbours(queue.pop())) - found
        found |= new
        queue += new
    return found
