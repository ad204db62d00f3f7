"""The commands that print what is stored: `weights`, `results` and `query`, and the plan's `schema`."""

import json
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from sbw_dagster.cli.terminal import say, write_table
from sbw_dagster.errors import RecordError, UsageError
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.pipeline.unblind import outcome_files_changed
from sbw_dagster.plan import Plan
from sbw_dagster.plan.schema import plan_schema
from sbw_dagster.record import views
from sbw_dagster.record.store import Chain, Store
from sbw_dagster.record.terms import departures


def weights(arguments: Namespace) -> int:
    trial = Trial.open(arguments.plan, arguments.store)
    tables = [
        chain.freeze.table("weights").reset_index().assign(look=look)[["look", "id", "arm", "weight"]]
        for look, chain in stored_chains(trial, arguments.look, arguments.plan_version)
        if chain.freeze
    ]
    if not tables:
        raise UsageError(f"{trial.store.root} holds no such weights of {trial.plan.trial}. `sbw freeze` makes them.")
    write_table(pd.concat(tables))
    return 0


def results(arguments: Namespace) -> int:
    trial = Trial.open(arguments.plan, arguments.store)
    chains = dict(stored_chains(trial, arguments.look, arguments.plan_version, arguments.outcomes_version))
    tables = [views.result_rows(chain.results) for chain in chains.values() if chain.report and chain.results]
    if not tables:
        raise UsageError(f"{trial.store.root} holds no such results of {trial.plan.trial}. `sbw run` makes them.")
    if arguments.plan_version is None and arguments.outcomes_version is None:
        warn_if_behind(trial, chains)
    table = pd.concat(tables)
    write_table(table if arguments.details else without_details(table, trial.plan))
    return 0


def without_details(table: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    planned = ["simultaneous_lower", "simultaneous_upper"] if plan.inference.simultaneous else []
    planned += [name for name in views.OPTIONAL_COLUMNS if name in table]
    return table[[*views.RESULT_COLUMNS, *planned]]


def query(arguments: Namespace) -> int:
    store = Store.at(arguments.store, beside=Path.cwd())
    if not store.exists():
        raise UsageError(f"{store.root} is not a store. Name one with `--store`.")
    write_table(views.query(arguments.sql, views.store_tables(store)))
    return 0


def schema(arguments: Namespace) -> int:
    print(json.dumps(plan_schema(), indent=1))
    return 0


def warn_if_behind(trial: Trial, chains: dict[str, Chain]) -> None:
    look, outcomes = [(look, chain.outcomes) for look, chain in chains.items() if chain.outcomes][-1]
    if unfinished := [name for name, chain in chains.items() if chain.outcomes and not chain.report]:
        say(f"Look {', '.join(unfinished)} is unfinished, and is left out. `sbw run` finishes it.", "yellow")
    elif look == trial.plan.last_look and outcomes and outcome_files_changed(trial, outcomes):
        say(
            "The outcome files have changed since these results were made, or the plan reads them in another way. "
            "`sbw run` reads them again.",
            "yellow",
        )


def stored_chains(
    trial: Trial, named: str | None, version: int | None = None, outcomes_version: int | None = None
) -> Iterator[tuple[str, Chain]]:
    """Tables from another plan than the one given would pass for its answers, so they must be asked for."""
    history = trial.ledger.history(verify_files=True)
    if version is None and (changes := departures(history, trial.plan)):
        raise RecordError(
            f"{trial.plan.path.name} has changed since it was sealed ({'; '.join(changes)}), so what is stored is "
            "not from it. Restore it, "
            f"use `sbw amend`, or ask for the sealed version with `--plan-version {history.plan_version}`."
        )
    if version is not None and not 1 <= version <= history.plan_version:
        raise UsageError(f"There is no plan version {version}: the latest is {history.plan_version}.")
    looks = history.looks if version else trial.plan.select_looks(named)
    if history.amended_after_unblinding and version is None:
        say("This trial was amended after unblinding.", "yellow")
    for look in (look for look in looks if named in (None, look)):
        yield look, history.chain(look, version, outcomes_version)
