"""Answers what a trial's entries say has been done."""

from collections.abc import Sequence
from dataclasses import dataclass

from sbw_dagster.record.store.entry import Entry, Kind


@dataclass(frozen=True)
class Chain:
    """One look's line of descent, as far as it goes. Each entry was made from the one before."""

    baseline: Entry | None = None
    freeze: Entry | None = None
    outcomes: Entry | None = None
    estimates: Entry | None = None
    results: Entry | None = None
    report: Entry | None = None

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in vars(self).values() if entry]


class History:
    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = list(entries)
        self.by_digest = {entry.digest: entry for entry in entries}

    def of(self, kind: Kind, look: str | None = None) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind is kind and look in (None, entry.look)]

    def parent(self, entry: Entry, role: str) -> Entry:
        return self.by_digest[entry.parents[role]]

    def children(self, parent: Entry | None, kind: Kind) -> list[Entry]:
        return [entry for entry in self.of(kind) if parent and parent.digest in entry.parents.values()]

    def child(self, parent: Entry | None, kind: Kind) -> Entry | None:
        """The latest entry of a kind that was made from the parent."""
        return next(reversed(self.children(parent, kind)), None)

    @property
    def looks(self) -> list[str]:
        """Those that have been frozen, in order."""
        return list(dict.fromkeys(str(entry.look) for entry in self.of(Kind.FREEZE)))

    @property
    def plan_version(self) -> int:
        return self.entries[-1].plan_version if self.entries else 1

    @property
    def binding(self) -> Entry | None:
        """The entry whose plan binds the trial: the last amendment, or else the first freeze."""
        return next(iter(self.of(Kind.AMENDMENT)[::-1] + self.of(Kind.FREEZE)), None)

    @property
    def unblinded(self) -> bool:
        return bool(self.of(Kind.OPENING))

    @property
    def amended_after_unblinding(self) -> bool:
        openings, amendments = self.of(Kind.OPENING), self.of(Kind.AMENDMENT)
        return bool(openings and amendments) and amendments[-1].number > openings[0].number

    def freeze(self, look: str, plan_version: int | None = None) -> Entry | None:
        """The freeze in force at a plan version, by default the latest. An amendment can reopen a look."""
        standing = None
        for entry in self.entries:
            if plan_version is not None and entry.plan_version > plan_version:
                break
            if entry.kind is Kind.FREEZE and entry.look == look:
                standing = entry
            elif entry.kind is Kind.AMENDMENT and look in entry.facts["reopened"]:
                standing = None
        return standing

    def chain(self, look: str, plan_version: int | None = None, outcomes_version: int | None = None) -> Chain:
        freeze = self.freeze(look, plan_version)
        if freeze is None:
            return Chain()
        versions = self.children(freeze, Kind.OUTCOMES)
        outcomes = next((e for e in reversed(versions) if outcomes_version in (None, e.facts["version"])), None)
        estimates = self.child(outcomes, Kind.ESTIMATES)
        results = self.child(estimates, Kind.RESULTS)
        report = self.child(results, Kind.REPORT)
        return Chain(self.parent(freeze, "baseline"), freeze, outcomes, estimates, results, report)

    def reported(self, look: str) -> bool:
        """Whether the look has been reported under the freeze in force, from any version of its outcomes."""
        freeze = self.freeze(look)
        return freeze is not None and any(e.number > freeze.number for e in self.of(Kind.REPORT, look))

    def shards(self, estimates: Entry | None, count: int) -> dict[int, Entry]:
        """The shards, by number, that were made from these estimates in a split into `count`."""
        made = self.children(estimates, Kind.SHARD)
        return {entry.facts["shard"]: entry for entry in made if entry.facts["shards"] == count}
