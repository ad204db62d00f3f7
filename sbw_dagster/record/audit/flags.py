"""Facts that weaken the evidence without breaking the record.

Each follows from an entry and those before it, and never from the plan as it is now. The ledger only grows, so
nothing that is done later can take a flag away.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from sbw_dagster.errors import counted
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.store.entry import ENTRY_FILE
from sbw_dagster.record.terms import replaced_measures, unamended_changes

# These run the steps and check them, but compute no result.
_BYSTANDERS = ("dagster", "great-expectations", "lifelines")


class Flag(NamedTuple):
    """`reason` is someone's own words, which could disclose a result."""

    text: str
    reason: str = ""

    def __str__(self) -> str:
        return f"{self.text.removesuffix('.')}: {self.reason}" if self.reason else self.text


def flags(history: History) -> list[Flag]:
    kinds = (_amendments, _freezes, _settings, _corrections, _other_records, _arrivals, _software, _clock)
    return list(dict.fromkeys(flag for kind in kinds for flag in kind(history)))


def stray_files(history: History) -> Iterator[Flag]:
    for entry in history.entries:
        for path in sorted(entry.folder.glob("[!.]*")):
            if path.name not in (ENTRY_FILE, *entry.files):
                yield Flag(f"{entry.folder.name} holds {path.name}, which is no part of the record.")


def _amendments(history: History) -> Iterator[Flag]:
    for amendment in history.of(facts.Amendment):
        if history.before(amendment).unblinded:
            yield Flag(f"Plan version {amendment.plan_version} was amended after unblinding.", amendment.facts.reason)
    for estimates in history.of(facts.Estimates):
        for name in replaced_measures(history, estimates):
            yield Flag(
                f"An amendment replaced the code of the measure `{name}` that look {estimates.look} used under "
                f"plan version {estimates.plan_version}, so the audit cannot work out those figures again."
            )


def _freezes(history: History) -> Iterator[Flag]:
    for freeze in history.of(facts.Freeze):
        plan, look, files = stored_plan(freeze), freeze.look, freeze.facts.outcome_files
        for name in files.shared:
            yield Flag(f"At look {look}, outcomes shared a file with the baseline: {name}.")
        sources = {source.asset for source in plan.baseline_sources if source.asset}
        # The baseline itself and its sources are always in view.
        if sources and len(freeze.facts.upstream or ()) <= 1 + len(sources):
            yield Flag("The baseline comes from an asset, and no asset above that was in view at the freeze.")
        # A later look's freeze chooses nothing: its plan was sealed before, and earlier outcomes must exist by then.
        before = history.before(freeze)
        if before.unblinded or before.has_sealed(freeze.plan_version):
            continue
        for name in (name for name in files.existing if name not in files.shared):
            yield Flag(f"At look {look}, the outcome file {name} already existed at the freeze.")
        if before.of(facts.Count):
            yield Flag(f"Events were counted, pooled over arms, before look {look} was frozen.")
        if any(source.asset for source in plan.outcome_sources):
            yield Flag(f"At look {look}, outcomes came from an asset, which may have existed at the freeze.")


def _settings(history: History) -> Iterator[Flag]:
    for entry, change in unamended_changes(history):
        yield Flag(f"The plan was changed {_when(history, entry)}, with no amendment ({change}).")


def _corrections(history: History) -> Iterator[Flag]:
    for outcomes in history.of(facts.Outcomes):
        if (version := outcomes.facts.version) > 1:
            yield Flag(
                f"The outcomes of look {outcomes.look} were corrected after they were read: version {version}, under "
                f"plan version {outcomes.plan_version}."
            )
        for each in outcomes.facts.corrections:
            yield Flag(
                f"Outcomes were corrected after they were read at look {each.look}: `{each.outcome}` differs for "
                f"{counted(each.participants, 'participant')} in the later reading for look {outcomes.look}."
            )


def _other_records(history: History) -> Iterator[Flag]:
    for entry in history.entries:
        yield from map(Flag, entry.stated.get("elsewhere", ()))


def _arrivals(history: History) -> Iterator[Flag]:
    sealed = [history.parent(freeze, facts.Baseline) for freeze in history.of(facts.Freeze)]
    used: list[Entry] = [*sealed, *history.of(facts.Opening), *history.of(facts.Amendment)]
    for entry in used:
        if arrival := entry.facts.arrival:
            who = f"Look {entry.look}" if entry.look else "An amendment"
            text = f"{who} went ahead although {'; and '.join(arrival.doubts)}."
            yield Flag(f"{text} The data was declared complete." if arrival.reason else text, arrival.reason or "")


def _software(history: History) -> Iterator[Flag]:
    start = min((freeze.number for freeze in history.of(facts.Freeze)), default=len(history.entries))
    for earlier, later in pairwise(history.entries[start - 1 :]):
        changes = [
            f"{name} from {version} to {later.software[name]}"
            for name, version in earlier.software.items()
            if later.software.get(name, version) != version and name not in _BYSTANDERS
        ]
        # An amendment before unblinding freezes everything afresh.
        if changes and (later.kind != facts.Amendment.kind or history.before(later).unblinded):
            yield Flag(f"The software changed {_when(history, later)}: {', '.join(changes)}.")


def _clock(history: History) -> Iterator[Flag]:
    for earlier, later in pairwise(history.entries):
        if later.time < earlier.time:
            yield Flag(f"The clock went back between {earlier.folder.name} and {later.folder.name}.")


def _when(history: History, entry: Entry) -> str:
    return f"after {'unblinding' if history.before(entry).unblinded else 'the freeze'}, at entry {entry.number}"
