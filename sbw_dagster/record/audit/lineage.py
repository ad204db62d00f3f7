"""What came before what: in the ledger, and in Dagster's graph."""

from collections.abc import Iterator, Mapping, Sequence

from sbw_dagster.plan import Plan
from sbw_dagster.record.recall import shards_of, stored_plan
from sbw_dagster.record.store import Entry, History, facts


def order_faults(history: History) -> Iterator[str]:
    for opening in history.of(facts.Opening):
        freeze = history.before(opening).freeze(str(opening.look))
        if freeze is None or opening.parents.get("freeze") != freeze.digest:
            yield f"{opening.folder.name} read outcomes before the weights in force were frozen."
    for freeze in history.of(facts.Freeze):
        before = history.before(freeze)
        if before.freeze(str(freeze.look)):
            yield f"{freeze.folder.name} froze look {freeze.look} again, with no amendment."
        if before.binding and before.binding.facts.plan != freeze.facts.plan:
            yield f"{freeze.folder.name} was frozen under a plan other than the sealed one."


def descent_faults(history: History) -> Iterator[str]:
    for entry in history.entries:
        for kind in facts.KINDS[entry.kind].parents:
            if not _can_be_parent(history.by_digest.get(entry.parents.get(kind.kind, "")), kind, entry):
                yield f"{entry.folder.name} does not descend from an earlier `{kind.kind}` of its look."
    for outcomes in history.of(facts.Outcomes):
        if history.parent(outcomes, facts.Opening).parents["freeze"] != outcomes.parents["freeze"]:
            yield f"{outcomes.folder.name} was read under other weights than those that it names."
    for results in history.of(facts.Results):
        for shard in shards_of(history, results):
            if not _can_be_parent(shard, facts.Shard, results) or shard.parents != {
                "estimates": results.parents["estimates"]
            }:
                yield f"{results.folder.name} uses {shard.folder.name}, which is from other weights or outcomes."


def graph_faults(plan: Plan, history: History, upstream: Mapping[str, Sequence[str]] | None) -> Iterator[str]:
    for freeze in history.of(facts.Freeze):
        if history.freeze(str(freeze.look)) == freeze:
            for key in outcome_assets(stored_plan(freeze), freeze.facts.upstream or ()):
                yield f"When look {freeze.look} was frozen, the outcome asset {key} was upstream of its weights."
    for look, keys in (upstream or {}).items():
        for key in outcome_assets(plan, keys):
            yield f"The outcome asset {key} is upstream of the weights of look {look}."


def _can_be_parent(parent: Entry | None, kind: type[facts.Facts], child: Entry) -> bool:
    return parent is not None and (parent.kind, parent.look) == (kind.kind, child.look) and parent.number < child.number


def outcome_assets(plan: Plan, keys: Sequence[str]) -> list[str]:
    """Those of the asset keys that hold the trial's outcomes, or what is made from them."""
    steps = [kind.step for kind in facts.KINDS.values() if kind.step and not kind.blinded]
    unblinded = {f"{plan.trial}/{look}/{step}" for look in plan.looks for step in steps}
    return sorted(set(keys) & (unblinded | {source.asset for source in plan.outcome_sources}))
