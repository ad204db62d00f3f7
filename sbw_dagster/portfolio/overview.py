"""The portfolio's table, from the store's views, and the files that show it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sbw_dagster.pipeline.rules import is_open
from sbw_dagster.portfolio.page import portfolio_page
from sbw_dagster.portfolio.pools import Pool, make_pool
from sbw_dagster.portfolio.settings import Settings
from sbw_dagster.portfolio.standing import Standing
from sbw_dagster.record import views
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import write_file
from sbw_dagster.report.csv_text import csv_text
from sbw_engine.inference.rows import Row

COLUMNS = (
    "trial", "stage", "next_look", "audit", "failed_checks", "estimand", "measure", "arm", "estimate", "lower",
    "upper", "p_value", "efficiency_gain", "extra_participants", "problem",
)  # fmt: skip
POOLED_COLUMNS = (
    "pool", "measure", "method", "model", "trials", "estimate", "lower", "upper", "p_value", "se", "scale", "tau2",
    "i2", "q", "q_p_value", "prediction_lower", "prediction_upper", "note",
)  # fmt: skip
_FINAL_RESULTS = """
    SELECT results.* FROM results JOIN last_looks USING (trial, look) WHERE subgroup = ''
    ORDER BY trial, estimand, arm
"""


@dataclass(frozen=True)
class Overview:
    """`table` has a row for each trial and treatment arm."""

    table: pd.DataFrame
    standings: Sequence[Standing]
    pools: Sequence[Pool]
    page: Path


def write_overview(settings: Settings, standings: Sequence[Standing], store: Store, *, below: str = "") -> Overview:
    """Writes the folder `portfolio` in the store. It is no part of any trial's record, and is replaced."""
    ends = [(each.trial, each.plan.last_look) for each in standings if each.plan]
    last_looks = pd.DataFrame(ends, columns=["trial", "look"], dtype="string")
    tables = {**views.tables_of(each.history for each in standings if each.history), "last_looks": last_looks}
    results = views.query(_FINAL_RESULTS, tables)
    failed = views.query("SELECT trial, look, name FROM checks WHERE NOT passed", tables)
    rows = [row for each in standings for row in _rows(each, failed)]
    monitored = any(each.plan and each.plan.monitoring for each in standings)
    table = pd.DataFrame(rows, columns=[*COLUMNS, *["z", "boundary"] * monitored])
    by_name = {each.trial: each for each in standings}
    pools = [make_pool(name, members, by_name, results, settings.level) for name, members in settings.pools.items()]
    pooled = pd.DataFrame([row for pool in pools for row in _pooled_rows(pool)], columns=POOLED_COLUMNS)
    folder = store.root / "portfolio" / below
    page = portfolio_page(settings, table, standings, pools, folder)
    store.create()
    for name, text in {
        "portfolio.html": page,
        "portfolio.csv": csv_text(table),
        "pooled.csv": csv_text(pooled),
    }.items():
        write_file(folder / name, text.encode())
    return Overview(table, standings, pools, folder / "portfolio.html")


def _rows(standing: Standing, failed: pd.DataFrame) -> list[dict[str, Any]]:
    plan, own = standing.plan, failed[failed["trial"] == standing.trial]
    checks = [row.name for row in own.itertuples() if plan and is_open(plan, row.look, row.name)]
    head = {**vars(standing), "failed_checks": ", ".join(dict.fromkeys([*standing.failed_checks, *checks]))}
    final = standing.history.chain(plan.last_look) if plan and standing.history else None
    if not (plan and final and final.baseline and final.report and final.results):
        return [head]
    recruits = final.baseline.facts
    records = sorted(views.result_rows(final.results).to_dict("records"), key=lambda record: record["arm"])
    return [
        {
            **record,
            **head,
            "extra_participants": row.extra_participants(recruits.arms[row.arm] + recruits.arms[recruits.control]),
        }
        for record, row in zip(records, map(Row.from_record, records), strict=True)
        if (row.estimand, row.method, row.subgroup) == (plan.primary_estimand, "sbw", "")
    ]


def _pooled_rows(pool: Pool) -> Iterator[dict[str, Any]]:
    for (method, _), fit in pool.pooled.items() if pool.estimand else ():
        yield {
            **vars(fit),
            **pool.on_own_scale(fit),
            "pool": pool.name,
            "method": method,
            "trials": len(pool.members),
            **{key: pool.members[0][method][key] for key in ("measure", "scale")},
        }
