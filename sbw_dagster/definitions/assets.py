"""A look's chain of assets, and the job that runs it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.beta import beta_allowed, versioned_output
from sbw_dagster.definitions.bootstrap import bootstrap_asset
from sbw_dagster.definitions.context import on_record, on_trial
from sbw_dagster.definitions.intent import edition, is_meant, passed_over
from sbw_dagster.definitions.isolation import blamed_on
from sbw_dagster.definitions.markdown import escape
from sbw_dagster.definitions.metadata import data_version, describe
from sbw_dagster.definitions.sources import source_keys
from sbw_dagster.definitions.stored import check_fields, shown, stored_entry, verdicts
from sbw_dagster.errors import Check
from sbw_dagster.pipeline.checks import audit_check
from sbw_dagster.pipeline.steps import REPORT, STEPS, Step
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.audit import audit_trial
from sbw_dagster.record.store import Entry, History
from sbw_dagster.runtime.refusals import StepFailure

_Made = tuple[Entry, dict[str, Any], list[Check]]


@beta_allowed()
def look_assets(plan: Plan, look: str) -> list[dg.AssetsDefinition]:
    assets: list[dg.AssetsDefinition] = []
    for step in STEPS:
        deps = [*(asset.key for asset in assets[-1:]), *source_keys(step.sources(plan))]
        # A boundary depends on the look before. Nothing else does, and the weights never may.
        if step is REPORT and plan.monitoring:
            deps += [names.asset_key(plan, earlier, step) for earlier in plan.looks_before(look)[-1:]]
        with blamed_on(plan.path):
            assets.append(_step_asset(plan, look, step, deps) if step.perform else bootstrap_asset(plan, look))
    return assets


def look_job(plan: Plan, look: str, assets: list[dg.AssetsDefinition], executor: dg.ExecutorDefinition | None) -> Any:
    return dg.define_asset_job(
        names.job_name(plan, look),
        dg.AssetSelection.assets(*assets),
        description=f"{escape(plan.title or plan.trial)}: look {escape(look)}, from baseline to report.",
        tags=names.all_shards(plan),
        executor_def=executor,
    )


def _step_asset(plan: Plan, look: str, step: Step, deps: list[dg.AssetKey]) -> dg.AssetsDefinition:
    key, rules = names.asset_key(plan, look, step), step.open_checks(plan, look)
    closed, job = look != plan.last_look and not step.kind.blinded, names.job_name(plan, look)

    def perform(trial: Trial) -> _Made:
        assert step.perform
        entry = step.perform(trial, look)
        return entry, describe(trial, entry), verdicts(entry, rules)

    def recall(trial: Trial, history: History) -> _Made | None:
        entry = stored_entry(history, look, step)
        if entry and step is REPORT:
            # Unlike the other verdicts, the audit's can have changed since it was stored.
            entry = replace(entry, checks=(*entry.checks, audit_check(audit_trial(plan, trial.store))))
        return (entry, *shown(trial, history, entry, step, rules)) if entry else None

    out = dg.AssetOut(
        key=key,
        description=step.description,
        group_name=names.group_name(plan, look),
        io_manager_key=names.resource_key(plan),
        tags=names.OURS,
        is_required=False,
    )

    # Only an asset that can be subset may leave out its checks, as it must when a run passes it over.
    @dg.multi_asset(
        name=key.to_python_identifier(),
        outs={"result": out},
        deps=deps,
        can_subset=True,
        op_tags={names.PLAN_TAG: edition(plan)},
        required_resource_keys={names.resource_key(plan)},
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[
            dg.AssetCheckSpec(name, asset=key, description=rule.description, blocking=rule.blocking)
            for name, rule in rules.items()
        ],
    )
    def asset(context: dg.AssetExecutionContext) -> Iterator[dg.Output[None] | dg.AssetCheckResult]:
        op, selected = context.op_execution_context, key in context.selected_asset_keys
        asked = {check.name: rules[check.name] for check in context.selected_asset_check_keys}
        try:
            made = on_trial(op, plan, perform, closed=closed) if selected and is_meant(op, job) else None
        except StepFailure as failure:
            yield from (dg.AssetCheckResult(**fields) for fields in check_fields(key, asked, failure.checks))
            raise
        if not (made := made or on_record(op, plan, recall)):
            passed_over(op, job)
            return
        entry, metadata, checks = made
        if selected and all(check.passed or not rules[check.name].blocking for check in checks):
            yield versioned_output(data_version(entry), metadata)
        for fields in check_fields(key, asked, checks):
            # A step that is performed refuses instead, so this failure is in a run that must not fail with the trial.
            if selected and not fields["passed"]:
                fields["severity"] = dg.AssetCheckSeverity.WARN
            yield dg.AssetCheckResult(**fields)

    return asset
