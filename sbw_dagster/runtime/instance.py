"""Dagster's own storage, which holds nothing that the store needs."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import DatabaseError

from sbw_dagster.errors import StoreError
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import write_file, writing

_SETTINGS = b"""\
telemetry:
  enabled: false
nux:
  enabled: false
python_logs:
  python_log_level: WARNING
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""
_READY = ".ready"


@contextmanager
def dagster_instance(store: Store) -> Iterator[dg.DagsterInstance]:
    """The instance in DAGSTER_HOME, or else in `.dagster` inside the store. Child processes inherit it."""
    given = os.environ.get("DAGSTER_HOME")
    home = Path(given).expanduser().absolute() if given else store.root / ".dagster"
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ["DAGSTER_HOME"] = str(home)
    try:
        with _open(store, home, own=not given) as instance:
            yield instance
    except (DatabaseError, sqlite3.DatabaseError) as error:
        raise StoreError(
            f"Dagster's own storage in {home} failed: {getattr(error, 'orig', error)}. The store has lost "
            "nothing: mend that and run again."
        ) from None
    finally:
        os.environ.pop("DAGSTER_HOME")
        os.environ.update({"DAGSTER_HOME": given} if given else {})


def _open(store: Store, home: Path, *, own: bool) -> dg.DagsterInstance:
    """Dagster's first start is safe neither against a second one beside it nor against a kill."""
    with store.lock("dagster"), writing(home):
        if own and not (home / _READY).exists():
            shutil.rmtree(home, ignore_errors=True)
        if not (home / "dagster.yaml").exists() and (own or not any(home.glob("*"))):
            write_file(home / "dagster.yaml", _SETTINGS)
        instance = dg.DagsterInstance.get()
        if own:
            # Each kind of storage makes its tables when it is first asked.
            instance.get_asset_keys(limit=1)
            instance.get_run_records(limit=1)
            (home / _READY).touch()
        return instance
