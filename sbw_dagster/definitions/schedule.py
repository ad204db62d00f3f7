"""A scheduled preview of the accruing baseline, which freezes nothing and opens no outcome."""

from collections.abc import Iterator
from typing import Any

import dagster as dg
import pandas as pd

from sbw_dagster.definitions import names
from sbw_dagster.definitions.context import on_trial
from sbw_dagster.definitions.intent import is_meant, passed_over
from sbw_dagster.definitions.markdown import table
from sbw_dagster.definitions.sources import source_keys
from sbw_dagster.pipeline.preview import preview, require_seals_hold
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan


def preview_definitions(plan: Plan, executor: dg.ExecutorDefinition | None) -> dg.Definitions:
    name = f"sbw_{plan.trial}_preview"

    @dg.asset(
        key=[plan.trial, "balance_preview"],
        deps=source_keys(plan.baseline_sources),
        description="The baseline so far, validated and weighted as a trial run. Nothing is stored.",
        group_name=f"{plan.trial}_preview",
        tags=names.OURS,
        output_required=False,
        io_manager_key=names.resource_key(plan),
        required_resource_keys={names.resource_key(plan)},
    )
    def balance_preview(context: dg.AssetExecutionContext) -> Iterator[dg.Output[None]]:
        if is_meant(context.op_execution_context, name):
            yield dg.Output(None, metadata=on_trial(context.op_execution_context, plan, _previewed))
        else:
            passed_over(context.op_execution_context, name)

    job = dg.define_asset_job(name, [balance_preview], executor_def=executor)
    schedule = dg.ScheduleDefinition(
        name=f"{name}_schedule",
        job=job,
        cron_schedule=plan.schedule,
        execution_timezone=plan.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    return dg.Definitions(assets=[balance_preview], jobs=[job], schedules=[schedule])


def _previewed(trial: Trial) -> dict[str, Any]:
    require_seals_hold(trial)
    history = trial.ledger.history()
    found = preview(trial, next((look for look in trial.plan.looks if not history.freeze(look)), trial.plan.last_look))
    checks = [found.baseline.check, *found.fit.checks]
    verdicts = [(check.name, "passed" if check.passed else "warning", check.summary) for check in checks]
    return {
        "look": found.look,
        "dagster/row_count": len(found.baseline.frame),
        "warnings": sum(not check.passed for check in checks),
        "checks": table(pd.DataFrame(verdicts, columns=["check", "verdict", "summary"])),
        "weights by arm": table(found.fit.weights.summary()),
        "balance": table(found.fit.weights.balance()),
    }
