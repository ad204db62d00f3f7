"""The third step, and the only one that reads outcomes beside arms."""

import pandas as pd

from sbw_dagster.errors import DataError, RecordError
from sbw_dagster.pipeline.arrival import require_outcomes
from sbw_dagster.pipeline.checks import balance_check, imputation_check, require_passed
from sbw_dagster.pipeline.guards import require_unchanged_baselines, sealed_history
from sbw_dagster.pipeline.rules import verdict
from sbw_dagster.pipeline.timing import require_turn_to_unblind
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.measure_code import measure_fingerprints
from sbw_dagster.plan.outcomes import follow_up
from sbw_dagster.plan.unsealed import of_outcomes, setting_changes, unsealed_settings
from sbw_dagster.record.corrections import corrections
from sbw_dagster.record.recall import stored_weights
from sbw_dagster.record.seal import table_fingerprint
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_dagster.record.terms import settings_of_reading
from sbw_dagster.record.traces import Trace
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
        if chain.outcomes and is_final(trial, history, chain.outcomes):
            return chain.outcomes
        require_passed([balance_check(stored_weights(history, freeze))])
        baseline = require_unchanged_baselines(trial, history)[look]
        require_turn_to_unblind(plan, history, look)
        if chain.outcomes and outcomes_are_current(trial, history, chain.outcomes):
            return chain.outcomes
        with held_still(plan, plan.outcome_sources) as sources:
            # Recorded before the files are read, so that neither bad data nor a crash hides a reading.
            opening = _record_opening(trial, history, freeze, sources)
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
            facts.Outcomes(
                version=version,
                content=content,
                pooled=_pooled_counts(plan, table),
                notes=parsed.notes,
                variable_labels=parsed.variable_labels,
                corrections=corrections(plan, history, freeze, table, parsed.frame),
            ),
            look,
            parents=[freeze, opening],
            files={"outcomes.parquet": parquet_bytes(table)},
            checks=checks,
        )


def is_final(trial: Trial, history: History, outcomes: Entry) -> bool:
    """Whether newer files are no concern of this look: it is a reported interim, or an amendment kept it."""
    return outcomes.plan_version < history.plan_version or trial.is_settled(history, str(outcomes.look))


def outcomes_are_current(trial: Trial, history: History, outcomes: Entry) -> bool:
    """Whether reading the sources again could give nothing new."""
    opening = _last_reading(history, outcomes)
    current = fingerprint_sources(trial.plan, trial.plan.outcome_sources)
    in_order = (sorted(records, key=lambda r: str(sorted(r.items()))) for records in (opening.facts.sources, current))
    return surely_same(*in_order) and _read_alike(trial.plan, history, opening)


def outcome_files_changed(trial: Trial, outcomes: Entry) -> bool:
    """Whether files are there to be read, and they or the way to read them are known to have changed."""
    try:
        current = fingerprint_sources(trial.plan, trial.plan.outcome_sources)
    except DataError:
        return False
    history = trial.ledger.history()
    opening = _last_reading(history, outcomes)
    hashes = [{source["sha256"] for source in each} for each in (current, opening.facts.sources)]
    return hashes[0] != hashes[1] or not _read_alike(trial.plan, history, opening)


def _record_opening(
    trial: Trial, history: History, freeze: Entry[facts.Freeze], sources: list[SourceRecord]
) -> Entry[facts.Opening]:
    plan, look = trial.plan, str(freeze.look)
    trace = Trace.of(plan, trial.store, history.parent(freeze, facts.Baseline), sources)
    opening = facts.Opening(
        sources=sources,
        settings=of_outcomes(unsealed_settings(plan)),
        measures=measure_fingerprints(plan),
        elsewhere=trace.rivals(plan, history),
        arrival=require_outcomes(trial, history, look, freeze.facts.cutoff),
    )
    entry = trial.record(opening, look, parents=[freeze])
    trace.leave(plan, entry)
    return entry


def _last_reading(history: History, outcomes: Entry) -> Entry[facts.Opening]:
    return history.parent(history.child(outcomes, facts.Unchanged) or outcomes, facts.Opening)


def _read_alike(plan: Plan, history: History, opening: Entry[facts.Opening]) -> bool:
    """The days on which looks run say nothing of how a file is read."""
    changes = setting_changes(settings_of_reading(history, opening), of_outcomes(unsealed_settings(plan)))
    return all(change.startswith("looks.") for change in changes)


def _pooled_counts(plan: Plan, table: pd.DataFrame) -> list[facts.Pooled]:
    return [
        facts.Pooled(outcome=name, observed=n.observed, missing=n.missing, not_yet_observed=n.pending, events=n.events)
        for name, n in follow_up(plan, table).items()
    ]
