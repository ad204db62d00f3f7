"""Keeps Dagster's SQLite files open through a run.

Left alone, Dagster makes an engine for each event, which compiles the statement, opens the file and checkpoints it.
Here each event is still its own transaction, and as durable.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

import dagster as dg
from sqlalchemy import Connection, Engine, create_engine

_INDEX = "index"
_BUSY_SECONDS = 30


@contextmanager
def kept_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Any other kind of storage is left as it is."""
    events: Any = instance.event_log_storage
    if not hasattr(events, "conn_string_for_shard"):
        yield
        return
    usual: Callable[[str], AbstractContextManager[Connection]] = events.run_connection
    with ExitStack() as stack:

        @cache
        def engine(shard: str) -> Engine:
            # Dagster makes a file's tables when it first connects.
            with usual(shard):
                made = create_engine(events.conn_string_for_shard(shard), connect_args={"timeout": _BUSY_SECONDS})
            stack.callback(made.dispose)
            return made

        events.run_connection = lambda run_id=None: engine(run_id).begin()
        events.index_connection = lambda: engine(_INDEX).begin()
        try:
            yield
        finally:
            del events.run_connection, events.index_connection
