"""Trials from a defs.yaml."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

import dagster as dg
import yaml
from pydantic import Field

from sbw_dagster.definitions.factory import build_definitions
from sbw_dagster.definitions.portfolio import default_name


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
    portfolio_name: str | None = Field(
        None, description="By default its folder's name, after the Component's if another portfolio has that too."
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
            portfolio_name=self.portfolio_name or self._distinct_name(context),
        )

    def _distinct_name(self, context: dg.ComponentLoadContext) -> str | None:
        """None where the folder's name is enough, so that a lone portfolio keeps its asset key."""
        if self.portfolio is None:
            return None
        name, top = default_name(context.path / self.portfolio), context.defs_module_path
        if list(_default_names(top)).count(name) < 2:
            return None
        return "_".join([*context.path.relative_to(top).parts, name])


def _default_names(top: Path) -> Iterator[str]:
    """Those of the project's portfolios. A faulty file is left for Dagster to report."""
    for path in (*top.rglob("defs.y*ml"), *top.rglob("component.y*ml")):
        with suppress(OSError, yaml.YAMLError, AttributeError, TypeError):
            for document in filter(None, yaml.safe_load_all(path.read_bytes())):
                attributes = document.get("attributes") or {}
                if "plans" in attributes and attributes.get("portfolio") and not attributes.get("portfolio_name"):
                    yield default_name(path.parent / attributes["portfolio"])
