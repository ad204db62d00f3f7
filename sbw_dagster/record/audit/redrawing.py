"""The deep audit: resamples, shuffles, intervals and boundaries, made again from the seed. No fault quotes a result."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import claims, monitored_hypothesis
from sbw_dagster.record.audit.recomputation import agree, analyses, rows_of
from sbw_dagster.record.boundaries import hypothesis_tests, monitored_test
from sbw_dagster.record.recall import TESTED, combine_shards, draws_of, participant_tables, result_tables, shards_of
from sbw_dagster.record.store import Entry, History, facts
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import METHODS
from sbw_engine.inference.rows import KEY

# A boundary is the root of a numerical integral.
_BOUNDARY_TOLERANCE = 1e-4


def resample_faults(history: History) -> Iterator[str]:
    for estimates, plan, analysis in analyses(history):
        rule = plan.inference
        for shard in history.children(estimates, facts.Shard):
            again = analysis.resample(
                replicates=rule.replicates, seed=rule.seed, shard=shard.facts.shard - 1, shards=shard.facts.shards
            ).to_frame()
            stored = draws_of(plan, shard).to_frame()
            if list(stored) != list(again) or not agree(stored, again, ["replicate"], list(again)[1:]):
                yield f"The resamples in {shard.folder.name} are not those that the plan's seed gives."


def inference_faults(history: History) -> Iterator[str]:
    for estimates, plan, analysis in analyses(history):
        monitored = plan.monitoring is not None and plan.monitoring.estimand in plan.estimands
        if monitored and not _influence_follows(estimates, plan, analysis):
            yield f"The influence values in {estimates.folder.name} do not follow from the weights and outcomes."
        tested = plan.testing is not None and all(claim.estimand in plan.estimands for claim in claims(plan))
        influence = participant_tables(plan, analysis).get(TESTED) if tested else None
        if influence is not None and not agree(
            estimates.table(TESTED).reset_index(), influence.reset_index(), ["id"], list(influence)
        ):
            yield f"The hypotheses' influence values in {estimates.folder.name} do not follow from the outcomes."
        for results in history.children(estimates, facts.Results):
            result = combine_shards(plan, analysis, shards_of(history, results), results.facts.revision)
            for name, again in result_tables(plan, analysis, result).items():
                if not _table_follows(results, name, plan, again):
                    yield f"The table `{name}` in {results.folder.name} does not follow from the resamples."
            if monitored:
                test = monitored_test(plan, history.before(results), estimates, analysis.weights, result)
                if not (test and results.facts.test and _same_test(asdict(results.facts.test), asdict(test))):
                    yield f"The monitored test in {results.folder.name} does not follow from the looks up to it."
            if tested:
                tests = hypothesis_tests(plan, history.before(results), estimates, analysis.weights, result)
                stored = {each.name: asdict(each) for each in results.facts.hypotheses}
                if not all(_same_test(stored[each.name], asdict(each)) for each in tests):
                    yield f"The tests of hypotheses in {results.folder.name} do not follow from the looks up to it."


def _table_follows(results: Entry[facts.Results], name: str, plan: Plan, again: pd.DataFrame) -> bool:
    stored = results.table(name)
    whole = set(stored["estimand"]) <= set(plan.estimands)
    if results.facts.revision < facts.REVISION and name == "interactions":
        return True  # The first revision's test of interaction is not kept.
    if name == "covariance" and not whole:
        return True  # Its columns are numbered over all estimands.
    stored = rows_of(plan, stored)
    numbers = [column for column in stored.select_dtypes("number") if column in again]
    # Simultaneous limits depend on every estimand.
    numbers = [column for column in numbers if whole or not column.startswith("simultaneous")]
    return agree(stored, again, [column for column in KEY if column in stored], numbers)


def _influence_follows(estimates: Entry[facts.Estimates], plan: Plan, analysis: Analysis) -> bool:
    hypothesis = monitored_hypothesis(plan, analysis.weights.arms, analysis.weights.control)
    assert hypothesis
    stored, again = estimates.table("influence"), analysis.influence(hypothesis.name, hypothesis.arm).to_frame()
    if agree(stored.reset_index(), again.reset_index(), ["id"], ["influence"]):
        return True
    # Where data are sparse, the first revision kept the values behind `se_influence`, and today's does not.
    row = analysis.estimates().set_index(list(KEY)).loc[hypothesis.name, hypothesis.arm, "", "", METHODS[0]]
    size = np.linalg.norm(stored["influence"])
    return estimates.facts.revision < facts.REVISION and bool(
        np.isclose(size, row["se_influence"]) or np.isnan(row["se_influence"])
    )


def _same_test(stored: dict[str, object], again: dict[str, object]) -> bool:
    return all(
        np.isclose(value, stored[key], rtol=_BOUNDARY_TOLERANCE, atol=1e-12, equal_nan=True)  # type: ignore[call-overload]
        if isinstance(value, float)
        else value == stored[key]
        for key, value in again.items()
    )
