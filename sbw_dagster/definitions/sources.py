"""A project's own assets as a trial's sources."""

from collections.abc import Callable, Iterable
from typing import Any

import dagster as dg

from sbw_dagster.definitions.names import source_key
from sbw_dagster.errors import DataError
from sbw_dagster.plan import Source
from sbw_dagster.sources.arrival import AssetClock


def source_keys(sources: Iterable[Source]) -> list[dg.AssetKey]:
    return [source_key(key) for key in sorted({source.asset for source in sources if source.asset})]


def clock(instance: dg.DagsterInstance) -> AssetClock:
    def materialised_at(key: str) -> float | None:
        event = instance.get_latest_materialization_event(source_key(key))
        return event.timestamp if event else None

    return materialised_at


def loader(load: Callable[[dg.AssetKey], Any]) -> Callable[[str], object]:
    def load_source(key: str) -> object:
        try:
            return load(source_key(key))
        except Exception as error:
            raise DataError(
                f"The asset {key} cannot be loaded. Materialise it, and run the trial from the Dagster project "
                "that defines it.",
                [f"{type(error).__name__}: {error}"],
            ) from None

    return load_source


def require_unpartitioned(instance: dg.DagsterInstance, graph: Any, sources: Iterable[Source]) -> None:
    """Partitions may be parts of a table or successive copies of it, and an I/O manager may give just one."""
    for key in source_keys(source for source in sources if not source.path):
        if graph is not None and graph.has(key) and graph.get(key).is_executable:
            partitioned = graph.get(key).is_partitioned
        else:
            # It is made elsewhere, so its definition here may not say.
            event = instance.get_latest_materialization_event(key)
            partitioned = bool(event and event.asset_materialization and event.asset_materialization.partition)
            partitioned |= graph is not None and graph.has(key) and graph.get(key).is_partitioned
        if partitioned:
            raise DataError(
                f"The asset {key.to_user_string()} is partitioned, and a trial needs one whole table. Add an "
                "unpartitioned asset that gathers its partitions, and name that in the plan."
            )
