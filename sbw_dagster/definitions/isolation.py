"""Finds the trials that Dagster would reject, before one of them can stop a whole project from loading."""

import graphlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg

from sbw_dagster.errors import PlanError, Refusal


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Dagster has rules of its own for names and cron lines."""
    try:
        yield
    except dg.DagsterError as error:
        raise PlanError(f"Dagster cannot load {path}.", [" ".join(str(error).split())]) from None


def clashes(parts: Mapping[Path, Any]) -> dict[Path, Refusal]:
    """Of some files' definitions, those that cannot stand beside the others."""
    return {**_shared_names(parts), **_circles(parts)}


def _shared_names(parts: Mapping[Path, Any]) -> dict[Path, Refusal]:
    owners: dict[str, list[Path]] = {}
    for path, definitions in parts.items():
        for job in definitions.jobs or ():
            owners.setdefault(job.name, []).append(path)
    return {
        path: PlanError(f"{' and '.join(map(str, paths))} would each have a job named {name}. Rename one.")
        for name, paths in owners.items()
        for path in paths
        if len(paths) > 1
    }


def _circles(parts: Mapping[Path, Any]) -> dict[Path, Refusal]:
    specs = [(path, spec) for path, each in parts.items() for asset in each.assets or () for spec in asset.specs]
    owners = {spec.key: path for path, spec in specs}
    found: dict[Path, Refusal] = {}
    while True:
        parents = {spec.key: [dep.asset_key for dep in spec.deps] for path, spec in specs if path not in found}
        try:
            graphlib.TopologicalSorter(parents).prepare()
        except graphlib.CycleError as error:
            circle = " -> ".join(key.to_user_string() for key in error.args[1])
            for path in (owners[key] for key in error.args[1]):
                found[path] = PlanError(f"A source's `asset` in {path} is made from the trial itself.", [circle])
        else:
            return found
