"""The only way past a changed plan or baseline: a new version, with the change and its reason on record."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import pandas as pd

from sbw_dagster.errors import UsageError
from sbw_dagster.pipeline.arrival import require_baseline
from sbw_dagster.pipeline.baseline import read_population, validate_baseline
from sbw_dagster.pipeline.freeze import freeze_weights, plan_bytes, try_weights
from sbw_dagster.pipeline.timing import settled_cutoff, today
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.measure_code import measure_fingerprints, own_measures
from sbw_dagster.plan.unsealed import setting_changes, unsealed_settings
from sbw_dagster.record.amendments import frozen_looks, pinned_baseline, undone_looks
from sbw_dagster.record.audit.recomputation import outdated_looks
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.seal import baseline_changes, plan_fingerprint, sealed_baseline
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.encoding import parquet_bytes
from sbw_dagster.record.terms import departures, recorded_code, settings_in_force


class _Pin(NamedTuple):
    look: str
    cutoff: date | None
    baseline: pd.DataFrame
    changes: list[str]
    arrival: facts.Arrival | None


def amend(trial: Trial, reason: str, *, redo: str | None = None) -> list[Entry]:
    """Records the amendment, then freezes again each look that it reopens. Returns the new entries."""
    plan = trial.plan
    if not reason.strip():
        raise UsageError("An amendment needs a reason.")
    plan.select_looks(redo)
    if trial.ledger.history().binding is None:
        raise UsageError(f"Nothing of {plan.trial} is frozen, so there is nothing to amend: just edit the plan.")
    with trial.ledger.lock():
        history = trial.ledger.history(verify_files=True)
        sealed = stored_plan(history.binding or history.entries[0])
        if refusals := list(undone_looks(sealed, plan, history)):
            raise UsageError("This amendment would undo a look that has been used.", refusals)
        kept, reopened = frozen_looks(sealed, history, redo)
        # Only the Dagster project that defines an asset can load it, so there the look's job freezes again.
        unseen = [source.name for source in plan.baseline_sources if not (source.path or trial.loader)]
        pins = [] if unseen else list(_new_baselines(trial, history, kept, reopened))
        changes = [*_plan_changes(history, plan), *(change for pin in pins for change in pin.changes)]
        changes += [f"the baseline is taken afresh from {name} at the next freeze" for name in unseen]
        changes += [
            f"look {look} is analysed again by today's method" for look in outdated_looks(history) if look in reopened
        ]
        redone = history.freeze(str(redo)) if redo in reopened else None
        if not changes and not (redone and redone.plan_version < history.plan_version):
            raise UsageError(
                "The plan and the baseline are as sealed, so there is nothing to amend. "
                "Corrected outcomes need no amendment: use `sbw run`."
            )
        doubts = [doubt for pin in pins if pin.arrival for doubt in pin.arrival.doubts]
        amendment = facts.Amendment(
            reason=reason.strip(),
            changes=changes or [f"look {redo} is analysed again under the amended plan"],
            plan=plan_fingerprint(plan),
            after_unblinding=history.unblinded,
            reopened=reopened,
            cutoffs={pin.look: pin.cutoff for pin in pins},
            measures=measure_fingerprints(plan),
            arrival=facts.Arrival(doubts=doubts, reason=trial.complete) if doubts else None,
        )
        files = {f"baseline-{pin.look}.parquet": parquet_bytes(pin.baseline) for pin in pins}
        entries: list[Entry] = [trial.record(amendment, None, files={"plan.json": plan_bytes(plan), **files})]
        for look in (pin.look for pin in pins if pin.look in reopened):
            validate_baseline(trial, look)
            entries.append(freeze_weights(trial, look))
        return entries


def _plan_changes(history: History, plan: Plan) -> list[str]:
    unrecorded = (name for name in own_measures(plan) if name not in recorded_code(history))
    return [
        *departures(history, plan),
        *setting_changes(settings_in_force(history), unsealed_settings(plan)),
        *(f"the code of the measure `{name}` is recorded for the first time" for name in unrecorded),
    ]


def _new_baselines(trial: Trial, history: History, kept: list[str], reopened: list[str]) -> Iterator[_Pin]:
    """Each frozen look's population as it is now, once it is known that a reopened one can be weighted."""
    plan = trial.plan
    for look, rule in plan.looks.items():
        cutoff = settled_cutoff(plan, history, look)
        if look not in (*kept, *reopened) or (rule.is_cut and (cutoff is None or cutoff >= today(plan))):
            return
        arrival = require_baseline(trial, history, look, cutoff)
        baseline = read_population(trial, cutoff)
        if look in reopened:
            try_weights(plan, baseline.frame, baseline.control)
        current, pinned = sealed_baseline(baseline.frame, baseline.subgroups), pinned_baseline(history, look)
        differences = baseline_changes(pinned[1], current, plan.arm.column) if pinned else []
        yield _Pin(look, cutoff, current, [f"baseline at look {look}: {count}" for count, _ in differences], arrival)
