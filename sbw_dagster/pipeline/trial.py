"""What every step works on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sbw_dagster.plan import Plan, load_plan
from sbw_dagster.record.store import Entry, Ledger, Store
from sbw_dagster.record.store.entry import F


@dataclass(frozen=True)
class Trial:
    """A plan and its store. The rest is what a Dagster run can add.

    `loader` gives the value of an asset that is a source. `upstream` gives, for each look, the keys of the
    assets upstream of its weights.
    """

    plan: Plan
    store: Store
    run_id: str | None = None
    loader: Callable[[str], object] | None = None
    upstream: Mapping[str, Sequence[str]] | None = None

    @classmethod
    def open(cls, plan: str | Path, store: str | Path | None = None) -> "Trial":
        loaded = load_plan(plan)
        return cls(loaded, Store.at(store, beside=loaded.path.parent))

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.store, self.plan.trial)

    def record(self, facts: F, look: str | None, **contents: Any) -> Entry[F]:
        return self.ledger.append(facts, look, run_id=self.run_id, **contents)
