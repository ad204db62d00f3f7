"""Carries a step's failure to whoever launched it, without its details passing through Dagster's log."""

import json
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import dagster as dg

from sbw_dagster.errors import Check, DataError, RecordError, Refusal
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import write_file
from sbw_dagster.record.store.folder import REFUSALS
from sbw_engine.errors import SbwError
from sbw_engine.inference.cells import ShortFollowUp

Value = TypeVar("Value")
EXIT_STATUS = "exit status"
_INTERRUPTS = (KeyboardInterrupt, dg.DagsterExecutionInterruptedError)
# Dagster retries an interrupted shard and goes on to the next, which in one process would make light of Ctrl-C.
_interrupted_runs: set[str] = set()


class StepFailure(dg.Failure):
    """What Dagster sees of a refusal: its headline, and where the rest is."""

    def __init__(self, refusal: Refusal, kept_in: Path | None, *, retry: bool) -> None:
        where = {"details": dg.MetadataValue.path(kept_in)} if kept_in else {}
        super().__init__(refusal.headline, {EXIT_STATUS: refusal.exit_status, **where}, allow_retries=retry)
        self.checks = refusal.checks


def guarded(store: Store, run_id: str, action: Callable[[], Value], *, closed: bool = False) -> Value:
    """Does the action. Only an unforeseen error is worth a retry, as a refusal would just be repeated.

    `closed` says that it works on an interim look's outcomes. What the engine or a library says of those may be by
    arm, so it goes to the store alone.
    """
    trace = None
    try:
        if run_id in _interrupted_runs:
            raise dg.DagsterExecutionInterruptedError
        return action()
    except _INTERRUPTS:
        _interrupted_runs.add(run_id)
        raise
    except Refusal as error:
        refusal, closed = error, False
    except SbwError as error:
        cause = f" {error.blinded}" if closed and isinstance(error, ShortFollowUp) else ""
        refusal = DataError(f"The data cannot be analysed as the plan asks.{cause}", str(error).splitlines())
    except Exception as error:
        # Its text could quote a participant's row.
        refusal = RecordError(f"A step failed with an unforeseen {type(error).__name__}.", [str(error)])
        trace = traceback.format_exc()
    # Raised out here, because Dagster logs the chain of exceptions that was being handled.
    raise StepFailure(refusal, _keep(store, run_id, refusal, trace, closed), retry=trace is not None)


def refusal_of(store: Store, result: dg.ExecuteInProcessResult | dg.JobExecutionResult) -> Refusal | KeyboardInterrupt:
    """Why a run failed."""
    failures = [event.step_failure_data for event in result.get_step_failure_events()]
    for failure in failures:
        if (told := failure.user_failure_data) and EXIT_STATUS in told.metadata:
            kind = RecordError if told.metadata[EXIT_STATUS].value == 1 else DataError
            return kind(told.description or "", *_kept(store, result.run_id, told.description))
    # A run can also fail outside its steps, as when a broker does not answer.
    whole = [event.job_failure_data for event in result.all_events if event.is_job_failure]
    errors = [failure.error for failure in failures if failure.error] or [each.error for each in whole if each.error]
    if {(error.cause or error).cls_name for error in errors} & {kind.__name__ for kind in _INTERRUPTS}:
        return KeyboardInterrupt()
    causes = [(error.cause or error).message.strip().splitlines()[0] for error in errors]
    return RecordError(f"Dagster run {result.run_id} did not finish. Run again to go on from there.", causes)


def _path(store: Store, run_id: str) -> Path:
    return store.root / REFUSALS / f"{run_id}.json"


def _keep(store: Store, run_id: str, refusal: Refusal, trace: str | None, closed: bool) -> Path | None:
    path = _path(store, run_id)
    record = {"headline": refusal.headline, "details": refusal.details, "traceback": trace, "closed": closed}
    checks = [asdict(check) for check in refusal.checks]
    with suppress(Refusal):
        if refusal.details or checks:
            store.create()
            write_file(path, json.dumps({**record, "checks": checks}, indent=1).encode())
            return path
    return None


def _kept(store: Store, run_id: str, headline: str | None) -> tuple[list[str], list[Check]]:
    path = _path(store, run_id)
    with suppress(OSError, ValueError, KeyError):
        record = json.loads(path.read_bytes())
        if record["headline"] == headline and record["closed"]:
            return [f"The details may be by arm, so they are only for the unblinded statistician, in {path}."], []
        if record["headline"] == headline:
            trace = [f"The traceback is in {path}."] if record["traceback"] else []
            return [*record["details"], *trace], [Check(**check) for check in record["checks"]]
    return [], []
