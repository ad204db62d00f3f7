"""The third step, and the only one that reads outcomes beside arms."""

import pandas as pd

from sbw_dagster.errors import DataError, RecordError
from sbw_dagster.pipeline.checks import balance_check, imputation_check, require_passed
from sbw_dagster.pipeline.guards import require_unchanged_baselines, sealed_history
from sbw_dagster.pipeline.rules import verdict
from sbw_dagster.pipeline.timing import require_turn_to_unblind
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.outcomes import follow_up
from sbw_dagster.record.recall import stored_weights
from sbw_dagster.record.seal import table_fingerprint
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_dagster.sources import read_outcomes
from sbw_dagster.sources.cut import cut_outcomes
from sbw_dagster.sources.files import SourceRecord, fingerprint_sources, held_still, surely_same


def open_outcomes(trial: Trial, look: str) -> Entry[facts.Outcomes]:
    plan = trial.plan
    with trial.ledger.lock():
        history = sealed_history(trial)
        chain = history.chain(look)
        freeze = chain.freeze
        if freeze is None:
            raise RecordError(
                f"Outcomes stay closed: look {look} of {plan.trial} has no frozen weights. "
                "Materialise `weights`, or run `sbw freeze`, first."
            )
        require_passed([balance_check(stored_weights(history, freeze))])
        baseline = require_unchanged_baselines(trial, history)[look]
        require_turn_to_unblind(plan, history, look)
        if chain.outcomes and outcomes_are_current(trial, history, chain.outcomes):
            return chain.outcomes
        with held_still(plan, plan.outcome_sources) as sources:
            # Recorded before the files are read, so that neither bad data nor a crash hides a reading.
            opening = trial.record(facts.Opening(sources=sources), look, parents=[freeze])
            parsed = read_outcomes(plan, baseline, loader=trial.loader)
        table, doubts = cut_outcomes(plan, parsed.frame, baseline.frame, freeze.facts.cutoff)
        content = table_fingerprint(table)
        if chain.outcomes and chain.outcomes.facts.content == content:
            trial.record(facts.Unchanged(), look, parents=[opening, chain.outcomes])
            return chain.outcomes
        checks = [parsed.check, *([] if look == plan.last_look else [imputation_check(plan, parsed.frame)])]
        if plan.enrolled:
            summary = " ".join(map(str, doubts)) or "The dates raise no doubt."
            checks.append(verdict("dates_agree", not doubts, summary))
        version = chain.outcomes.facts.version + 1 if chain.outcomes else 1
        return trial.record(
            facts.Outcomes(version=version, content=content, pooled=_pooled_counts(plan, table), notes=parsed.notes),
            look,
            parents=[freeze, opening],
            files={"outcomes.parquet": parquet_bytes(table)},
            checks=checks,
        )


def outcomes_are_current(trial: Trial, history: History, outcomes: Entry) -> bool:
    """Whether reading the sources again could give nothing new. A look that an amendment kept is final."""
    if outcomes.plan_version < history.plan_version:
        return True
    recorded = _sources_last_read(history, outcomes)
    current = fingerprint_sources(trial.plan, trial.plan.outcome_sources)
    return surely_same(*(sorted(records, key=lambda r: str(sorted(r.items()))) for records in (recorded, current)))


def outcome_files_changed(trial: Trial, outcomes: Entry) -> bool:
    """Whether files are there to be read, and are known to differ from those that were."""
    try:
        current = fingerprint_sources(trial.plan, trial.plan.outcome_sources)
    except DataError:
        return False
    recorded = _sources_last_read(trial.ledger.history(), outcomes)
    return {source["sha256"] for source in current} != {source["sha256"] for source in recorded}


def _sources_last_read(history: History, outcomes: Entry) -> list[SourceRecord]:
    last_reading = history.child(outcomes, facts.Unchanged) or outcomes
    return list(history.parent(last_reading, facts.Opening).facts.sources)


def _pooled_counts(plan: Plan, table: pd.DataFrame) -> list[facts.Pooled]:
    return [
        facts.Pooled(outcome=name, observed=n.observed, missing=n.missing, not_yet_observed=n.pending, events=n.events)
        for name, n in follow_up(plan, table).items()
    ]
