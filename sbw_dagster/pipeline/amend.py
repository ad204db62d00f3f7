"""The only way past a changed plan or baseline: a new version, with the change and its reason on record."""

from collections.abc import Iterator

from sbw_dagster.errors import UsageError
from sbw_dagster.pipeline.baseline import read_population, validate_baseline
from sbw_dagster.pipeline.freeze import freeze_weights, plan_bytes, try_weights
from sbw_dagster.pipeline.guards import pinned_baseline
from sbw_dagster.pipeline.timing import settled_cutoff, today
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.sealed import plan_changes
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.seal import baseline_changes, plan_fingerprint, sealed_baseline
from sbw_dagster.record.store import Entry, History, Kind
from sbw_dagster.record.store.encoding import parquet_bytes


def amend(trial: Trial, reason: str, *, redo: str | None = None) -> list[Entry]:
    """Records the amendment, then freezes again each look that it reopens. Returns the new entries.

    A reported interim look is what the committee saw, so it stays as it was unless `redo` names it.
    """
    plan = trial.plan
    if not reason.strip():
        raise UsageError("An amendment needs a reason.")
    plan.select_looks(redo)
    if trial.ledger.history().binding is None:
        raise UsageError(f"Nothing of {plan.trial} is frozen, so there is nothing to amend: just edit the plan.")
    with trial.ledger.lock():
        history = trial.ledger.history(verify_files=True)
        sealed = stored_plan(history.binding or history.entries[0])
        frozen = [look for look in sealed.looks if history.freeze(look) or pinned_baseline(history, look)]
        kept = [look for look in frozen if history.reported(look) and look not in (redo, sealed.last_look)]
        if refusals := list(_cannot_change(sealed, plan, history)):
            raise UsageError("This amendment would undo a look that has been used.", refusals)
        changes, files, cutoffs = plan_changes(sealed, plan), {"plan.json": plan_bytes(plan)}, {}
        for look in plan.looks:
            cutoff = settled_cutoff(plan, history, look)
            if look not in frozen or (plan.looks[look].is_cut and (cutoff is None or cutoff > today(plan))):
                break
            baseline = read_population(trial, cutoff)
            if look not in kept:
                try_weights(plan, baseline.frame, baseline.control)
            current = sealed_baseline(baseline.frame, baseline.subgroups)
            if pinned := pinned_baseline(history, look):
                differences = baseline_changes(pinned[1], current, plan.arm.column)
                changes += [f"baseline at look {look}: {count}" for count, _ in differences]
            files[f"baseline-{look}.parquet"] = parquet_bytes(current)
            cutoffs[look] = cutoff and cutoff.isoformat()
        stale = (
            redo in frozen and (history.freeze(str(redo)) or history.entries[-1]).plan_version < history.plan_version
        )
        if not changes and not stale:
            raise UsageError(
                "The plan and the baseline are as sealed, so there is nothing to amend. "
                "Corrected outcomes need no amendment: use `sbw run`."
            )
        reopened = [look for look in frozen if look not in kept]
        facts = {
            "reason": reason.strip(),
            "changes": changes or [f"look {redo} is analysed again under the amended plan"],
            "plan": plan_fingerprint(plan),
            "after_unblinding": history.unblinded,
            "reopened": reopened,
            "cutoffs": cutoffs,
        }
        entries = [trial.record(Kind.AMENDMENT, None, files=files, facts=facts)]
        for look in (look for look in cutoffs if look in reopened):
            validate_baseline(trial, look)
            entries.append(freeze_weights(trial, look))
        return entries


def _cannot_change(sealed: Plan, plan: Plan, history: History) -> Iterator[str]:
    """An interim look whose outcomes were opened keeps its place and its cut-off, and alpha spent stays spent."""
    tested = {entry.look for entry in history.of(Kind.RESULTS) if entry.facts["test"]}
    for position, (look, rule) in enumerate(sealed.looks.items()):
        if look in tested or (look != sealed.last_look and history.of(Kind.OPENING, look)):
            if list(plan.looks)[position : position + 1] != [look]:
                yield f"the outcomes of `{look}` have been opened, so it must keep its name and its place"
            elif (look == sealed.last_look) != (look == plan.last_look):
                yield f"`{look}` has been used, so whether it is the last look cannot change"
            elif history.of(Kind.RESULTS, look) and plan.looks[look].model_dump(exclude={"run_on"}) != rule.model_dump(
                exclude={"run_on"}
            ):
                yield f"`{look}` has results, so its cut-off and information fraction cannot change"
    if tested and plan.monitoring != sealed.monitoring:
        yield "a boundary has been used, so `monitoring` cannot change"
