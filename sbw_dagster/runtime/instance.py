"""Dagster's own storage, which holds nothing that the store needs."""

import logging
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy import make_url
from sqlalchemy.exc import SQLAlchemyError

from sbw_dagster.errors import StoreError
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import write_file, writing
from sbw_engine.errors import SbwError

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
_STORAGE_ERRORS = (SQLAlchemyError, sqlite3.Error)


@contextmanager
def dagster_instance(store: Store, *, lasting: bool = False) -> Iterator[dg.DagsterInstance]:
    """The instance in DAGSTER_HOME, or else in `.dagster` inside the store. Child processes inherit it.

    Where the store's path cannot hold one, a temporary one serves, unless it must be `lasting`.
    """
    given = os.environ.get("DAGSTER_HOME")
    home = Path(given).expanduser().absolute() if given else store.root / ".dagster"
    with ExitStack() as stack:
        if not (given or lasting or _suits_sqlite(home)):
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
        os.environ["DAGSTER_HOME"] = str(home)
        try:
            with _open(store, home, own=not given) as instance:
                yield instance
        except Exception as error:
            if isinstance(error, SbwError) or not any(isinstance(each, _STORAGE_ERRORS) for each in _causes(error)):
                raise
            raise _failure(home, error, own=not given) from None
        finally:
            os.environ.pop("DAGSTER_HOME")
            os.environ.update({"DAGSTER_HOME": given} if given else {})


def _open(store: Store, home: Path, *, own: bool) -> dg.DagsterInstance:
    """Dagster's first start is safe neither against a second one beside it nor against a kill."""
    settings = home / "dagster.yaml"
    if not _suits_sqlite(home) and not (settings.is_file() and b"postgres" in settings.read_bytes()):
        raise StoreError(
            f"Dagster cannot keep its own storage in {home}, as the path has `%` or `?` in it. Rename the folder, "
            "or set DAGSTER_HOME to one with a plain name."
        )
    with store.lock("dagster"), writing(home):
        if own and not (home / _READY).exists():
            shutil.rmtree(home, ignore_errors=True)
        if not settings.exists() and (own or not any(home.glob("*"))):
            write_file(settings, _SETTINGS)
        try:
            instance = _started()
        except Exception as error:
            raise _failure(home, error, own=own) from None
        if own:
            (home / _READY).touch()
        return instance


def _started() -> dg.DagsterInstance:
    """Each part is made, and each kind of storage makes its tables, only when it is first asked."""
    # Dagster logs each attempt to connect.
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        instance = dg.DagsterInstance.get()
        instance.get_asset_keys(limit=1)
        instance.get_run_records(limit=1)
        _ = instance.compute_log_manager, instance.get_handlers()
        return instance
    finally:
        logging.disable(level)


def _suits_sqlite(home: Path) -> bool:
    """Dagster puts the path in an address without escaping it."""
    return make_url(f"sqlite:///{home.as_posix()}").database == home.as_posix()


def _failure(home: Path, error: BaseException, *, own: bool) -> StoreError:
    if own:
        advice = "Delete that folder, or set DAGSTER_HOME to one on a local disk"
    elif any(isinstance(each, ImportError) and re.search("psycopg|postgres", str(each)) for each in _causes(error)):
        advice = "For PostgreSQL, install `sbw-dagster[postgres]`"
    else:
        advice = "Fix its dagster.yaml or its database, or unset DAGSTER_HOME"
    told = (getattr(each, "errors", None) for each in _causes(error) if isinstance(each, dg.DagsterError))
    causes = [fault.message for faults in told for fault in faults or ()] or [str(_causes(error)[-1])]
    return StoreError(
        f"Dagster's own storage in {home} failed. The store has lost nothing. {advice}, and run again.",
        [re.sub(r"(://[^:/@\s]*):\S*@", r"\1:***@", " ".join(cause.split()))[:400] for cause in causes],
    )


def _causes(error: BaseException) -> list[BaseException]:
    """The error, and each that led to it."""
    earlier = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return [error, *(_causes(earlier) if earlier else ())]
