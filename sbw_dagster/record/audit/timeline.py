"""The ledger in words."""

from sbw_dagster.errors import RecordError
from sbw_dagster.record.audit.verdict import Event
from sbw_dagster.record.store import Entry, History


def timeline(history: History) -> tuple[Event, ...]:
    return tuple(
        Event(e.number, e.time, e.kind, e.look, e.user, e.run_id, summarise(e), e.digest) for e in history.entries
    )


def summarise(entry: Entry) -> str:
    try:
        return str(entry.facts)
    except RecordError:
        return "Its facts are incomplete"
