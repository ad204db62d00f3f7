"""Runs a job to its end, quietly, on the chosen executor."""

import importlib
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from typing import Any

import dagster as dg

from sbw_dagster.errors import RecordError
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.connections import kept_connections
from sbw_dagster.runtime.executors import Execution
from sbw_dagster.runtime.instance import dagster_instance
from sbw_dagster.runtime.refusals import refusal_of
from sbw_dagster.runtime.workers import WorkerWatch

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(
    factory: Callable[..., dg.JobDefinition],
    arguments: Mapping[str, Any],
    *,
    store: Store,
    execution: Execution,
    tags: Mapping[str, str] | None = None,
    assets: Sequence[dg.AssetKey] | None = None,
    on_tick: Callable[[], object] | None = None,
) -> None:
    """Runs the job `factory(**arguments)`, or only some of its `assets`, and raises any step's refusal.

    Other processes build the job again, so the factory is a module's function and its arguments are JSON.
    """
    result: dg.ExecuteInProcessResult | dg.JobExecutionResult
    watch = WorkerWatch(execution.broker) if execution.broker else None
    with dagster_instance(store) as instance, kept_connections(instance), _every(0.4, on_tick), ExitStack() as stack:
        if watch:
            # Dagster registers its task anew for each step, and users can do nothing about that.
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Task name .* is already registered")
            stack.enter_context(watch)
            stack.enter_context(_every(5, watch.poll))
        options: dict[str, Any] = {
            "instance": instance,
            "run_config": _QUIET,
            "tags": tags,
            "asset_selection": assets,
            "raise_on_error": False,
        }
        if execution.name == "in_process":
            result = factory(**arguments).execute_in_process(**options)
        else:
            recipe = (factory.__module__, factory.__name__, dict(arguments), asdict(execution))
            job = dg.build_reconstructable_job(
                __name__, rebuild_job.__name__, reconstructable_kwargs={"recipe": recipe}
            )
            result = dg.execute_job(job, **options)
    if on_tick:
        on_tick()
    if not result.success:
        if watch and watch.lost:
            raise RecordError(
                "A Celery worker was lost, or none is running. What was finished is stored. Run again, with a worker "
                "up, to go on from there."
            )
        raise refusal_of(store, result)


def rebuild_job(recipe: tuple[str, str, dict[str, Any], dict[str, Any]]) -> dg.JobDefinition:
    module, function, arguments, execution = recipe
    job = getattr(importlib.import_module(module), function)(**arguments)
    definitions = dg.Definitions(jobs=[job], executor=Execution(**execution).executor())
    return definitions.resolve_job_def(job.name)


@contextmanager
def _every(seconds: float, on_tick: Callable[[], object] | None) -> Iterator[None]:
    if on_tick is None:
        yield
        return
    stop = threading.Event()

    def tick() -> None:
        while not stop.wait(seconds):
            on_tick()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
