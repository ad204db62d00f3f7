"""A plan that cannot be loaded, shown as one failing asset so that the other trials carry on."""

import re
from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from sbw_dagster.definitions.intent import is_meant
from sbw_dagster.definitions.markdown import escape
from sbw_dagster.definitions.names import OURS
from sbw_dagster.errors import Refusal
from sbw_dagster.record.store.encoding import fingerprint

_GROUP, _CHECK = "sbw_broken_plans", "plan_is_valid"


def broken_definitions(path: Path, refusal: Refusal) -> dg.Definitions:
    name = re.sub(r"[^A-Za-z0-9]+", "_", f"{path.parent.name}_{path.stem}")[-48:]
    name += f"_{fingerprint(bytes(path))[:6]}"
    key = dg.AssetKey([_GROUP, name])
    message = "\n".join([escape(refusal.headline), "", *(f"- {escape(line)}" for line in refusal.details)])

    @dg.asset(
        key=key,
        group_name=_GROUP,
        tags=OURS,
        output_required=False,
        description=f"{message}\n\nMend the plan, and reload the definitions.",
        check_specs=[dg.AssetCheckSpec(_CHECK, asset=key, blocking=True)],
    )
    def broken_plan(context: dg.AssetExecutionContext) -> Iterator[dg.AssetCheckResult]:
        if not is_meant(context.op_execution_context):
            # An error would fail a run that is about the project's other assets.
            yield dg.AssetCheckResult(passed=False, description=message, severity=dg.AssetCheckSeverity.WARN)
            return
        yield dg.AssetCheckResult(passed=False, description=message)
        raise dg.Failure(str(refusal), allow_retries=False)

    @dg.sensor(
        name=f"{_GROUP}_{name}",
        description="Marks the plan as failing, without waiting for someone to materialise it.",
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def alarm(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        failed = dg.AssetCheckEvaluation(key, _CHECK, passed=False, description=message)
        return dg.SensorResult(asset_events=[] if context.cursor == message else [failed], cursor=message)

    return dg.Definitions(assets=[broken_plan], sensors=[alarm])
