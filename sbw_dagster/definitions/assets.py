"""A look's chain of assets, and the job that runs it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.beta import beta_allowed, versioned_output
from sbw_dagster.definitions.bootstrap import bootstrap_asset
from sbw_dagster.definitions.context import on_trial
from sbw_dagster.definitions.markdown import escape
from sbw_dagster.definitions.metadata import data_version, describe
from sbw_dagster.errors import Check
from sbw_dagster.pipeline.rules import Rule
from sbw_dagster.pipeline.steps import REPORT, STEPS, Step
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan, Source
from sbw_dagster.record.store import Entry
from sbw_dagster.runtime.refusals import StepFailure


@beta_allowed()
def look_assets(plan: Plan, look: str) -> list[dg.AssetsDefinition]:
    assets: list[dg.AssetsDefinition] = []
    for step in STEPS:
        deps = [*(asset.key for asset in assets[-1:]), *source_keys(step.sources(plan))]
        # A boundary depends on the look before. Nothing else does, and the weights never may.
        if step is REPORT and plan.monitoring:
            deps += [names.asset_key(plan, earlier, step) for earlier in plan.looks_before(look)[-1:]]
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


def source_keys(sources: Iterable[Source]) -> list[dg.AssetKey]:
    return [names.source_key(key) for key in sorted({source.asset for source in sources if source.asset})]


def _step_asset(plan: Plan, look: str, step: Step, deps: list[dg.AssetKey]) -> dg.AssetsDefinition:
    key, rules = names.asset_key(plan, look, step), step.open_checks(plan, look)
    closed = look != plan.last_look and not step.kind.blinded

    def perform(trial: Trial) -> tuple[Entry, dict[str, Any]]:
        assert step.perform
        entry = step.perform(trial, look)
        return entry, describe(trial, entry)

    @dg.asset(
        key=key,
        deps=deps,
        description=step.description,
        group_name=names.group_name(plan, look),
        io_manager_key=names.resource_key(plan),
        required_resource_keys={names.resource_key(plan)},
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=[
            dg.AssetCheckSpec(name, asset=key, description=rule.description, blocking=rule.blocking)
            for name, rule in rules.items()
        ],
    )
    def asset(context: dg.AssetExecutionContext) -> Iterator[dg.Output[None] | dg.AssetCheckResult]:
        try:
            entry, metadata = on_trial(context.op_execution_context, plan, perform, closed=closed)
        except StepFailure as failure:
            yield from _check_results(key, rules, failure.checks)
            raise
        yield versioned_output(data_version(entry), metadata)
        made = {check.name for check in entry.checks}
        idle = [Check(name, True, "Does not apply to this analysis.") for name in rules if name not in made]
        yield from _check_results(key, rules, [*entry.checks, *idle])

    return asset


def _check_results(
    key: dg.AssetKey, rules: Mapping[str, Rule], checks: Iterable[Check]
) -> Iterator[dg.AssetCheckResult]:
    for check in checks:
        if check.name in rules:
            yield dg.AssetCheckResult(
                asset_key=key,
                check_name=check.name,
                passed=check.passed,
                description=escape(check.summary),
                severity=dg.AssetCheckSeverity.ERROR if rules[check.name].blocking else dg.AssetCheckSeverity.WARN,
                metadata=check.figures,
            )
