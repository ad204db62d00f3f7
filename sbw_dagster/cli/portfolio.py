"""`sbw portfolio`."""

import io
import multiprocessing
import os
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import redirect_stderr
from functools import partial
from pathlib import Path

from sbw_dagster.cli.run import execution_of, run_due_looks
from sbw_dagster.cli.terminal import say, write_table
from sbw_dagster.errors import DataError, Incomplete, NotArrived, RecordError, Refusal, UsageError
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.loading import load_plans
from sbw_dagster.portfolio import Overview, load_settings, write_overview
from sbw_dagster.portfolio.standing import Standing, broken_standing, standing_of
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.executors import Execution
from sbw_engine.errors import SbwError

# With fewer, starting a process costs more than it saves.
_TRIALS_PER_PROCESS = 4


def portfolio(arguments: Namespace) -> int:
    overview = run_portfolio(arguments.folder, arguments.store, execution_of(arguments))
    write_table(overview.table)
    return conclude(overview)


def run_portfolio(folder: Path, store: Path | None, execution: Execution) -> Overview:
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder.")
    settings, home = load_settings(folder), Store.at(store, beside=folder)
    home.exists()
    plans, broken = load_plans([folder])
    for refusal in broken.values():
        say(refusal, "red")
    standings = [*_standings(plans, store, execution), *(broken_standing(*each) for each in broken.items())]
    return write_overview(settings, standings, home)


def conclude(overview: Overview) -> int:
    failed = [each.trial for each in overview.standings if each.problem]
    refusals = [f"The pool {pool.name} is refused. {fault}" for pool in overview.pools for fault in pool.refusals]
    for line in [*refusals, *([f"Failed: {', '.join(failed)}."] if failed else [])]:
        say(line, "red")
    say(f"Portfolio: {overview.page}", "bold")
    return 2 if refusals else int(bool(failed))


def _standings(plans: list[Plan], store: Path | None, execution: Execution) -> Iterator[Standing]:
    """Small trials gain nothing from running their steps side by side, so many of them run a trial to a process."""
    workers = min(os.cpu_count() or 1, len(plans) // _TRIALS_PER_PROCESS)
    if workers < 2 or execution != Execution():
        yield from (_standing(plan, store, execution) for plan in plans)
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        try:
            for standing, messages in pool.map(partial(_quietly, store=store), plans):
                say(messages.rstrip())
                yield standing
        except BrokenExecutor:
            raise RecordError("A process was killed. What was finished is stored: run again.") from None
        finally:
            pool.shutdown(cancel_futures=True)


def _quietly(plan: Plan, store: Path | None) -> tuple[Standing, str]:
    with redirect_stderr(io.StringIO()) as messages:
        return _standing(plan, store, Execution()), messages.getvalue()


def _standing(plan: Plan, store: Path | None, execution: Execution) -> Standing:
    trial = Trial(plan, Store.at(store, beside=plan.path.parent))
    return standing_of(trial, _advance(trial, execution))


def _advance(trial: Trial, execution: Execution) -> Refusal | None:
    """Why the trial failed. One that is frozen and waits for its outcomes has not."""
    try:
        list(run_due_looks(trial, execution))
    except (SbwError, OSError) as error:
        waiting = _is_waiting(trial, error)
        say(
            f"{trial.plan.trial} {'is waiting' if waiting else 'has failed'}. {error}",
            None if waiting else "red",
        )
        if not waiting:
            return error if isinstance(error, Refusal) else DataError("The trial cannot be analysed as planned.")
    return None


def _is_waiting(trial: Trial, error: Exception) -> bool:
    if not isinstance(error, NotArrived):
        return False
    plan, history = trial.plan, trial.ledger.history()
    if isinstance(error, Incomplete):
        return not history.reported(plan.last_look)
    has_baseline = all(plan.locate(source).exists() for source in plan.baseline_sources if source.path)
    blinded = bool(history.binding) or any(look.events for look in plan.looks.values())
    return has_baseline and blinded and not history.unblinded
