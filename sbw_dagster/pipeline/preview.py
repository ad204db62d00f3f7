"""The blinded stage as a trial run: nothing is stored, and no outcome is opened."""

from dataclasses import dataclass
from datetime import date

from sbw_dagster.pipeline.baseline import read_population
from sbw_dagster.pipeline.freeze import Fit, try_weights
from sbw_dagster.pipeline.guards import require_unchanged_baselines, sealed_history
from sbw_dagster.pipeline.timing import settled_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.store import History, facts
from sbw_dagster.sources import Baseline
from sbw_dagster.sources.files import fingerprint_sources, require_arrived, surely_same


@dataclass(frozen=True)
class Preview:
    look: str
    cutoff: date | None
    baseline: Baseline
    fit: Fit


def preview(trial: Trial, look: str) -> Preview:
    """A look whose cut-off waits on a count of events is previewed on everyone enrolled so far."""
    require_arrived(trial.plan, trial.plan.baseline_sources)
    cutoff = settled_cutoff(trial.plan, trial.ledger.history(), look)
    baseline = read_population(trial, cutoff)
    return Preview(look, cutoff, baseline, try_weights(trial.plan, baseline.frame, baseline.control))


def require_seals_hold(trial: Trial) -> None:
    history = sealed_history(trial, verify_files=True)
    if history.binding and not _same_bytes_as_frozen(trial.plan, history):
        require_unchanged_baselines(trial, history)


def _same_bytes_as_frozen(plan: Plan, history: History) -> bool:
    """Whether every freeze was made from the baseline's files exactly as they are, so none needs parsing."""
    current = fingerprint_sources(plan, plan.baseline_sources)
    return history.plan_version == 1 and all(
        surely_same(history.parent(freeze, facts.Baseline).facts.sources, current)
        for freeze in history.of(facts.Freeze)
    )
