"""The blinded stage as a trial run: nothing is stored, and no outcome is opened."""

from dataclasses import dataclass
from datetime import date

from sbw_dagster.intake import Baseline
from sbw_dagster.pipeline.baseline import read_population
from sbw_dagster.pipeline.freeze import Fit, try_weights
from sbw_dagster.pipeline.guards import require_unchanged_baselines, sealed_history
from sbw_dagster.pipeline.sources import require_arrived
from sbw_dagster.pipeline.timing import settled_cutoff
from sbw_dagster.pipeline.trial import Trial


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
    require_unchanged_baselines(trial, sealed_history(trial, verify_files=True))
