"""The store as tables, and SQL over them. Each query has its own database in memory, so it locks nothing."""

import json
from collections.abc import Iterable, Mapping

import pandas as pd

from sbw_dagster.errors import UsageError
from sbw_dagster.record.audit.timeline import summarise
from sbw_dagster.record.store import Entry, History, Ledger, Store, facts
from sbw_engine.inference.cells import METHODS
from sbw_engine.inference.rows import COLUMNS, KEY

RESULT_COLUMNS = ("trial", "look", *COLUMNS)
OPTIONAL_COLUMNS = ("df", "z", "boundary", "p_adjusted", "tipping_point")
"""Those that only some plans give."""
_NUMBERS = ("estimate", "lower", "upper", "p_value", "se", "se_influence", "efficiency_gain", "fallback_rate")
_BALANCE = ("target", "before", "after", "pooled_sd", "smd_before", "smd_after")
_PLACE = {"trial": "string", "look": "string"}
VIEWS = {
    "results": {name: "float64" if name in _NUMBERS else "string" for name in RESULT_COLUMNS},
    "balance": {**_PLACE, "term": "string", "arm": "string", **dict.fromkeys(_BALANCE, "float64")},
    "checks": {
        **_PLACE, "name": "string", "passed": "bool", "blocking": "bool", "summary": "string", "figures": "string",
    },
    "ledger": {
        **_PLACE, "number": "int64", "kind": "string", "time": "string", "user": "string", "run_id": "string",
        "plan_version": "int64", "summary": "string", "digest": "string", "previous": "string",
    },
}  # fmt: skip

Tables = Mapping[str, pd.DataFrame]


def result_rows(results: Entry[facts.Results]) -> pd.DataFrame:
    """The sealed analysis with its details and any one-sided tests, and then any sensitivity analyses."""
    table = results.table("results")
    if test := results.facts.test:
        table.loc[_row_of(table, test.estimand, test.arm), ["z", "boundary"]] = test.z, test.boundary
    for each in results.facts.hypotheses:
        table.loc[_row_of(table, each.estimand, each.arm), "p_adjusted"] = each.p_adjusted
    if "sensitivity.parquet" in results.files:
        rivals = results.table("sensitivity")[list(COLUMNS)].dropna(axis="columns", how="all")
        table = pd.concat([table, rivals], ignore_index=True)
    return table.assign(trial=results.trial, look=results.look)[["trial", "look", *table.columns]]


def _row_of(table: pd.DataFrame, estimand: str, arm: str) -> pd.Series:
    return (table[list(KEY)] == (estimand, arm, "", "", METHODS[0])).all(axis="columns")


def store_tables(store: Store) -> Tables:
    return tables_of(Ledger(store, trial).history(verify_files=True) for trial in store.trials())


def tables_of(histories: Iterable[History]) -> Tables:
    """`ledger` has every entry. The others have what is in force: superseded versions are left out."""
    rows: dict[str, list[dict[str, object]]] = {name: [] for name in VIEWS}
    for history in histories:
        rows["ledger"] += [{**vars(entry), "summary": summarise(entry)} for entry in history.entries]
        for look in history.looks:
            chain, place = history.chain(look), {"trial": history.entries[0].trial, "look": look}
            if chain.freeze:
                rows["balance"] += chain.freeze.table("balance").assign(**place).to_dict("records")
            if chain.report and chain.results:
                rows["results"] += result_rows(chain.results).to_dict("records")
            rows["checks"] += [
                {**place, **vars(check), "figures": json.dumps(check.figures)}
                for entry in chain.entries
                for check in entry.checks
            ]
    used = {name: "float64" for name in OPTIONAL_COLUMNS if any(name in row for row in rows["results"])}
    shapes = VIEWS | {"results": VIEWS["results"] | used}
    return {name: pd.DataFrame(rows[name], columns=list(types)).astype(types) for name, types in shapes.items()}


def query(sql: str, tables: Tables) -> pd.DataFrame:
    """SQL can read these tables and nothing else: no file, no extension and no network."""
    import duckdb

    closed: dict = {"enable_external_access": False, "autoinstall_known_extensions": False, "temp_directory": ""}
    with duckdb.connect(config=closed) as database:
        # Its log and its profiler write files even without external access.
        database.execute("SET disabled_filesystems = 'LocalFileSystem'; SET lock_configuration = true")
        for name, table in tables.items():
            database.register(name, table)
        try:
            answer = database.sql(sql)
            if answer is None:
                raise UsageError(f"That SQL gives no table. Select from {', '.join(tables)}.")
            return answer.to_arrow_table().to_pandas(integer_object_nulls=True, use_threads=False)
        except duckdb.Error as error:
            raise UsageError(f"The query failed. {error}") from None
