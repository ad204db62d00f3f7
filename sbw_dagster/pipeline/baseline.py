"""The first step: a look's population, read and validated."""

from datetime import date

from sbw_dagster.errors import PlanError
from sbw_dagster.pipeline.arrival import require_baseline
from sbw_dagster.pipeline.guards import require_unchanged_baselines, sealed_history
from sbw_dagster.pipeline.timing import reached_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.hypotheses import contradictions, monitored_hypothesis, tested_hypotheses
from sbw_dagster.record.seal import plan_fingerprint, sealed_baseline, table_fingerprint
from sbw_dagster.record.store import Entry, facts
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_dagster.sources import Baseline, read_baseline
from sbw_dagster.sources.files import held_still


def validate_baseline(trial: Trial, look: str) -> Entry[facts.Baseline]:
    plan = trial.plan
    with trial.ledger.lock():
        history = sealed_history(trial)
        require_unchanged_baselines(trial, history)
        if freeze := history.freeze(look):
            return history.parent(freeze, facts.Baseline)
        cutoff = reached_cutoff(trial, look)
        with held_still(plan, plan.baseline_sources) as sources:
            arrival = require_baseline(trial, history, look, cutoff)
            baseline = read_population(trial, cutoff)
        found = facts.Baseline(
            plan=plan_fingerprint(plan),
            content=table_fingerprint(sealed_baseline(baseline.frame, baseline.subgroups)),
            participants=len(baseline.frame),
            arms=baseline.frame[plan.arm.column].value_counts().to_dict(),
            control=baseline.control,
            notes=baseline.notes,
            cutoff=cutoff,
            sources=sources,
            arrival=arrival,
            listed=baseline.known.nunique(),
            variable_labels=baseline.variable_labels,
        )
        earlier = [e for e in history.of(facts.Baseline, look) if e.plan_version == history.plan_version]
        if earlier and earlier[-1].facts == found:
            return earlier[-1]
        files = {
            "baseline.parquet": parquet_bytes(baseline.frame),
            "subgroups.parquet": parquet_bytes(baseline.subgroups),
        }
        return trial.record(found, look, files=files, checks=[baseline.check])


def read_population(trial: Trial, cutoff: date | None) -> Baseline:
    """The validated baseline, with whatever in the plan depends on it checked while a change costs nothing."""
    faults = [str(note) for note, certain in contradictions(trial.plan) if certain]
    # A plan that is already sealed must stay usable, so it only draws a warning.
    if faults and not trial.ledger.history().binding:
        raise PlanError(f"{trial.plan.path.name} contradicts itself. Correct whichever key is wrong.", faults)
    baseline = read_baseline(trial.plan, cutoff=cutoff, loader=trial.loader)
    for find in (monitored_hypothesis, tested_hypotheses):
        find(trial.plan, baseline.frame[trial.plan.arm.column].unique(), baseline.control)
    return baseline
