"""Trials from a defs.yaml."""

from pathlib import Path
from typing import Literal

import dagster as dg
from pydantic import Field

from sbw_dagster.definitions.factory import build_definitions


class TrialComponent(dg.Component, dg.Model, dg.Resolvable):
    """Randomised trials, analysed with stable balancing weights. Paths are relative to the defs.yaml."""

    plans: list[str] = Field(description="Plan files, or folders in and below which to find them.")
    store: str | None = Field(None, description="The store's folder. By default `store` beside each plan.")
    executor: Literal["in_process", "multiprocess", "celery"] | None = Field(
        None, description="Where the trials' jobs run. By default in one process."
    )
    workers: int | None = Field(None, description="The processes of the multiprocess executor.")
    broker: str | None = Field(None, description="The URL of the Redis of the celery executor.")
    portfolio: str | None = Field(
        None, description="Adds an asset that compares the trials. It names the folder of any portfolio.yaml."
    )

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        def locate(path: str | None) -> Path | None:
            return None if path is None else context.path / path

        return build_definitions(
            [context.path / plan for plan in self.plans],
            store=locate(self.store),
            executor=self.executor,
            workers=self.workers,
            broker=self.broker,
            portfolio=locate(self.portfolio),
        )
