"""The first step: a look's population, read and validated."""

from datetime import date
from typing import Any

from sbw_dagster.errors import DataError
from sbw_dagster.pipeline.guards import require_unchanged_baselines, sealed_history
from sbw_dagster.pipeline.timing import reached_cutoff
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.record.seal import plan_fingerprint, sealed_baseline, table_fingerprint
from sbw_dagster.record.store import Entry, Kind
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_dagster.sources import Baseline, read_baseline
from sbw_dagster.sources.files import held_still


def validate_baseline(trial: Trial, look: str) -> Entry:
    plan = trial.plan
    with trial.ledger.lock():
        history = sealed_history(trial)
        require_unchanged_baselines(trial, history)
        if freeze := history.freeze(look):
            return history.parent(freeze, "baseline")
        cutoff = reached_cutoff(trial, look)
        with held_still(plan, plan.baseline_sources) as sources:
            baseline = read_population(trial, cutoff)
        facts = {**_facts(plan, baseline), "cutoff": cutoff and cutoff.isoformat(), "sources": sources}
        earlier = [e for e in history.of(Kind.BASELINE, look) if e.plan_version == history.plan_version]
        if earlier and earlier[-1].facts == facts:
            return earlier[-1]
        files = {
            "baseline.parquet": parquet_bytes(baseline.frame),
            "subgroups.parquet": parquet_bytes(baseline.subgroups),
        }
        return trial.record(Kind.BASELINE, look, files=files, facts=facts, checks=[baseline.check])


def read_population(trial: Trial, cutoff: date | None) -> Baseline:
    """The validated baseline, with whatever in the plan depends on it checked while a change costs nothing."""
    baseline = read_baseline(trial.plan, cutoff=cutoff, loader=trial.loader)
    monitored_arm(trial.plan, list(baseline.frame[trial.plan.arm.column].unique()), baseline.control)
    return baseline


def monitored_arm(plan: Plan, arms: list[str], control: str) -> str | None:
    """The monitored treatment arm, as the data spells it."""
    if plan.monitoring is None:
        return None
    named = plan.monitoring.arm
    treatments = sorted(arm for arm in arms if arm != control)
    matches = [arm for arm in treatments if named is None or label_key(arm) == label_key(named)]
    if len(matches) != 1:
        raise DataError(f"`monitoring.arm` must name one of the treatment arms: {', '.join(treatments)}.")
    return matches[0]


def _facts(plan: Plan, baseline: Baseline) -> dict[str, Any]:
    return {
        "plan": plan_fingerprint(plan),
        "content": table_fingerprint(sealed_baseline(baseline.frame, baseline.subgroups)),
        "participants": len(baseline.frame),
        "arms": {arm: int(n) for arm, n in baseline.frame[plan.arm.column].value_counts().items()},
        "control": baseline.control,
        "notes": list(baseline.notes),
    }
