"""`sbw demo` and `sbw init`."""

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from sbw_dagster import examples
from sbw_dagster.cli.terminal import say
from sbw_dagster.errors import UsageError
from sbw_dagster.runtime.executors import Execution


def demo(arguments: Namespace) -> int:
    from sbw_dagster.cli.portfolio import conclude, run_portfolio
    from sbw_dagster.cli.summaries import show_report

    folder, files = arguments.folder, examples.demo_files()
    _write(folder, {name: content for name, content in files.items() if not (folder / name).exists()})
    overview = run_portfolio(folder, None, Execution())
    for each in overview.standings:
        if each.plan and each.history:
            say(f"\n{each.plan.title or each.trial}", "bold")
            for look in each.plan.looks:
                show_report(each.plan, look, each.history.chain(look))
    say(f"\n`sbw ui {folder}` opens these trials in the Dagster UI.")
    return conclude(overview)


def init(arguments: Namespace) -> int:
    folder, files = arguments.folder, examples.starter_files()
    if taken := [name for name in files if (folder / name).exists()]:
        raise UsageError(f"{folder} already has {', '.join(taken)}, so nothing was written. Choose another folder.")
    _write(folder, files)
    say(f"Wrote {', '.join(files)} in {folder}. The data is simulated.")
    say(f"Next: `sbw validate {folder / 'plan.yaml'}`, and then `sbw freeze` and `sbw run` on that plan.")
    return 0


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    from sbw_dagster.record.store.durable import write_file

    for name, content in files.items():
        write_file(folder / name, content)
