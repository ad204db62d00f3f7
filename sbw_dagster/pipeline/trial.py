"""What every step works on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sbw_dagster.plan import Plan, load_plan
from sbw_dagster.record.store import Entry, History, Ledger, Store
from sbw_dagster.record.store.entry import F
from sbw_dagster.sources.arrival import AssetClock


@dataclass(frozen=True)
class Trial:
    """A plan and its store. The rest is what a Dagster run can add.

    `loader` gives the value of an asset that is a source. `upstream` gives, for each look, the keys of the
    assets upstream of its weights, and `clock` the time at which an asset was last materialised.

    `named` is a look that was asked for by name, `complete` is someone's reason for declaring the data complete, and
    `unattended` says that no person asked for the run.
    """

    plan: Plan
    store: Store
    run_id: str | None = None
    loader: Callable[[str], object] | None = None
    upstream: Mapping[str, Sequence[str]] | None = None
    clock: AssetClock | None = None
    named: str | None = None
    complete: str | None = None
    unattended: bool = False

    @classmethod
    def open(cls, plan: str | Path, store: str | Path | None = None) -> "Trial":
        loaded = load_plan(plan)
        return cls(loaded, Store.at(store, beside=loaded.path.parent))

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.store, self.plan.trial)

    def is_settled(self, history: History, look: str) -> bool:
        """A reported interim look is what the committee saw, so it stays as it was unless it is named."""
        return look not in (self.named, self.plan.last_look) and history.reported(look)

    def record(self, facts: F, look: str | None, **contents: Any) -> Entry[F]:
        return self.ledger.append(facts, look, run_id=self.run_id, **contents)
