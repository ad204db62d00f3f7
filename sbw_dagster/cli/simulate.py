"""`sbw simulate`."""

import os
from argparse import Namespace

from rich.progress import MofNCompleteColumn, Progress

from sbw_dagster.cli.run import execution_of
from sbw_dagster.cli.terminal import console, say, write_csv
from sbw_dagster.definitions.names import all_partitions
from sbw_dagster.definitions.study import job_of_study
from sbw_dagster.errors import counted
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.executors import Execution
from sbw_dagster.runtime.launch import launch
from sbw_dagster.studies.model import load_study
from sbw_dagster.studies.report import PAGE, SIZES, TABLE
from sbw_dagster.studies.shelf import Shelf

# Below this many analyses, starting processes costs more than it saves.
_WORTH_PROCESSES = 1500


def simulate(arguments: Namespace) -> int:
    file = load_study(arguments.study)
    store = Store.at(arguments.store, beside=file.path.parent)
    store.exists()
    shelf, execution = Shelf(file, store), execution_of(arguments)
    sizes = {b: b.stop - b.start for scenario in shelf.study.scenarios for b in shelf.study.batches(scenario)}
    total, waiting = sum(sizes.values()), [batch for batch in sizes if not shelf.has(batch)]
    left = sum(map(sizes.__getitem__, waiting))
    if execution == Execution() and not arguments.executor and left >= _WORTH_PROCESSES:
        execution = Execution("multiprocess", os.cpu_count())
    say(
        f"Study {file.study}: {counted(len(file.partitions), 'scenario')}, {left:,} of {total:,} analyses to do",
        "bold",
    )
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as progress:
        task = progress.add_task("Simulating", total=total)

        def show_progress() -> None:
            waiting[:] = [batch for batch in waiting if not shelf.has(batch)]
            stage = "Simulating" if waiting else "Finding sample sizes" if file.target_power else "Simulated"
            progress.update(task, completed=total - sum(map(sizes.__getitem__, waiting)), description=stage)

        launch(
            job_of_study,
            {"study": str(file.path), "store": str(store.root)},
            store=store,
            execution=execution,
            tags=all_partitions(list(file.partitions)),
            on_tick=show_progress,
        )
    write_csv((shelf.folder / TABLE).read_text(encoding="utf-8"))
    if file.target_power:
        say(f"Sample sizes: {shelf.folder / SIZES}")
    say(f"Report: {shelf.folder / PAGE}")
    return 0
