"""Small files beside the plan that say which stores have sealed or unblinded it, so that a second is noticed.

They hold fingerprints and no data, and are no part of the record: what they show is copied into the ledger.
"""

import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from sbw_dagster.errors import StoreError
from sbw_dagster.plan import Plan
from sbw_dagster.plan.measure_code import measure_fingerprints
from sbw_dagster.plan.unsealed import of_outcomes, unsealed_settings
from sbw_dagster.record.seal import plan_fingerprint
from sbw_dagster.record.store import Entry, History, Store, facts
from sbw_dagster.record.store.durable import write_file
from sbw_dagster.record.store.encoding import json_fingerprint

FOLDER = ".sbw"


class Trace(BaseModel):
    """A freeze, or with `opened` a reading of outcomes. `terms`, `people` and `data` are fingerprints."""

    store: str
    trial: str
    plan_file: str
    look: str
    opened: bool
    terms: str
    people: str
    data: str

    @classmethod
    def of(
        cls, plan: Plan, store: Store, baseline: Entry[facts.Baseline], read: Sequence[facts.SourceRecord] = ()
    ) -> "Trace":
        terms = [plan_fingerprint(plan), of_outcomes(unsealed_settings(plan)), measure_fingerprints(plan)]
        return cls(
            store=str(store.root),
            trial=plan.trial,
            plan_file=plan.path.name,
            look=str(baseline.look),
            opened=bool(read),
            terms=json_fingerprint(terms),
            people=json_fingerprint(sorted(baseline.table("baseline").index)),
            data=json_fingerprint([baseline.facts.content, *sorted(str(source["sha256"]) for source in read)]),
        )

    def leave(self, plan: Plan, entry: Entry) -> None:
        """A folder that is read-only is left as it is, even by a user who could write to it."""
        with suppress(StoreError, OSError):
            if plan.path.parent.stat().st_mode & stat.S_IWUSR:
                write_file(plan.path.parent / FOLDER / f"{entry.digest}.json", self.model_dump_json(indent=1).encode())

    def rivals(self, plan: Plan, history: History) -> list[str]:
        """Says where else the trial was taken up. The same analysis of the same data is no rival."""
        traces = dict(_traces(plan))
        own = [self, *(trace for digest, trace in traces.items() if digest in history.by_digest)]
        found: dict[str, bool] = {}
        for other in (trace for digest, trace in traces.items() if digest not in history.by_digest):
            if self._is_of_same_trial(other) and other._still_counts(self) and not self._repeats(other, own):
                found[other.store] = found.get(other.store, False) or other.opened
        return [
            f"This trial was also {'unblinded' if opened else 'sealed'} under another plan or with other data, in "
            f"{'an earlier record at' if store == self.store else 'the store'} {store}."
            for store, opened in sorted(found.items())
        ]

    def _is_of_same_trial(self, other: "Trace") -> bool:
        return other.trial == self.trial or (other.plan_file, other.people) == (self.plan_file, self.people)

    def _still_counts(self, current: "Trace") -> bool:
        """A draft that was sealed and thrown away, with no outcome read, can have influenced nothing."""
        kept = Store(self.store).trial_folder(self.trial).exists()
        if self.store != current.store:
            return self.opened or kept
        # Under another name in this store, the ledger itself shows it.
        return self.opened and (self.trial == current.trial or not kept)

    def _repeats(self, other: "Trace", own: list["Trace"]) -> bool:
        same_step = (other.look, other.opened) == (self.look, self.opened)
        return other.terms in {each.terms for each in own} and (
            not same_step or other.data in {each.data for each in own}
        )


def _traces(plan: Plan) -> Iterator[tuple[str, Trace]]:
    for path in Path(plan.path.parent, FOLDER).glob("*.json"):
        with suppress(OSError, ValueError):
            yield path.stem, Trace.model_validate_json(path.read_bytes())
