"""The store: a folder with one append-only, hash-chained ledger for each trial."""

from sbw_dagster.record.store import facts
from sbw_dagster.record.store.entry import Entry
from sbw_dagster.record.store.folder import Store
from sbw_dagster.record.store.history import Chain, History
from sbw_dagster.record.store.ledger import Ledger

__all__ = ["Chain", "Entry", "History", "Ledger", "Store", "facts"]
