"""Tells a newer extract, which only adds to what was read, from one that changes it."""

from datetime import date

import numpy as np
import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.outcomes import outcome_arrays
from sbw_dagster.plan.sealed import sealed_form
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.store import Entry, History, facts
from sbw_engine.outcomes import Columns
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT


def corrections(
    plan: Plan, history: History, freeze: Entry[facts.Freeze], table: pd.DataFrame, parsed: pd.DataFrame
) -> list[facts.Correction]:
    """What `table` changes of the outcomes that were read under other freezes. `parsed` is it before the cut."""
    latest = {str(entry.look): entry for entry in history.of(facts.Outcomes)}
    found = []
    for look, earlier in latest.items():
        frozen = history.parent(earlier, facts.Freeze)
        then, now = frozen.facts.cutoff or date.max, freeze.facts.cutoff or date.max
        if frozen == freeze or then > now:
            continue
        old = earlier.table("outcomes")
        both = old.index.intersection(table.index)
        definitions = [sealed_form(each)["outcomes"] for each in (stored_plan(frozen), plan)]
        same = [name for name in plan.outcomes if definitions[0].get(name) == definitions[1][name]]
        for name in (series for each in same for series in plan.outcomes[each].series(each)):
            was, is_now = (outcome_arrays(name, plan.series[name], each.loc[both]) for each in (old, table))
            before, after = np.column_stack(was[:2]), np.column_stack(is_now[:2])
            changed = ~np.isclose(before, after, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
            if then < now:
                changed &= ~_followed_on(plan, name, before, after, parsed.loc[both], then)
            if plan.series[name].kind.repeats:
                changed |= _other_events(was, is_now)
            if changed.any():
                found.append(facts.Correction(look=look, outcome=name, participants=changed.sum()))
    return found


def _other_events(was: Columns, is_now: Columns) -> np.ndarray:
    """Whose recurrent events differ, in the time for which they had been followed."""
    earlier = [events[events <= end * (1 + 1e-9)] for events, end in zip(is_now[2], was[0], strict=True)]
    return np.array([a.size != b.size or not np.allclose(a, b) for a, b in zip(was[2], earlier, strict=True)], bool)


def _followed_on(
    plan: Plan, name: str, before: np.ndarray, after: np.ndarray, parsed: pd.DataFrame, cutoff: date
) -> np.ndarray:
    """Who was not yet known at the earlier cut-off, or has been seen again since."""
    outcome, unknown = plan.series[name], np.isnan(before[:, 0])
    if outcome.kind.timed:
        # A time that was cut is exact only to a day, or to one unit if times are whole numbers.
        whole = (np.nan_to_num(after[:, 0]) % 1 == 0).all()
        rounding = max(1 / DAYS_PER_UNIT[outcome.unit], float(whole))
        return np.asarray(unknown | ((before[:, 1] == 0) & (after[:, 0] >= before[:, 0] - rounding)))
    seen_again = (parsed[f"{name}.date"] > pd.Timestamp(cutoff)).to_numpy() if outcome.date else False
    return np.asarray(unknown | (seen_again & ~np.isnan(after[:, 0])))
