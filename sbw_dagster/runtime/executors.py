"""Where a run's steps execute."""

import importlib.util
import multiprocessing
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sbw_dagster.errors import UsageError

if TYPE_CHECKING:
    from dagster import ExecutorDefinition

# Dask is left out on purpose: its executor runs steps after a failed blocking check, and skips dynamic ones.
EXECUTORS = ("in_process", "multiprocess", "celery")
# A fork server passes over any that it cannot find.
_PRELOADED = ["sbw_dagster.definitions.factory", "sbw_dagster.runtime.launch", "dagster._core.storage.sqlite_storage"]


@dataclass(frozen=True)
class Execution:
    """`workers` bounds the processes of `multiprocess`. `broker` is the URL of Celery's Redis."""

    name: str = "in_process"
    workers: int | None = None
    broker: str | None = None

    def __post_init__(self) -> None:
        if self.name not in EXECUTORS:
            raise UsageError(f"There is no executor named {self.name}. Choose from {', '.join(EXECUTORS)}.")
        if self.workers is not None and (self.name != "multiprocess" or self.workers < 1):
            raise UsageError("`workers` must be at least 1, and applies only to the multiprocess executor.")
        if (self.name == "celery") != bool(self.broker):
            raise UsageError("The celery executor, and no other, needs `broker`: the URL of its Redis.")
        if self.name == "celery" and importlib.util.find_spec("dagster_celery") is None:
            raise UsageError("The celery executor needs an extra: pip install 'sbw-dagster[celery]'.")

    @classmethod
    def chosen(cls, name: str | None, workers: int | None, broker: str | None) -> "Execution":
        """With no name, the executor that the other options imply."""
        return cls(name or ("celery" if broker else "multiprocess" if workers else "in_process"), workers, broker)

    def executor(self) -> "ExecutorDefinition":
        import dagster as dg

        if self.name == "celery":
            from dagster_celery import celery_executor

            return celery_executor.configured({"broker": self.broker, "backend": self.broker})
        if self.name == "multiprocess":
            # A fork server imports the libraries once, where spawning would do so for every step.
            preload = {"preload_modules": _PRELOADED}
            can_fork = "forkserver" in multiprocessing.get_all_start_methods()
            start = {"forkserver": preload} if can_fork else {"spawn": {}}
            return dg.multiprocess_executor.configured({"max_concurrent": self.workers, "start_method": start})
        return dg.in_process_executor
