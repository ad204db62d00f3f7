"""What is left to do for a trial's looks."""

from dataclasses import replace

from sbw_dagster.pipeline import steps
from sbw_dagster.pipeline.arrival import require_baseline, require_outcomes
from sbw_dagster.pipeline.report import report_stands
from sbw_dagster.pipeline.steps import Step
from sbw_dagster.pipeline.timing import reached_cutoff, require_turn_to_unblind
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.pipeline.unblind import is_final, outcomes_are_current
from sbw_dagster.record.store import History
from sbw_dagster.sources.files import require_arrived


def steps_left(trial: Trial, look: str, *, reread: bool = True) -> tuple[Step, ...]:
    """Raises NotDue or NotArrived unless the look can run. With `reread`, changed outcome files can reopen it."""
    plan, history = trial.plan, trial.ledger.history()
    first = _first_step(trial, history, look, reread)
    if first and steps.OUTCOMES in first.onward:
        freeze = history.freeze(look)
        cutoff = freeze.facts.cutoff if freeze else reached_cutoff(trial, look)
        require_arrived(plan, steps.OUTCOMES.sources(plan))
        require_baseline(trial, history, look, cutoff)
        require_outcomes(trial, history, look, cutoff)
    return first.onward if first else ()


def look_to_launch(trial: Trial) -> str | None:
    """The first look without a report, if it can run unattended. Otherwise NotDue or NotArrived says why."""
    history = trial.ledger.history()
    look = next((name for name in trial.plan.looks if not history.reported(name)), None)
    if look is not None:
        steps_left(replace(trial, unattended=True), look, reread=False)
    return look


def _first_step(trial: Trial, history: History, look: str, reread: bool) -> Step | None:
    chain, shards = history.chain(look), trial.plan.inference.shards
    if chain.report is None:
        require_turn_to_unblind(trial.plan, history, look)
    if chain.freeze is None:
        return steps.BASELINE
    if chain.outcomes is None:
        return steps.OUTCOMES
    if reread and not (
        is_final(trial, history, chain.outcomes) or outcomes_are_current(trial, history, chain.outcomes)
    ):
        return steps.OUTCOMES
    if chain.estimates is None:
        return steps.ESTIMATES
    if chain.results is None and len(history.shards(chain.estimates, shards)) < shards:
        return steps.BOOTSTRAP
    return None if report_stands(trial, history, look) else steps.REPORT
