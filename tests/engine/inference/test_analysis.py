import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.resampling.blocks import count_blocks
from sbw_engine.resampling.draws import Draws

THREE_ARMS = ("control", "active", "other")
MIXED = {
    "mean": sbw.mean_difference("y"),
    "wins": sbw.mann_whitney("grade"),
    "survival": sbw.survival_ratio("time", "status", at=4),
    "hazard": sbw.hazard_ratio("time", "status"),
}


def test_the_mean_difference_is_the_fully_interacted_regressions(fit, draw):
    table = draw(300, arms=THREE_ARMS)
    weights = fit(table, ["age", "bmi", "site"])
    assert weights.values.min() > 0
    x = pd.get_dummies(table[["age", "bmi", "site"]], drop_first=True).to_numpy(float)
    x = sm.add_constant(x - x.mean(axis=0))
    design = np.hstack([x, *(x * (table[["arm"]] == arm).to_numpy() for arm in ("active", "other"))])
    rows = Analysis(weights, table, {"y": sbw.mean_difference("y")}).estimates()
    assert_allclose(rows["estimate"][::2], sm.OLS(table["y"].to_numpy(), design).fit().params[[5, 10]])


def test_every_estimate_is_its_definition_under_the_frozen_weights(fit, draw, estimands, by_definition):
    table = draw(330, arms=THREE_ARMS)
    weights = fit(table)
    for row in Analysis(weights, table, estimands).estimates().itertuples():
        masses = weights.values if row.method == "sbw" else np.ones(len(table))
        assert row.estimate == pytest.approx(by_definition(estimands[row.estimand], table, masses, row.arm))


def test_the_batched_bootstrap_is_a_plain_loop_that_refits(fit, draw, cvxpy_weights, by_definition):
    table, covariates = draw(66, seed=1, arms=THREE_ARMS), ["age", "bmi", "rare"]
    table["rare"] = table.groupby("arm").cumcount() < 3
    weights = fit(table, covariates)
    draws = Analysis(weights, table, MIXED).resample(replicates=24, seed=5)
    ((_, counts),) = count_blocks(len(table), replicates=24, seed=5)
    kinds = set()
    for count, values, fallback in zip(counts.T, draws.values, draws.fallback, strict=True):
        rows = weights.population.table.iloc[np.repeat(np.arange(len(table)), count.astype(int))]
        refitted, ones = cvxpy_weights(rows[covariates], rows["arm"]), np.ones(len(rows))
        assert fallback == (refitted is None)
        kinds.add("infeasible" if fallback else "constrained" if refitted.min() < 1e-7 else "interior")
        expected = [
            estimand.scale.forward(by_definition(estimand, rows, masses, arm))
            for estimand in MIXED.values()
            for arm in ("active", "other")
            for masses in (ones if fallback else refitted, ones)
        ]
        assert_allclose(values, expected, atol=1e-5)
    assert kinds == {"infeasible", "constrained", "interior"}


@pytest.fixture(scope="module")
def analysed(draw):
    def analyse(change=lambda table: table, control="control"):
        table = change(draw(240, arms=THREE_ARMS))
        weights = sbw.fit_weights(table, arm="arm", control=control, covariates=["age", "site"])
        return sbw.estimate(weights, table.iloc[::-1], MIXED, replicates=80, subgroups=["sex"]).details()

    return analyse


@pytest.mark.parametrize(
    "change",
    [lambda table: table.sample(frac=1, random_state=1), lambda table: table.rename(index=str)],
    ids=["shuffled rows", "identifiers as text"],
)
def test_results_are_the_same_to_the_last_bit_with(analysed, change):
    assert_frame_equal(analysed(change), analysed(), check_exact=True)


def test_results_are_the_same_to_the_last_bit_with_renamed_arms_and_levels(analysed):
    names = {"control": "z", "active": "y", "other": "a", "north": "zenith"}
    renamed = analysed(lambda table: table.replace(names), control="z")
    renamed["arm"] = renamed["arm"].map({new: old for old, new in names.items()})
    key = ["estimand", "arm", "level", "method"]
    assert_frame_equal(renamed.set_index(key).sort_index(), analysed().set_index(key).sort_index(), check_exact=True)


@pytest.mark.parametrize(("n", "replicates"), [(300, 5), (300, 1100), (4500, 230)])
def test_seven_stored_shards_in_any_order_equal_one(fit, draw, n, replicates):
    trial = draw(n)
    analysis = Analysis(fit(trial), trial, MIXED)
    shards = [analysis.resample(replicates=replicates, seed=2, shard=shard, shards=7) for shard in range(7)]
    joined = Draws.concat([Draws.from_frame(shard.to_frame()) for shard in reversed(shards)])
    assert_frame_equal(joined.to_frame(), analysis.resample(replicates=replicates, seed=2).to_frame(), check_exact=True)


def test_shards_that_repeat_skip_or_belong_elsewhere_are_refused(fit, trial):
    analysis, other = (Analysis(fit(trial), trial, {name: MIXED[name]}) for name in ("mean", "wins"))
    first, _, third = (analysis.resample(replicates=9, seed=1, shard=shard, shards=3) for shard in range(3))
    foreign = other.resample(replicates=9, seed=1, shard=1, shards=3)
    for shards in ([first, first], [first, third], [first, foreign, third]):
        with pytest.raises(sbw.InputError, match="shards"):
            Draws.concat(shards)
    with pytest.raises(sbw.InputError, match="not of this analysis"):
        analysis.result(foreign)


def test_adding_an_estimand_leaves_the_others_replicates_alone(fit, trial):
    alone, together = (sbw.estimate(fit(trial), trial, e, replicates=30) for e in ({"wins": MIXED["wins"]}, MIXED))
    assert_array_equal(alone.replicates("wins", "active"), together.replicates("wins", "active"))


def test_weights_are_fitted_once_for_all_estimands(fit, trial, estimands, monkeypatch):
    weights, refitted = fit(trial), []
    refit = weights.balancer.refit
    monkeypatch.setattr(weights.balancer, "refit", lambda c, out: refitted.append(c.shape[1]) or refit(c))
    Analysis(weights, trial, estimands).resample(replicates=30, seed=1)
    assert refitted == [30]


def test_plain_numbers_are_not_taken_for_weights(fit, trial):
    with pytest.raises(sbw.InputError, match="must come from fit_weights"):
        sbw.estimate(fit(trial).values, trial, MIXED)
    with pytest.raises(sbw.InputError, match="map names to estimands"):
        sbw.estimate(fit(trial), trial, {"y": sbw.mean_difference})
