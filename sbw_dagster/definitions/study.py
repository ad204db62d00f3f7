"""A simulation study as an asset that is partitioned by scenario, and its report."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from sbw_dagster.definitions.beta import beta_allowed
from sbw_dagster.definitions.names import DEFAULT_IO_MANAGER, OURS, all_partitions
from sbw_dagster.definitions.resource import TrialStore
from sbw_dagster.errors import RecordError, UsageError
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.refusals import Value, guarded
from sbw_dagster.studies.model import StudyFile, load_study
from sbw_dagster.studies.report import PAGE, write_study_report
from sbw_dagster.studies.shelf import Shelf

# A scenario is split in this many steps, so that a study of one scenario can use more than one process.
_PARTS = 4


@beta_allowed()
def study_definitions(
    file: StudyFile, store: str | Path | None, executor: dg.ExecutorDefinition | None
) -> dg.Definitions:
    name, keys = f"sbw_study_{file.study}", list(file.partitions)
    resource = f"{name}_store"
    signal: dict[str, Any] = {
        "ins": {"after": dg.In(dg.Nothing)},
        "out": dg.Out(dg.Nothing, io_manager_key=resource),
        "required_resource_keys": {resource, DEFAULT_IO_MANAGER},
    }

    def on_shelf(context: dg.OpExecutionContext, step: Callable[[Shelf], Value]) -> Value:
        def action() -> Value:
            current = load_study(file.path)
            if (current.study, list(current.partitions)) != (file.study, keys):
                raise UsageError(f"{file.path} has changed its name or its scenarios. Reload the definitions.")
            return step(Shelf(current, home))

        home = Store(getattr(context.resources, resource).root)
        return guarded(home, context.run.run_id, action)

    @dg.op(
        name=f"{name}_split",
        out=dg.DynamicOut(dg.Nothing, io_manager_key=resource),
        required_resource_keys={resource},
    )
    def split(context: dg.OpExecutionContext) -> Iterator[dg.DynamicOutput[None]]:
        chosen = list(context.partition_keys) if context.has_partitions else keys
        for part in on_shelf(context, lambda shelf: _unfinished_parts(shelf, chosen)):
            yield dg.DynamicOutput(None, mapping_key=part)

    @dg.op(name=f"{name}_part", retry_policy=dg.RetryPolicy(2), **signal)
    def part(context: dg.OpExecutionContext) -> None:
        on_shelf(context, lambda shelf: _run_part(shelf, str(context.get_mapping_key())))

    @dg.op(name=f"{name}_gather", **signal)
    def gather() -> None:
        """Marks the scenarios as made once all their parts are."""

    @dg.graph_asset(
        key=["sbw_studies", file.study, "trials"],
        description="Each scenario's simulated trials, analysed by each method.",
        group_name=name,
        tags=OURS,
        partitions_def=dg.StaticPartitionsDefinition(keys),
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def trials() -> Any:
        return gather(split().map(part).collect())

    @dg.asset(
        key=["sbw_studies", file.study, "report"],
        deps=[trials],
        description="Operating characteristics, and any sample sizes, as a table and a page.",
        group_name=name,
        tags=OURS,
        io_manager_key=resource,
        required_resource_keys={resource},
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def report(context: dg.AssetExecutionContext) -> dg.Output[None]:
        page = on_shelf(context.op_execution_context, _report)
        return dg.Output(None, metadata={"report": dg.MetadataValue.path(page)})

    return dg.Definitions(
        assets=[trials, report],
        jobs=[dg.define_asset_job(name, [trials, report], tags=all_partitions(keys), executor_def=executor)],
        resources={resource: TrialStore(root=str(Store.at(store, beside=file.path.parent).root))},
    )


def job_of_study(study: str, store: str) -> dg.JobDefinition:
    """From arguments that can be sent to another process."""
    file = load_study(study)
    return study_definitions(file, store, None).resolve_job_def(f"sbw_study_{file.study}")


def _unfinished_parts(shelf: Shelf, chosen: list[str]) -> list[str]:
    """Each as `SCENARIO_PART`, by their numbers."""
    return [
        f"{number}_{part}"
        for number, (key, scenario) in enumerate(shelf.file.partitions.items())
        for part in range(_PARTS)
        if key in chosen and not all(map(shelf.has, shelf.study.batches(scenario)[part::_PARTS]))
    ]


def _run_part(shelf: Shelf, key: str) -> None:
    number, part = map(int, key.split("_"))
    for batch in shelf.study.batches(shelf.study.scenarios[number])[part::_PARTS]:
        shelf.run(shelf.study, batch)


def _report(shelf: Shelf) -> Path:
    if _unfinished_parts(shelf, list(shelf.file.partitions)):
        raise RecordError(
            f"Out of turn: some scenarios of {shelf.file.study} are unfinished. Materialise `trials` first."
        )
    write_study_report(shelf)
    return shelf.folder / PAGE
