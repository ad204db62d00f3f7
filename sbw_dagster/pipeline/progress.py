"""What is left to do for a trial's looks."""

from dataclasses import dataclass

from sbw_dagster.errors import NotArrived, NotDue
from sbw_dagster.pipeline import steps
from sbw_dagster.pipeline.steps import Step
from sbw_dagster.pipeline.timing import reached_cutoff, require_turn_to_unblind, settled_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.pipeline.unblind import outcomes_are_current
from sbw_dagster.record.store import History
from sbw_dagster.sources.files import require_arrived, staleness


@dataclass(frozen=True)
class Readiness:
    """The steps that a look still needs. `stale` says why its outcome files may be an earlier look's."""

    steps: tuple[Step, ...]
    stale: str | None = None


def readiness(trial: Trial, look: str, *, reread: bool) -> Readiness:
    """Raises NotDue or NotArrived unless the look can run. With `reread`, changed outcome files reopen it."""
    plan, history = trial.plan, trial.ledger.history()
    first = _first_step(trial, history, look, reread)
    if first is None or steps.OUTCOMES not in first.onward:
        return Readiness(first.onward if first else ())
    require_arrived(plan, steps.OUTCOMES.sources(plan))
    return Readiness(first.onward, staleness(plan, settled_cutoff(plan, history, look)))


def look_to_launch(trial: Trial) -> str | None:
    """The first look without a report, if it can run unattended. Otherwise NotDue or NotArrived says why."""
    history = trial.ledger.history()
    look = next((name for name in trial.plan.looks if not history.reported(name)), None)
    if look is not None and (stale := readiness(trial, look, reread=False).stale):
        raise NotArrived(f"The data of look {look} has not arrived: {stale}.")
    return look


def _first_step(trial: Trial, history: History, look: str, reread: bool) -> Step | None:
    chain, shards = history.chain(look), trial.plan.inference.shards
    if chain.report is None:
        require_turn_to_unblind(trial.plan, history, look)
    if chain.freeze is None:
        reached_cutoff(trial, look)
        return steps.BASELINE
    if chain.outcomes is None or (reread and not outcomes_are_current(trial, history, chain.outcomes)):
        return steps.OUTCOMES
    if chain.estimates is None:
        return steps.ESTIMATES
    if chain.results is None and len(history.shards(chain.estimates, shards)) < shards:
        return steps.BOOTSTRAP
    return steps.REPORT if chain.report is None or chain.report.facts.title != trial.plan.title else None


def is_superseded(trial: Trial, history: History, look: str) -> bool:
    """Whether a reported look has given way to the next, so that newer outcome files are the next one's."""
    later = list(trial.plan.looks)[len(trial.plan.looks_before(look)) + 1 :]
    if not later or not history.reported(look):
        return False
    try:
        require_turn_to_unblind(trial.plan, history, later[0])
        reached_cutoff(trial, later[0])
    except (NotDue, NotArrived):
        return False
    return True
