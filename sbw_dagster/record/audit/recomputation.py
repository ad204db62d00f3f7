"""Works the weights and the results out again from the stored inputs. No fault quotes a result."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.weights import fit
from sbw_dagster.record.recall import (
    CARRIED,
    combine_shards,
    frozen_plan,
    shards_of,
    stored_analysis,
    stored_plan,
    stored_sealed_baseline,
)
from sbw_dagster.record.seal import plan_fingerprint, seal, table_fingerprint
from sbw_dagster.record.store import Entry, History, facts
from sbw_dagster.record.terms import replaced_measures
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.rows import KEY

# Wide enough for another machine's arithmetic, and far too narrow to move a conclusion.
_TOLERANCE = 1e-6
_FIGURES = ("estimate", "se", "lower", "upper", "p_value")


def weight_faults(history: History) -> Iterator[str]:
    for freeze in history.of(facts.Freeze):
        plan, baseline = stored_plan(freeze), history.parent(freeze, facts.Baseline)
        frozen = freeze.table("weights")
        again = fit(plan, baseline.table("baseline"), baseline.facts.control)
        refitted = pd.DataFrame({"arm": again.arm, "weight": again.values})
        if not agree(frozen.reset_index(), refitted.reset_index(), ["id", "arm"], ["weight"]):
            yield f"The weights in {freeze.folder.name} do not follow from its baseline and plan."
        sealed = seal(plan, table_fingerprint(stored_sealed_baseline(baseline)), frozen["weight"])
        if (sealed, plan_fingerprint(plan)) != (freeze.facts.seal, freeze.facts.plan):
            yield f"The seal in {freeze.folder.name} is not that of its plan, baseline and weights."


def analyses(history: History) -> Iterator[tuple[Entry[facts.Estimates], Plan, Analysis]]:
    """Each analysis on record, less any estimands whose code an amendment has replaced, which is flagged."""
    for estimates in history.of(facts.Estimates):
        outcomes, gone = history.parent(estimates, facts.Outcomes), replaced_measures(history, estimates)
        plan = frozen_plan(history, outcomes)
        if kept := {name: each for name, each in plan.estimands.items() if each.measure not in gone}:
            plan = plan.model_copy(update={"estimands": kept})
            yield estimates, plan, stored_analysis(history, outcomes, plan, estimates.facts.revision)


def rows_of(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["estimand"].isin(plan.estimands)]


def estimate_faults(history: History) -> Iterator[str]:
    for estimates, plan, analysis in analyses(history):
        if not agree(_checked(history, estimates, "estimates"), analysis.estimates(), KEY, ["estimate"]):
            yield f"The estimates in {estimates.folder.name} do not follow from the stored weights and outcomes."
        carried = analysis.carried_weights()
        if not (
            carried.empty or agree(estimates.table(CARRIED).reset_index(), carried.reset_index(), ["id"], list(carried))
        ):
            yield f"The weights after dropout in {estimates.folder.name} do not follow from the stored outcomes."
        for results in history.children(estimates, facts.Results):
            again = combine_shards(plan, analysis, shards_of(history, results), results.facts.revision).to_frame()
            if not agree(_checked(history, results, "results"), again, KEY, _FIGURES):
                yield f"The results in {results.folder.name} do not follow from the stored resamples."


def _checked(history: History, entry: Entry, name: str) -> pd.DataFrame:
    table = entry.table(name)
    return table[~table["measure"].isin(replaced_measures(history, entry))]


def outdated_looks(history: History) -> list[str]:
    """Those whose results in force were made by earlier methods, and are not what today's would give."""
    outdated = []
    for look in history.looks:
        chain = history.chain(look)
        if chain.outcomes and chain.results and chain.results.facts.revision < facts.REVISION:
            if replaced_measures(history, chain.results):
                continue
            plan, analysis = frozen_plan(history, chain.outcomes), stored_analysis(history, chain.outcomes)
            today = combine_shards(plan, analysis, shards_of(history, chain.results)).to_frame()
            outdated += [] if agree(chain.results.table("results"), today, KEY, _FIGURES) else [look]
    return outdated


def agree(stored: pd.DataFrame, again: pd.DataFrame, key: Sequence[str], numbers: Sequence[str]) -> bool:
    one, other = (table.set_index(list(key))[list(numbers)].sort_index() for table in (stored, again))
    return one.index.equals(other.index) and bool(
        np.allclose(one.to_numpy(float), other.to_numpy(float), rtol=_TOLERANCE, atol=1e-9, equal_nan=True)
    )
