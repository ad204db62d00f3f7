"""Whether a run that Dagster shows as unfinished is still alive. A machine that goes down tells nobody."""

import time

import dagster as dg

# A step that is slower still is merely launched twice, and the store keeps one result.
SILENT_HOURS = 6


def is_under_way(instance: dg.DagsterInstance, run_id: str | None) -> bool:
    record = instance.get_run_record_by_id(run_id) if run_id else None
    if record is None or record.dagster_run.is_finished:
        return False
    events = instance.get_records_for_run(record.dagster_run.run_id, limit=1, ascending=False).records
    heard = events[0].timestamp if events else record.update_timestamp.timestamp()
    return time.time() - heard < SILENT_HOURS * 3600


def close_if_dead(instance: dg.DagsterInstance, run: dg.DagsterRun) -> dg.DagsterRun:
    """The run as it then stands. One that someone was cancelling counts as cancelled."""
    if run.is_finished or is_under_way(instance, run.run_id):
        return run
    run = instance.get_run_by_id(run.run_id) or run
    if not run.is_finished:
        cancelled = run.status is dg.DagsterRunStatus.CANCELING
        report = instance.report_run_canceled if cancelled else instance.report_run_failed
        report(run, f"The run has been silent for over {SILENT_HOURS} hours, so it is taken as dead.")
    return instance.get_run_by_id(run.run_id) or run
