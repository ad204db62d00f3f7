"""`sbw portfolio`."""

from argparse import Namespace
from pathlib import Path

from sbw_dagster.cli.run import execution_of, run_due_looks
from sbw_dagster.cli.terminal import say, write_table
from sbw_dagster.errors import DataError, NotArrived, Refusal, UsageError
from sbw_dagster.executors import Execution
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.loading import load_plans
from sbw_dagster.portfolio import Overview, load_settings, write_overview
from sbw_dagster.store import Store
from sbw_engine.errors import SbwError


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
    trials = [Trial(plan, Store.at(store, beside=plan.path.parent)) for plan in plans]
    failures = {trial.plan.trial: failure for trial in trials if (failure := _advance(trial, execution))}
    return write_overview(settings, trials, home, broken=broken, failures=failures)


def conclude(overview: Overview) -> int:
    failed = [each.trial for each in overview.standings if each.problem]
    refusals = [f"The pool {pool.name} is refused. {fault}" for pool in overview.pools for fault in pool.refusals]
    for line in [*refusals, *([f"Failed: {', '.join(failed)}."] if failed else [])]:
        say(line, "red")
    say(f"Portfolio: {overview.page}", "bold")
    return 2 if refusals else int(bool(failed))


def _advance(trial: Trial, execution: Execution) -> Refusal | None:
    """Why the trial failed. One that is frozen and waits for its outcomes has not."""
    try:
        run_due_looks(trial, execution)
    except (SbwError, OSError) as error:
        waiting = isinstance(error, NotArrived) and _awaits_outcomes(trial)
        say(
            f"{trial.plan.trial} {'is waiting' if waiting else 'has failed'}. {error}",
            None if waiting else "red",
        )
        if not waiting:
            return error if isinstance(error, Refusal) else DataError("The trial cannot be analysed as planned.")
    return None


def _awaits_outcomes(trial: Trial) -> bool:
    plan, history = trial.plan, trial.ledger.history()
    has_baseline = all(plan.locate(source).exists() for source in plan.baseline_sources if source.path)
    blinded = bool(history.binding) or any(look.events for look in plan.looks.values())
    return has_baseline and blinded and not history.unblinded
