"""What is left to do for a trial's looks."""

from sbw_dagster.errors import NotArrived, NotDue
from sbw_dagster.pipeline.timing import reached_cutoff, require_turn_to_unblind, settled_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.pipeline.unblind import outcomes_are_current
from sbw_dagster.record.store import History
from sbw_dagster.sources.files import require_arrived, staleness

STEPS = ("baseline", "weights", "outcomes", "estimates", "bootstrap", "report")
BLINDED_STEPS = STEPS[:2]


def remaining_steps(trial: Trial, look: str, *, reread: bool = True) -> tuple[str, ...]:
    """The steps that a look still needs, or NotDue. With `reread`, changed outcome files reopen it."""
    history = trial.ledger.history()
    chain = history.chain(look)
    if chain.report is None:
        require_turn_to_unblind(trial.plan, history, look)
    if chain.freeze is None:
        reached_cutoff(trial, look)
        return STEPS
    if chain.outcomes is None or (reread and not outcomes_are_current(trial, history, chain.outcomes)):
        return STEPS[2:]
    if chain.estimates is None:
        return STEPS[3:]
    shards = trial.plan.inference.shards
    if chain.results is None and len(history.shards(chain.estimates, shards)) < shards:
        return STEPS[4:]
    if chain.report is None or chain.report.facts["title"] != trial.plan.title:
        return STEPS[5:]
    return ()


def look_to_launch(trial: Trial) -> str | None:
    """The first look without a report, if it can run unattended. Otherwise NotDue or NotArrived says why."""
    plan, history = trial.plan, trial.ledger.history()
    look = next((name for name in plan.looks if not history.reported(name)), None)
    if look is not None and "outcomes" in remaining_steps(trial, look, reread=False):
        require_arrived(plan, [*plan.baseline_sources, *plan.outcome_sources])
        if stale := staleness(plan, settled_cutoff(plan, history, look)):
            raise NotArrived(f"The data of look {look} has not arrived: {stale}.")
    return look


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
