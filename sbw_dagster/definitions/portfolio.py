"""The portfolio as an asset downstream of the trials' reports."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import dagster as dg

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


def portfolio_definitions(
    folder: Path, plans: Sequence[Plan], broken: Sequence[Path], store: str | Path | None
) -> dg.Definitions:
    name = re.sub(r"[^A-Za-z0-9]+", "_", folder.resolve().name) or "trials"
    key, resource = dg.AssetKey([_GROUP, name]), f"{_GROUP}_store_{name}"
    stores = {plan.path: names.resource_key(plan) for plan in plans}
    fallback = None if store is None else Path(store).absolute()

    @dg.asset(
        key=key,
        deps=[names.asset_key(plan, look, REPORT) for plan in plans for look in plan.looks],
        description="Each trial's stage, audit and final result, and the pools that portfolio.yaml names.",
        group_name=_GROUP,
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
            return write_overview(load_settings(folder), standings, home)

        home = Store(getattr(context.resources, resource).root)
        overview = guarded(home, context.run.run_id, write)
        shown = overview.table.drop(columns=["measure", "problem"]).fillna("")
        yield dg.Output(None, metadata={"page": dg.MetadataValue.path(overview.page), "trials": table(shown)})
        for check, faults in {
            "trials_sound": [f"{each.trial}: {each.problem}" for each in overview.standings if each.problem],
            "pools_comparable": [f"{pool.name}: {fault}" for pool in overview.pools for fault in pool.refusals],
        }.items():
            yield dg.AssetCheckResult(
                check_name=check,
                passed=not faults,
                description=escape(" ".join(faults)),
                metadata={"faults": len(faults)},
            )

    return dg.Definitions(
        assets=[portfolio],
        jobs=[dg.define_asset_job(f"{_GROUP}_{name}", [portfolio], executor_def=dg.in_process_executor)],
        resources={resource: TrialStore(root=str(Store.at(store, beside=folder).root))},
    )
