"""Definitions from plans. Building them reads no data and touches no store."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.assets import look_assets, look_job
from sbw_dagster.definitions.broken import broken_definitions
from sbw_dagster.definitions.isolation import blamed_on, clashes
from sbw_dagster.definitions.location import fixed_store
from sbw_dagster.definitions.mirror import mirror_sensor
from sbw_dagster.definitions.portfolio import portfolio_definitions
from sbw_dagster.definitions.resource import TrialStore
from sbw_dagster.definitions.schedule import preview_definitions
from sbw_dagster.definitions.sensor import look_sensor
from sbw_dagster.definitions.study import study_definitions
from sbw_dagster.errors import Refusal, UsageError
from sbw_dagster.plan import Plan, load_plan
from sbw_dagster.plan.loading import load_plans
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.executors import Execution
from sbw_dagster.studies.model import load_study


def build_definitions(
    plans: str | Path | Iterable[str | Path],
    *,
    store: str | Path | None = None,
    executor: str | dg.ExecutorDefinition | None = None,
    workers: int | None = None,
    broker: str | None = None,
    portfolio: str | Path | None = None,
    studies: Iterable[str | Path] = (),
    portfolio_name: str | None = None,
) -> dg.Definitions:
    """The assets, checks, jobs, sensors and schedules of some trials, to merge into any Dagster project.

    Args:
        plans: Plan files, or folders in and below which to find them.
        store: The store's folder. By default `store` beside each plan. Give a full path.
        executor: For the trials' jobs: `in_process` (the default), `multiprocess`, `celery`, or your own.
        workers: The processes of `multiprocess`.
        broker: The URL of the Redis of `celery`.
        portfolio: Adds an asset that compares the trials. It names the folder of any portfolio.yaml.
        studies: Simulation studies' files, each of which adds an asset partitioned by scenario.
        portfolio_name: Tells two portfolios of one project apart. By default the name of its folder.

    Examples:
        >>> from sbw_dagster import build_definitions
        >>> definitions = build_definitions("plan.yaml")
        >>> [key.path[-1] for key in definitions.resolve_asset_graph().toposorted_asset_keys][-6:]
        ['baseline', 'weights', 'outcomes', 'estimates', 'bootstrap', 'report']
    """
    if isinstance(executor, dg.ExecutorDefinition):
        if workers or broker:
            raise UsageError("`workers` and `broker` go with an executor's name. Configure your own yourself.")
    else:
        executor = Execution.chosen(executor, workers, broker).executor()
    places = [Path(place) for place in ([plans] if isinstance(plans, str | Path) else plans)]
    files = [Path(path) for path in studies]
    root = fixed_store(store, [*places, *files])
    loaded, broken = load_plans(places)

    def of_plan(plan: Plan) -> dg.Definitions:
        trial = trial_definitions(plan, Store.at(root, beside=plan.path.parent), executor)
        return dg.Definitions.merge(trial, preview_definitions(plan, executor)) if plan.schedule else trial

    def of_study(path: Path) -> dg.Definitions:
        return study_definitions(load_study(path), root, executor)

    builders = {plan.path: partial(of_plan, plan) for plan in loaded}
    sound, rejected = _build_apart(builders | {path.absolute(): partial(of_study, path) for path in files})
    broken |= {path: refusal for path, refusal in rejected.items() if path in builders}
    parts = [*sound.values(), *(broken_definitions(*each) for each in (broken | rejected).items())]
    if portfolio is not None:
        members = [plan for plan in loaded if plan.path in sound]
        parts.append(portfolio_definitions(Path(portfolio).absolute(), members, list(broken), root, portfolio_name))
    return dg.Definitions.merge(dg.Definitions(), *parts)


def _build_apart(
    builders: Mapping[Path, Callable[[], dg.Definitions]],
) -> tuple[dict[Path, dg.Definitions], dict[Path, Refusal]]:
    """The definitions of each file that Dagster accepts, and what is wrong with each of the others."""
    built, rejected = {}, {}
    for path, build in builders.items():
        try:
            with blamed_on(path):
                built[path] = build()
        except Refusal as refusal:
            rejected[path] = refusal
    rejected |= clashes(built)
    return {path: each for path, each in built.items() if path not in rejected}, rejected


def trial_definitions(plan: Plan, store: Store, executor: dg.ExecutorDefinition | None) -> dg.Definitions:
    assets = {look: look_assets(plan, look) for look in plan.looks}
    jobs = [look_job(plan, look, chain, executor) for look, chain in assets.items()]
    return dg.Definitions(
        assets=[asset for chain in assets.values() for asset in chain],
        jobs=jobs,
        sensors=[look_sensor(plan, jobs), mirror_sensor(plan)],
        resources={names.resource_key(plan): TrialStore(root=str(store.root))},
    )


def served_definitions(folder: str, store: str | None, execution: dict[str, Any]) -> dg.Definitions:
    """For `sbw ui`, which owns its project and so also chooses where a selection of assets runs."""
    executor = Execution(**execution).executor()
    trials = build_definitions(folder, store=store, executor=executor, portfolio=folder)
    return dg.Definitions.merge(trials, dg.Definitions(executor=executor))


def job_of_look(plan: str, store: str, look: str) -> dg.JobDefinition:
    """One look's job, from arguments that can be sent to another process."""
    loaded = load_plan(plan)
    definitions = trial_definitions(loaded, Store(store), None)
    for refusal in clashes({loaded.path: definitions}).values():
        raise refusal
    return definitions.resolve_job_def(names.job_name(loaded, look))
