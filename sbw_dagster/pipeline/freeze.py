"""The second step: weights, fitted from the stored baseline alone, checked and sealed."""

from dataclasses import dataclass

import pandas as pd

from sbw_dagster.errors import Check, DataError, RecordError
from sbw_dagster.pipeline.checks import require_passed, weight_checks
from sbw_dagster.pipeline.guards import require_same_baseline, sealed_history
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.measure_code import measure_fingerprints
from sbw_dagster.plan.weights import fit, soft_advice
from sbw_dagster.record.amendments import pinned_baseline
from sbw_dagster.record.audit.lineage import outcome_assets
from sbw_dagster.record.namesakes import unblinded_as
from sbw_dagster.record.recall import stored_sealed_baseline
from sbw_dagster.record.seal import plan_fingerprint, seal
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.encoding import json_bytes, parquet_bytes
from sbw_dagster.record.traces import Trace
from sbw_dagster.sources.files import fingerprint_sources, outcome_exposure
from sbw_engine import Weights
from sbw_engine.errors import InfeasibleError, InputError


@dataclass(frozen=True)
class Fit:
    weights: Weights
    checks: list[Check]


def try_weights(plan: Plan, baseline: pd.DataFrame, control: str) -> Fit:
    """Weights that pass every blocking check."""
    try:
        weights = fit(plan, baseline, control)
    except InfeasibleError as error:
        advice = f"\n{soft_advice(plan)}" if error.advice else ""
        raise DataError(f"{plan.baseline.name} cannot be balanced. {error.reason}{advice}") from None
    except InputError as error:
        raise DataError(f"The weights cannot be fitted to {plan.baseline.name}.", [str(error)]) from None
    return Fit(weights, require_passed(weight_checks(plan, weights)))


def freeze_weights(trial: Trial, look: str) -> Entry[facts.Freeze]:
    plan = trial.plan
    with trial.ledger.lock():
        history = sealed_history(trial)
        baseline = _validated_baseline(trial, history, look)
        if pinned := pinned_baseline(history, look):
            require_same_baseline(trial, look, pinned[1], stored_sealed_baseline(baseline))
        if freeze := history.freeze(look):
            freeze.read("weights.parquet")
            return freeze
        upstream = list(trial.upstream[look]) if trial.upstream else None
        if leaks := outcome_assets(plan, upstream or ()):
            raise RecordError(
                f"The weights are not frozen, as the audit would fail: the outcome asset {', '.join(leaks)} is "
                f"upstream of the baseline of {plan.trial}. Build the baseline from assets that hold no outcomes."
            )
        fitted = try_weights(plan, baseline.table("baseline"), baseline.facts.control)
        weights = fitted.weights
        files = {
            "plan.json": plan_bytes(plan),
            "weights.parquet": parquet_bytes(pd.DataFrame({"arm": weights.arm, "weight": weights.values})),
            "balance.parquet": parquet_bytes(weights.balance()),
            "arms.parquet": parquet_bytes(weights.summary()),
        }
        trace = Trace.of(plan, trial.store, baseline)
        names = () if history.has_sealed(history.plan_version) else unblinded_as(trial.store, baseline, plan.arm.column)
        frozen = facts.Freeze(
            seal=seal(plan, baseline.facts.content, weights.values),
            plan=plan_fingerprint(plan),
            cutoff=baseline.facts.cutoff,
            infeasible=weights.infeasible,
            dropped=dict(weights.dropped),
            outcome_files=facts.Exposure(**outcome_exposure(plan)),
            upstream=upstream,
            measures=measure_fingerprints(plan),
            elsewhere=[*names, *trace.rivals(plan, history)],
        )
        entry = trial.record(frozen, look, parents=[baseline], files=files, checks=fitted.checks)
        trace.leave(plan, entry)
        return entry


def plan_bytes(plan: Plan) -> bytes:
    """Keys stay in the plan's order, which for looks and estimands has a meaning."""
    return json_bytes(plan.model_dump(mode="json", by_alias=True, exclude_defaults=True), sort_keys=False)


def _validated_baseline(trial: Trial, history: History, look: str) -> Entry[facts.Baseline]:
    """The stored baseline that was validated under this plan from the files as they are now."""
    plan, freeze = trial.plan, history.freeze(look)
    sources = fingerprint_sources(plan, plan.baseline_sources)
    for entry in reversed(history.of(facts.Baseline, look)):
        same_inputs = entry.facts.plan == plan_fingerprint(plan) and entry.facts.sources == sources
        if same_inputs and entry.plan_version == history.plan_version:
            return entry
    if freeze:
        return history.parent(freeze, facts.Baseline)
    raise RecordError(
        f"Look {look} of {plan.trial} has no validated baseline from its files as they are now. "
        "Materialise `baseline` first."
    )
