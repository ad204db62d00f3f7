"""Answers what a trial's entries say has been done."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbw_dagster.record.store import facts
from sbw_dagster.record.store.entry import Entry, F


@dataclass(frozen=True)
class Chain:
    """One look's line of descent, as far as it goes. Each entry was made from the one before."""

    baseline: Entry[facts.Baseline] | None = None
    freeze: Entry[facts.Freeze] | None = None
    outcomes: Entry[facts.Outcomes] | None = None
    estimates: Entry[facts.Estimates] | None = None
    results: Entry[facts.Results] | None = None
    report: Entry[facts.Report] | None = None

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in vars(self).values() if entry]


class History:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = list(entries)
        self.by_digest = {entry.digest: entry for entry in entries}

    def of(self, kind: type[F], look: str | None = None) -> list[Entry[F]]:
        return [entry for entry in self.entries if entry.kind == kind.kind and look in (None, entry.look)]

    def parent(self, entry: Entry, kind: type[F]) -> Entry[F]:
        return self.by_digest[entry.parents[kind.kind]]

    def children(self, parent: Entry | None, kind: type[F]) -> list[Entry[F]]:
        return [entry for entry in self.of(kind) if parent and parent.digest in entry.parents.values()]

    def child(self, parent: Entry | None, kind: type[F]) -> Entry[F] | None:
        """The latest entry of a kind that was made from the parent."""
        return next(reversed(self.children(parent, kind)), None)

    def before(self, entry: Entry) -> "History":
        return History(self.entries[: entry.number - 1])

    def has_sealed(self, plan_version: int) -> bool:
        return any(freeze.plan_version == plan_version for freeze in self.of(facts.Freeze))

    @property
    def looks(self) -> list[str]:
        """Those that have been frozen, in order."""
        return list(dict.fromkeys(str(entry.look) for entry in self.of(facts.Freeze)))

    @property
    def plan_version(self) -> int:
        return self.entries[-1].plan_version if self.entries else 1

    @property
    def binding(self) -> Entry[facts.Amendment] | Entry[facts.Freeze] | None:
        """The entry whose plan binds the trial: the last amendment, or else the first freeze."""
        return next(reversed(self.of(facts.Amendment)), None) or next(iter(self.of(facts.Freeze)), None)

    @property
    def unblinded(self) -> bool:
        return bool(self.of(facts.Opening))

    @property
    def amended_after_unblinding(self) -> bool:
        openings, amendments = self.of(facts.Opening), self.of(facts.Amendment)
        return bool(openings and amendments) and amendments[-1].number > openings[0].number

    def freeze(self, look: str, plan_version: int | None = None) -> Entry[facts.Freeze] | None:
        """The freeze in force at a plan version, by default the latest. An amendment can reopen a look."""
        standing = None
        for entry in self.entries:
            if plan_version is not None and entry.plan_version > plan_version:
                break
            if entry.kind == facts.Freeze.kind and entry.look == look:
                standing = entry
            elif entry.kind == facts.Amendment.kind and look in entry.facts.reopened:
                standing = None
        return standing

    def chain(self, look: str, plan_version: int | None = None, outcomes_version: int | None = None) -> Chain:
        freeze = self.freeze(look, plan_version)
        if freeze is None:
            return Chain()
        versions = self.children(freeze, facts.Outcomes)
        outcomes = next((e for e in reversed(versions) if outcomes_version in (None, e.facts.version)), None)
        estimates = self.child(outcomes, facts.Estimates)
        results = self.child(estimates, facts.Results)
        report = self.child(results, facts.Report)
        return Chain(self.parent(freeze, facts.Baseline), freeze, outcomes, estimates, results, report)

    def reported(self, look: str) -> bool:
        """Whether the look has been reported under the freeze in force, from any version of its outcomes."""
        freeze = self.freeze(look)
        return freeze is not None and any(e.number > freeze.number for e in self.of(facts.Report, look))

    def shards(self, estimates: Entry | None, count: int) -> dict[int, Entry[facts.Shard]]:
        """The shards, by number, that were made from these estimates in a split into `count`."""
        made = self.children(estimates, facts.Shard)
        return {entry.facts.shard: entry for entry in made if entry.facts.shards == count}
