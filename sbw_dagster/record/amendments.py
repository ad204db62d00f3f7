"""What an amendment holds each look to, and what it may not undo."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import claims, is_sequential
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.record.recall import stored_sealed_baseline
from sbw_dagster.record.store import History, facts


def pinned_baseline(history: History, look: str) -> tuple[date | None, pd.DataFrame] | None:
    """The cut-off and sealed baseline that a look is held to, by its freeze or by a later amendment."""
    for entry in reversed(history.entries):
        if entry.kind == facts.Freeze.kind and entry.look == look:
            return entry.facts.cutoff, stored_sealed_baseline(history.parent(entry, facts.Baseline))
        if entry.kind == facts.Amendment.kind:
            if look not in entry.facts.cutoffs:
                return None
            return entry.facts.cutoffs[look], entry.table(f"baseline-{look}")
    return None


def frozen_looks(sealed: Plan, history: History, redo: str | None) -> tuple[list[str], list[str]]:
    """The looks that an amendment would keep, and those that it would reopen.

    A reported interim look is what the committee saw, so it stays as it was unless `redo` names it.
    """
    frozen = [look for look in sealed.looks if history.freeze(look) or pinned_baseline(history, look)]
    kept = [look for look in frozen if history.reported(look) and look not in (redo, sealed.last_look)]
    return kept, [look for look in frozen if look not in kept]


def undone_looks(sealed: Plan, plan: Plan, history: History) -> Iterator[str]:
    """An interim look whose outcomes were opened keeps its place and its cut-off, and alpha spent stays spent."""
    tested = {entry.look for entry in history.of(facts.Results) if entry.facts.spends and is_sequential(sealed)}
    for position, (look, rule) in enumerate(sealed.looks.items()):
        if look in tested or (look != sealed.last_look and history.of(facts.Opening, look)):
            if list(plan.looks)[position : position + 1] != [look]:
                yield f"the outcomes of `{look}` have been opened, so it must keep its name and its place"
            elif (look == sealed.last_look) != (look == plan.last_look):
                yield f"`{look}` has been used, so whether it is the last look cannot change"
            elif history.of(facts.Results, look) and plan.looks[look].model_dump(exclude={"run_on"}) != rule.model_dump(
                exclude={"run_on"}
            ):
                yield f"`{look}` has results, so its cut-off and information fraction cannot change"
    if tested and plan.monitoring != sealed.monitoring:
        yield "a boundary has been used, so `monitoring` cannot change"
    elif tested and _testing(plan) != _testing(sealed):
        yield "a boundary has been used, so `testing` cannot change"
    elif tested:
        for name in dict.fromkeys(claim.estimand for claim in claims(sealed)):
            if _question(sealed, name) != _question(plan, name):
                yield (
                    f"a boundary has been used, so the monitored estimand `{name}` and the control arm cannot be "
                    "redefined; add the new definition as another estimand"
                )


def _testing(plan: Plan) -> object:
    return plan.testing and (plan.testing, list(plan.testing.hypotheses))


def _question(plan: Plan, name: str) -> tuple[object, ...]:
    estimand = plan.estimands[name]
    return estimand.model_copy(
        update={"test": estimand.test or plan.inference.test, "tipping_point": None, "label": None}
    ), label_key(plan.arm.control)
