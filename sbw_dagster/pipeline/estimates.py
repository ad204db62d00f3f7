"""The fourth and fifth steps: point estimates, and the bootstrap's shards."""

from sbw_dagster.errors import RecordError
from sbw_dagster.pipeline.baseline import monitored_arm
from sbw_dagster.pipeline.checks import estimate_checks, require_passed
from sbw_dagster.pipeline.guards import sealed_history
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.recall import stored_analysis, stored_plan
from sbw_dagster.record.store import Entry, Kind
from sbw_dagster.record.store.encoding import parquet_bytes


def compute_estimates(trial: Trial, look: str) -> Entry:
    with trial.ledger.lock():
        history = sealed_history(trial)
        chain = history.chain(look)
        if chain.estimates:
            return chain.estimates
        outcomes = require(trial, look, chain.outcomes, "outcomes")
        plan = stored_plan(history.parent(outcomes, "freeze"))
        analysis = stored_analysis(history, outcomes)
        files = {"estimates.parquet": parquet_bytes(analysis.estimates())}
        if plan.monitoring:
            arm = monitored_arm(plan, list(analysis.weights.arms), analysis.weights.control)
            influence = analysis.influence(plan.monitoring.estimand, arm)
            files["influence.parquet"] = parquet_bytes(influence.to_frame("influence"))
        checks = require_passed(estimate_checks(analysis))
        return trial.record(Kind.ESTIMATES, look, parents={"outcomes": outcomes}, files=files, checks=checks)


def draw_shard(trial: Trial, look: str, shard: int) -> Entry:
    """Shards are numbered from 1. The lock is not held while drawing, so that they run side by side."""
    shards = trial.plan.inference.shards
    history = sealed_history(trial)
    estimates = require(trial, look, history.chain(look).estimates, "estimates")
    if done := history.shards(estimates, shards).get(shard):
        return done
    outcomes = history.parent(estimates, "outcomes")
    inference = stored_plan(history.parent(outcomes, "freeze")).inference
    draws = stored_analysis(history, outcomes).resample(
        replicates=inference.replicates, seed=inference.seed, shard=shard - 1, shards=shards
    )
    table = draws.to_frame()
    with trial.ledger.lock():
        return trial.ledger.history().shards(estimates, shards).get(shard) or trial.record(
            Kind.SHARD,
            look,
            parents={"estimates": estimates},
            files={"draws.parquet": parquet_bytes(table)},
            facts={"shard": shard, "shards": shards, "replicates": len(table)},
        )


def require(trial: Trial, look: str, entry: Entry | None, asset: str) -> Entry:
    if entry is None:
        raise RecordError(
            f"Out of turn: look {look} of {trial.plan.trial} has no `{asset}` from its current inputs. "
            f"Materialise `{asset}` first."
        )
    return entry
