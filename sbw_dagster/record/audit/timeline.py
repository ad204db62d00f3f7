"""The ledger in words."""

from sbw_dagster.record.audit.verdict import Event
from sbw_dagster.record.store import Entry, History, Kind

_SUMMARIES = {
    Kind.COUNT: "Blinded count: {events} of {target} {outcome} events",
    Kind.BASELINE: "Baseline validated: {participants} participants",
    Kind.FREEZE: "Weights frozen under seal {seal:.16}",
    Kind.OPENING: "Outcomes opened",
    Kind.OUTCOMES: "Outcomes stored as version {version}",
    Kind.UNCHANGED: "Outcomes found unchanged",
    Kind.ESTIMATES: "Estimates made",
    Kind.SHARD: "Shard {shard} of {shards} drawn: {replicates} replicates",
    Kind.RESULTS: "Results made",
    Kind.REPORT: "Report written",
    Kind.AMENDMENT: "Amended: {reason}",
}


def timeline(history: History) -> tuple[Event, ...]:
    return tuple(
        Event(e.number, e.time, str(e.kind), e.look, e.user, e.run_id, summarise(e), e.digest) for e in history.entries
    )


def summarise(entry: Entry) -> str:
    try:
        summary = _SUMMARIES[entry.kind].format_map(entry.facts)
        if entry.kind is Kind.AMENDMENT:
            when = "after" if entry.facts["after_unblinding"] else "before"
            summary += f" ({when} unblinding; {'; '.join(entry.facts['changes'])})"
    except (KeyError, TypeError, ValueError):
        return "Its facts are incomplete"
    return summary
