"""Holds the plan and the baseline to what was frozen."""

import pandas as pd

from sbw_dagster.errors import RecordError
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.amendments import pinned_baseline
from sbw_dagster.record.seal import baseline_changes, sealed_baseline, table_fingerprint
from sbw_dagster.record.store import History
from sbw_dagster.record.terms import departures
from sbw_dagster.sources import Baseline, read_baseline

_MEND = 'Restore it, or record the change with `sbw amend PLAN --reason "..."`.'


def sealed_history(trial: Trial, *, verify_files: bool = False) -> History:
    """The trial's history, provided that the plan is still the sealed one."""
    history = trial.ledger.history(verify_files=verify_files)
    if changes := "; ".join(departures(history, trial.plan)):
        raise RecordError(
            f"The analysis plan of {trial.plan.trial} has changed since it was sealed: {changes}. {_MEND}"
        )
    return history


def require_unchanged_baselines(trial: Trial, history: History) -> dict[str, Baseline]:
    """Reads the population of every frozen look again. People enrolled after its cut-off are no change."""
    baselines = {}
    for look in trial.plan.looks:
        if pinned := pinned_baseline(history, look):
            cutoff, frozen = pinned
            current = read_baseline(trial.plan, cutoff=cutoff, loader=trial.loader, validate=False)
            require_same_baseline(trial, look, frozen, sealed_baseline(current.frame, current.subgroups))
            baselines[look] = current
    return baselines


def require_same_baseline(trial: Trial, look: str, frozen: pd.DataFrame, current: pd.DataFrame) -> None:
    if table_fingerprint(frozen) != table_fingerprint(current):
        changes = baseline_changes(frozen, current, trial.plan.arm.column)
        raise RecordError(
            f"The baseline of {trial.plan.trial} has changed since look {look} was frozen: "
            f"{'; '.join(count for count, _ in changes)}. {_MEND}",
            [f"{count}, such as {identifiers}" for count, identifiers in changes],
        )
