"""The portfolio as an asset downstream of the trials' reports."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from sbw_dagster.definitions import names
from sbw_dagster.definitions.markdown import escape, table
from sbw_dagster.definitions.resource import TrialStore
from sbw_dagster.pipeline.steps import REPORT
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.plan.loading import load_plans
from sbw_dagster.portfolio import Overview, load_settings, write_overview
from sbw_dagster.portfolio.standing import broken_standing, standing_of
from sbw_dagster.record.store import Store
from sbw_dagster.runtime.refusals import guarded

_GROUP = "sbw_portfolio"


def default_name(folder: Path) -> str:
    return _as_name(folder.resolve().name)


def _as_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text) or "trials"


def portfolio_definitions(
    folder: Path, plans: Sequence[Plan], broken: Sequence[Path], store: str | Path | None, name: str | None = None
) -> dg.Definitions:
    # Portfolios that needed telling apart may also share a store.
    below = _as_name(name) if name else ""
    name = below or default_name(folder)
    key, resource = dg.AssetKey([_GROUP, name]), f"{_GROUP}_store_{name}"
    stores = {plan.path: names.resource_key(plan) for plan in plans}
    fallback = None if store is None else Path(store).absolute()

    @dg.asset(
        key=key,
        deps=[names.asset_key(plan, look, REPORT) for plan in plans for look in plan.looks],
        description="Each trial's stage, audit and final result, and the pools that portfolio.yaml names.",
        group_name=_GROUP,
        tags=names.OURS,
        io_manager_key=resource,
        required_resource_keys={resource, *stores.values()},
        check_specs=[
            dg.AssetCheckSpec("trials_sound", asset=key, description="Each plan is valid, and each audit passes."),
            dg.AssetCheckSpec("pools_comparable", asset=key, description="No pool is refused."),
        ],
    )
    def portfolio(context: dg.AssetExecutionContext) -> Iterator[dg.Output[None] | dg.AssetCheckResult]:
        def store_of(plan: Plan) -> Store:
            root = getattr(context.resources, stores[plan.path]).root if plan.path in stores else fallback
            return Store.at(root, beside=plan.path.parent)

        def write() -> Overview:
            loaded, invalid = load_plans([*stores, *broken])
            standings = [standing_of(Trial(plan, store_of(plan)), None) for plan in loaded]
            standings += [broken_standing(*each) for each in invalid.items()]
            return write_overview(load_settings(folder), standings, home, below=below)

        home = Store(getattr(context.resources, resource).root)
        overview = guarded(home, context.run.run_id, write)
        yield dg.Output(None, metadata=_metadata(overview.page, overview.table))
        problems = [f"{each.trial}: {each.problem}" for each in overview.standings if each.problem]
        refusals = [f"{pool.name}: {fault}" for pool in overview.pools for fault in pool.refusals]
        yield from (dg.AssetCheckResult(**fields) for fields in _checks(problems, refusals))

    @dg.sensor(
        name=f"{_GROUP}_{name}_page",
        description="Shows here a portfolio that was made elsewhere, as by `sbw portfolio`. It launches nothing.",
        minimum_interval_seconds=30,
        required_resource_keys={resource},
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def mirror(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        made = Path(getattr(context.resources, resource).root, "portfolio", below)
        latest, last = context.instance.get_latest_materialization_event(key), made / "pooled.csv"
        written = last.stat().st_mtime if last.exists() else None
        if written is None or context.cursor == str(written) or (latest and latest.timestamp >= written):
            return dg.SensorResult(skip_reason="The store has no newer portfolio.")
        return dg.SensorResult(asset_events=list(_stored_events(key, folder, made)), cursor=str(written))

    return dg.Definitions(
        assets=[portfolio],
        jobs=[dg.define_asset_job(f"{_GROUP}_{name}", [portfolio], executor_def=dg.in_process_executor)],
        sensors=[mirror],
        resources={resource: TrialStore(root=str(Store.at(store, beside=folder).root))},
    )


def _stored_events(key: dg.AssetKey, folder: Path, made: Path) -> Iterator[Any]:
    labels = dict.fromkeys(["trial", "estimand", "arm", "pool"], str)
    trials, pooled = (
        pd.read_csv(made / f"{name}.csv", dtype=labels, keep_default_na=False, na_values=[""])
        for name in ("portfolio", "pooled")
    )
    yield dg.AssetMaterialization(key, "Found in the store.", _metadata(made / "portfolio.html", trials))
    problems = [f"{row.trial}: {row.problem}" for row in trials.dropna(subset="problem").itertuples()]
    unpooled = [f"{name}: see the page." for name in load_settings(folder).pools if name not in set(pooled["pool"])]
    yield from (dg.AssetCheckEvaluation(key, **fields) for fields in _checks(problems, unpooled))


def _metadata(page: Path, trials: pd.DataFrame) -> dict[str, Any]:
    return {
        "page": dg.MetadataValue.path(page),
        "trials": table(trials.drop(columns=["measure", "problem"]).fillna("")),
    }


def _checks(problems: list[str], refusals: list[str]) -> Iterator[dict[str, Any]]:
    for check, faults in {"trials_sound": problems, "pools_comparable": refusals}.items():
        yield {
            "check_name": check,
            "passed": not faults,
            "description": escape(" ".join(faults)),
            "metadata": {"faults": len(faults)},
        }
