"""Facts that weaken the evidence without breaking the record."""

from collections.abc import Iterator
from itertools import pairwise

from sbw_dagster.plan import Plan
from sbw_dagster.record.store import History, facts
from sbw_dagster.record.store.entry import ENTRY_FILE


def flags(plan: Plan, history: History) -> Iterator[str]:
    first_opening = min((entry.number for entry in history.of(facts.Opening)), default=len(history.entries))
    for amendment in history.of(facts.Amendment):
        if amendment.number > first_opening:
            yield f"Plan version {amendment.plan_version} was amended after unblinding: {amendment.facts.reason}"
    for look in plan.looks:
        if freeze := history.freeze(look):
            files = freeze.facts.outcome_files
            for name in files.existing:
                if name in files.shared:
                    yield f"At look {look}, outcomes shared a file with the baseline: {name}."
                else:
                    yield f"At look {look}, the outcome file {name} already existed at the freeze."
            if any(count.number < freeze.number for count in history.of(facts.Count, look)):
                yield f"Events were counted, pooled over arms, before look {look} was frozen."
            if any(source.asset for source in plan.outcome_sources):
                yield f"At look {look}, outcomes came from an asset, which may have existed at the freeze."
            if len(versions := history.children(freeze, facts.Outcomes)) > 1:
                yield f"The outcomes of look {look} were corrected after they were read: {len(versions)} versions."
    sources = {source.asset for source in plan.baseline_sources if source.asset}
    graphs = [freeze.facts.upstream or () for look in plan.looks if (freeze := history.freeze(look))]
    # The baseline itself and its sources are always in view.
    if sources and any(len(upstream) <= 1 + len(sources) for upstream in graphs):
        yield "The baseline comes from an asset, and no asset above that was in view at the freeze."
    for earlier, later in pairwise(history.entries):
        if later.time < earlier.time:
            yield f"The clock went back between {earlier.folder.name} and {later.folder.name}."
    for entry in history.entries:
        for path in sorted(entry.folder.glob("[!.]*")):
            if path.name not in (ENTRY_FILE, *entry.files):
                yield f"{entry.folder.name} holds {path.name}, which is no part of the record."
