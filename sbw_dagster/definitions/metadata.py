"""What each asset shows in Dagster. Participants never appear, and results only at the last look."""

from collections.abc import Callable
from typing import Any

import dagster as dg
import pandas as pd

from sbw_dagster.definitions.markdown import escape, table
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.store import Entry, facts
from sbw_dagster.record.views import result_rows
from sbw_engine.inference.cells import METHODS

DIGEST = "entry digest"
_RESULT_COLUMNS = [
    "estimand",
    "arm",
    "method",
    "estimate",
    "lower",
    "upper",
    "p_value",
    "z",
    "boundary",
    "efficiency_gain",
]


def data_version(entry: Entry) -> str:
    return str(entry.stated.get("seal") or entry.stated.get("content") or entry.digest)


def describe(trial: Trial, entry: Entry) -> dict[str, Any]:
    describers: dict[type[facts.Facts], Callable[[Trial, Entry], dict[str, Any]]] = {
        facts.Baseline: _baseline,
        facts.Freeze: _weights,
        facts.Outcomes: _outcomes,
        facts.Estimates: _estimates,
        facts.Report: _report,
    }
    return {
        **describers[type(entry.facts)](trial, entry),
        "plan version": entry.plan_version,
        "recorded at": entry.time,
        "ledger entry": dg.MetadataValue.path(entry.folder),
        DIGEST: entry.digest,
    }


def _baseline(trial: Trial, entry: Entry[facts.Baseline]) -> dict[str, Any]:
    return {
        "dagster/row_count": entry.facts.participants,
        "dagster/column_schema": _schema(entry.table("baseline")),
        "arms": table(pd.DataFrame(entry.facts.arms.items(), columns=["arm", "participants"])),
        "control": entry.facts.control,
        "cut-off": str(entry.facts.cutoff or "none"),
        **_notes(entry.facts.notes),
    }


def _weights(trial: Trial, entry: Entry[facts.Freeze]) -> dict[str, Any]:
    arms, dropped = entry.table("arms"), entry.facts.dropped
    return {
        "seal": entry.facts.seal,
        "digest to register": entry.digest,
        "dagster/row_count": int(arms["n"].sum()),
        "effective sample size": round(float(arms["effective_sample_size"].sum()), 1),
        "weights by arm": table(arms),
        "balance": table(entry.table("balance")),
        **({"dropped terms": table(pd.DataFrame(dropped.items(), columns=["term", "why"]))} if dropped else {}),
    }


def _outcomes(trial: Trial, entry: Entry[facts.Outcomes]) -> dict[str, Any]:
    counts = pd.DataFrame(map(dict, entry.facts.pooled), dtype=object)
    return {
        "version": entry.facts.version,
        "pooled counts": table(counts),
        **_notes(entry.facts.notes),
    }


def _estimates(trial: Trial, entry: Entry) -> dict[str, Any]:
    return {"estimates": _by_arm(trial, entry, entry.table("estimates"))}


def _report(trial: Trial, entry: Entry) -> dict[str, Any]:
    results = trial.ledger.history().parent(entry, facts.Results)
    pages = {name.removesuffix(".html").replace("_", " "): entry.folder / name for name in entry.files}
    return {
        **{name: dg.MetadataValue.path(path) for name, path in pages.items()},
        "results": _by_arm(trial, entry, result_rows(results)),
    }


def _by_arm(trial: Trial, entry: Entry, rows: pd.DataFrame) -> object:
    if entry.look != trial.plan.last_look:
        return "Closed: an interim look's results are only in its closed report."
    sealed = (rows["subgroup"] == "") & rows["method"].isin(METHODS)
    return table(rows.loc[sealed, [column for column in _RESULT_COLUMNS if column in rows]])


def _notes(notes: list[str]) -> dict[str, Any]:
    return {"inferred": dg.MetadataValue.md("\n".join(f"- {escape(n)}" for n in notes))} if notes else {}


def _schema(frame: pd.DataFrame) -> dg.TableSchema:
    kinds = {"O": "text", "M": "date"}
    return dg.TableSchema([dg.TableColumn(str(n), kinds.get(t.kind, "number")) for n, t in frame.dtypes.items()])
