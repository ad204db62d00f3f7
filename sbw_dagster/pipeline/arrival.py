"""Holds a look back until its data has arrived, unless someone declares for the record that it is complete."""

from datetime import date

from sbw_dagster.errors import Incomplete
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.amendments import pinned_baseline
from sbw_dagster.record.store import History, facts
from sbw_dagster.sources.arrival import Arrivals, Doubt
from sbw_dagster.sources.files import fingerprint_sources


def require_baseline(trial: Trial, history: History, look: str, cutoff: date | None) -> facts.Arrival | None:
    """The doubts that were set aside, if any. A population that the record already holds needs no judging."""
    pinned = pinned_baseline(history, look)
    if cutoff is None or (pinned and pinned[0] == cutoff):
        return None
    return _decide(trial, look, Arrivals(trial.plan, cutoff, trial.loader, trial.clock).of_baseline())


def require_outcomes(trial: Trial, history: History, look: str, cutoff: date | None) -> facts.Arrival | None:
    """The doubts that were set aside, if any. A file that this look has already analysed needs no judging."""
    plan = trial.plan
    if cutoff is None:
        return None
    analysed = [
        source
        for outcomes in history.of(facts.Outcomes, look)
        if history.parent(outcomes, facts.Freeze).facts.cutoff == cutoff
        for source in history.parent(outcomes, facts.Opening).facts.sources
        if source["sha256"]
    ]
    current = fingerprint_sources(plan, plan.outcome_sources)
    names = [name for name, source in zip(plan.outcomes, current, strict=True) if source not in analysed]
    return _decide(trial, look, Arrivals(plan, cutoff, trial.loader, trial.clock).of_outcomes(names) if names else [])


def _decide(trial: Trial, look: str, doubts: list[Doubt]) -> facts.Arrival | None:
    """What a finished trial could also show stops only an unattended run. A person's goes ahead, with a flag."""
    reasons = [doubt.reason for doubt in doubts]
    if not trial.complete and any(doubt.certain or trial.unattended for doubt in doubts):
        raise Incomplete(
            f"The data of look {look} has not arrived: {'; and '.join(reasons)}. Supply a newer extract. If nothing "
            'more is to come, run the command with `--data-complete "REASON"`, or launch the job with the reason in '
            "the tag `sbw/data_complete`. Either is recorded."
        )
    return facts.Arrival(doubts=reasons, reason=trial.complete) if doubts else None
