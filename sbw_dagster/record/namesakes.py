"""Finds a trial's participants under another trial's name in the same store."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from sbw_dagster.errors import RecordError
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.store import Entry, Store, facts

# A few values may have been corrected in between.
_AGREEMENT = 0.9


def unblinded_as(store: Store, baseline: Entry[facts.Baseline], arm: str) -> Iterator[str]:
    """Says under which other names these participants' outcomes have been read."""
    own = baseline.table("baseline")
    for trial in store.trials():
        folder = store.trial_folder(trial)
        if trial != baseline.trial and any(folder.glob(f"[0-9]*-{facts.Opening.kind}")):
            # Another trial's damage is for its own audit to report.
            with suppress(RecordError, ValueError):
                other, freeze = (
                    Entry.load(max(folder.glob(f"[0-9]*-{kind.kind}"))) for kind in (facts.Baseline, facts.Freeze)
                )
                files = [{source["sha256"] for source in each.facts.sources} - {None} for each in (baseline, other)]
                theirs = other.table("baseline").rename(columns={stored_plan(freeze).arm.column: arm})
                if _same_people(own, theirs, arm, same_file=bool(files[0] & files[1])):
                    yield f"These participants had been unblinded, as the trial {trial}, before this plan was sealed."


def _same_people(one: pd.DataFrame, other: pd.DataFrame, arm: str, *, same_file: bool) -> bool:
    """Unrelated trials can number their participants alike, so what is known of them must agree too."""
    both = one.index.intersection(other.index)
    if both.empty or same_file:
        return not both.empty
    agree = {}
    for name in one.columns.intersection(other.columns):
        first, second = (table.loc[both, name].astype(str) for table in (one, other))
        # A column that is nearly constant would agree by chance.
        if first.value_counts(normalize=True).max() < _AGREEMENT:
            agree[name] = (first == second).mean() >= _AGREEMENT
    same_arms = agree.pop(arm, False)
    return sum(agree.values()) > len(agree) / 2 if agree else bool(same_arms)
