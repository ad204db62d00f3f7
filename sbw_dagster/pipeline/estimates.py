"""The fourth and fifth steps: point estimates, and the bootstrap's shards."""

from sbw_dagster.errors import RecordError
from sbw_dagster.pipeline.checks import estimate_checks, require_passed
from sbw_dagster.pipeline.guards import sealed_history
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.recall import CARRIED, frozen_plan, participant_tables, stored_analysis
from sbw_dagster.record.store import Entry, facts
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_dagster.record.store.entry import F


def compute_estimates(trial: Trial, look: str) -> Entry:
    with trial.ledger.lock():
        history = sealed_history(trial)
        chain = history.chain(look)
        if chain.estimates:
            return chain.estimates
        outcomes = require(trial, look, chain.outcomes, facts.Outcomes)
        plan, analysis = frozen_plan(history, outcomes), stored_analysis(history, outcomes)
        tables = {"estimates": analysis.estimates(), **participant_tables(plan, analysis)}
        return trial.record(
            facts.Estimates(revision=facts.REVISION, reweighted=list(tables.get(CARRIED, ()))),
            look,
            parents=[outcomes],
            files={f"{name}.parquet": parquet_bytes(table) for name, table in tables.items()},
            checks=require_passed(estimate_checks(plan, analysis)),
        )


def draw_shard(trial: Trial, look: str, shard: int) -> Entry[facts.Shard]:
    """Shards are numbered from 1. The lock is not held while drawing, so that they run side by side."""
    shards = trial.plan.inference.shards
    history = sealed_history(trial)
    estimates = require(trial, look, history.chain(look).estimates, facts.Estimates)
    if done := history.shards(estimates, shards).get(shard):
        return done
    outcomes = history.parent(estimates, facts.Outcomes)
    inference = frozen_plan(history, outcomes).inference
    draws = stored_analysis(history, outcomes, revision=estimates.facts.revision).resample(
        replicates=inference.replicates, seed=inference.seed, shard=shard - 1, shards=shards
    )
    table = draws.to_frame()
    with trial.ledger.lock():
        return trial.ledger.history().shards(estimates, shards).get(shard) or trial.record(
            facts.Shard(shard=shard, shards=shards, replicates=len(table)),
            look,
            parents=[estimates],
            files={"draws.parquet": parquet_bytes(table)},
        )


def require(trial: Trial, look: str, entry: Entry[F] | None, kind: type[F]) -> Entry[F]:
    if entry is None:
        raise RecordError(
            f"Out of turn: look {look} of {trial.plan.trial} has no `{kind.step}` from its current inputs. "
            f"Materialise `{kind.step}` first."
        )
    return entry
