"""`sbw freeze` and `sbw run`."""

import importlib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sbw_dagster.cli.summaries import show_enrolment, show_flags, show_report, show_seal, show_verdict, show_weights
from sbw_dagster.cli.terminal import say
from sbw_dagster.errors import NotArrived, NotDue
from sbw_dagster.pipeline.arrival import require_baseline
from sbw_dagster.pipeline.preview import require_seals_hold
from sbw_dagster.pipeline.progress import steps_left
from sbw_dagster.pipeline.steps import BOOTSTRAP, REPORT, STEPS, Step
from sbw_dagster.pipeline.timing import reached_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.audit.timeline import summarise
from sbw_dagster.record.store import facts
from sbw_dagster.runtime.executors import Execution
from sbw_dagster.sources.files import require_arrived


def freeze(arguments: Namespace) -> int:
    trial, execution = _trial(arguments), execution_of(arguments)
    looks = trial.plan.select_looks(arguments.look)
    require_arrived(trial.plan, trial.plan.baseline_sources)
    require_seals_hold(trial)
    for look in looks:
        if trial.ledger.history().freeze(look):
            say(f"Look {look} of {trial.plan.trial} is already frozen, and nothing has changed.", "bold")
        else:
            try:
                require_baseline(trial, trial.ledger.history(), look, reached_cutoff(trial, look))
            except (NotDue, NotArrived) as reason:
                # Freezing nothing at all must not pass for having frozen.
                if look == looks[0]:
                    raise
                say(reason)
                break
            _launch(trial, look, [step for step in STEPS if step.kind.blinded], execution)
        if frozen := trial.ledger.history().freeze(look):
            show_weights(frozen.table("arms"), frozen.facts.dropped, frozen.checks)
            show_enrolment(trial.plan, trial.ledger.history().parent(frozen, facts.Baseline))
            show_seal(frozen)
    show_flags(trial.ledger.history())
    return 0


def run(arguments: Namespace) -> int:
    trial, reported = _trial(arguments), None
    for reported in run_due_looks(trial, execution_of(arguments)):
        show_report(trial.plan, reported, trial.ledger.history())
    if reported:
        show_verdict(trial, reported)
    return 0


def run_due_looks(trial: Trial, execution: Execution) -> Iterator[str]:
    """Yields each look once it has a report. A look that is not due is an error only if it is named."""
    plan = trial.plan
    looks = plan.select_looks(trial.named)
    require_arrived(plan, plan.baseline_sources)
    require_seals_hold(trial)
    for look in looks:
        try:
            steps = steps_left(trial, look)
        except NotDue as reason:
            if trial.named:
                raise
            say(reason)
            break
        if steps:
            _launch(trial, look, steps, execution)
        else:
            settled = trial.is_settled(trial.ledger.history(), look)
            kept = f" It stays as it was reported, unless you run it with `--look {look}`." if settled else ""
            say(f"Look {look} of {plan.trial} is up to date.{kept}", "bold")
        yield look


def _trial(arguments: Namespace) -> Trial:
    return replace(Trial.open(arguments.plan, arguments.store), named=arguments.look, complete=arguments.data_complete)


def execution_of(arguments: Namespace) -> Execution:
    return Execution.chosen(arguments.executor, arguments.workers, arguments.broker)


def _launch(trial: Trial, look: str, steps: Sequence[Step], execution: Execution) -> None:
    """Progress is read from the ledger, so it is the same on any executor."""
    say(f"Look {look} of {trial.plan.trial}", "bold")

    from sbw_dagster.definitions import names
    from sbw_dagster.definitions.factory import job_of_look
    from sbw_dagster.definitions.intent import edition
    from sbw_dagster.runtime.launch import launch

    if REPORT in steps and execution == Execution():
        # Loaded now, while the second process is still loading, and not once it is idle.
        for module in ("matplotlib.figure", "matplotlib.backends.backend_svg", "sbw_dagster.report.trial.closed"):
            importlib.import_module(module)

    shown = len(trial.ledger.history().entries)

    def show_progress() -> None:
        nonlocal shown
        for entry in trial.ledger.scan()[0][shown:]:
            say(f"  {summarise(entry)}", "dim")
            shown += 1

    asked = {names.AGAIN_TAG: trial.named, names.COMPLETE_TAG: trial.complete, names.PLAN_TAG: edition(trial.plan)}
    tags = {tag: value for tag, value in asked.items() if value}
    launch(
        job_of_look,
        {"plan": str(trial.plan.path), "store": str(trial.store.root), "look": look},
        store=trial.store,
        execution=execution,
        tags=tags | (names.all_shards(trial.plan) if BOOTSTRAP in steps else {}),
        assets=[names.asset_key(trial.plan, look, step) for step in steps],
        on_tick=show_progress,
    )
