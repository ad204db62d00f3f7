"""`sbw freeze` and `sbw run`."""

from argparse import Namespace
from collections.abc import Sequence

from sbw_dagster.cli.summaries import show_report, show_seal, show_weights
from sbw_dagster.cli.terminal import say
from sbw_dagster.errors import NotArrived, NotDue
from sbw_dagster.pipeline.preview import require_seals_hold
from sbw_dagster.pipeline.progress import is_superseded, readiness
from sbw_dagster.pipeline.steps import BOOTSTRAP, STEPS, Step
from sbw_dagster.pipeline.timing import reached_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.audit.timeline import summarise
from sbw_dagster.runtime.executors import Execution
from sbw_dagster.sources.files import require_arrived


def freeze(arguments: Namespace) -> int:
    trial, execution = Trial.open(arguments.plan, arguments.store), execution_of(arguments)
    looks = trial.plan.select_looks(arguments.look)
    require_arrived(trial.plan, trial.plan.baseline_sources)
    require_seals_hold(trial)
    for look in looks:
        if trial.ledger.history().freeze(look):
            say(f"Look {look} of {trial.plan.trial} is already frozen, and nothing has changed.", "bold")
        else:
            try:
                reached_cutoff(trial, look)
            except (NotDue, NotArrived) as reason:
                # Freezing nothing at all must not pass for having frozen.
                if look == looks[0]:
                    raise
                say(reason)
                break
            _launch(trial, look, [step for step in STEPS if step.kind.blinded], execution)
        if frozen := trial.ledger.history().freeze(look):
            show_weights(frozen.table("arms"), frozen.facts.dropped, frozen.checks)
            show_seal(frozen)
    return 0


def run(arguments: Namespace) -> int:
    trial = Trial.open(arguments.plan, arguments.store)
    for look in run_due_looks(trial, execution_of(arguments), only=arguments.look):
        show_report(trial.plan, look, trial.ledger.history().chain(look))
    return 0


def run_due_looks(trial: Trial, execution: Execution, *, only: str | None = None) -> list[str]:
    """Returns the looks that have a report. A look that is not due is an error only if it is asked for."""
    plan, reported = trial.plan, []
    looks = plan.select_looks(only)
    require_arrived(plan, plan.baseline_sources)
    require_seals_hold(trial)
    for look in looks:
        try:
            settled = only is None and is_superseded(trial, trial.ledger.history(), look)
            ready = readiness(trial, look, reread=not settled)
        except NotDue as reason:
            if only:
                raise
            say(reason)
            break
        if ready.stale:
            say(f"Warning: {ready.stale}.", "yellow")
        if ready.steps:
            _launch(trial, look, ready.steps, execution)
        else:
            say(f"Look {look} of {plan.trial} is up to date.", "bold")
        reported.append(look)
    return reported


def execution_of(arguments: Namespace) -> Execution:
    return Execution.chosen(arguments.executor, arguments.workers, arguments.broker)


def _launch(trial: Trial, look: str, steps: Sequence[Step], execution: Execution) -> None:
    """Progress is read from the ledger, so it is the same on any executor."""
    say(f"Look {look} of {trial.plan.trial}", "bold")

    from sbw_dagster.definitions import names
    from sbw_dagster.definitions.factory import job_of_look
    from sbw_dagster.runtime.launch import launch

    shown = len(trial.ledger.history().entries)

    def show_progress() -> None:
        nonlocal shown
        for entry in trial.ledger.scan()[0][shown:]:
            say(f"  {summarise(entry)}", "dim")
            shown += 1

    launch(
        job_of_look,
        {"plan": str(trial.plan.path), "store": str(trial.store.root), "look": look},
        store=trial.store,
        execution=execution,
        tags=names.all_shards(trial.plan) if BOOTSTRAP in steps else None,
        assets=[names.asset_key(trial.plan, look, step) for step in steps],
        on_tick=show_progress,
    )
