from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.resampling.draws import Draws

pytestmark = pytest.mark.filterwarnings("ignore::sbw_engine.SbwWarning")


def p_values(weights, table, estimand, replicates=6000, **options):
    result = sbw.estimate(weights, table, {"e": estimand}, test="randomisation", replicates=replicates, **options)
    return result.to_frame()["p_value"].tolist()


def test_it_is_the_enumeration_of_a_studentised_ridge_estimate(fit):
    rng = np.random.default_rng(3)
    x = rng.normal(size=11)
    table = pd.DataFrame({"arm": ["active"] * 4 + ["control"] * 7, "x": x, "y": x + rng.lognormal(size=11)})
    table.loc[:3, "y"] += 2.5
    y, z = table["y"].to_numpy(), np.column_stack([np.ones(11), (x - x.mean()) / x.std()])

    def statistic(treated):
        estimate = variance = slope = 0
        for own, sign in ((np.isin(range(11), treated), 1), (~np.isin(range(11), treated), -1)):
            k = np.linalg.solve(z[own].T @ z[own] + np.diag([0, 2]), z[own].T)
            w = np.maximum(own.sum() * k[0], 0)
            mean = w @ y[own] / w.sum()
            estimate, slope = estimate + sign * mean, slope + sign * k[1] @ y[own]
            variance += np.sum((w * (y[own] - z[own] @ k @ y[own]) / own.sum()) ** 2)
        return abs(estimate) / np.sqrt(variance + slope**2 / 11)

    expected = np.mean([statistic(each) >= statistic(range(4)) for each in combinations(range(11), 4)])
    found = p_values(fit(table, ["x"], method="soft"), table, sbw.mean_difference("y"))[0]
    assert 0.02 < expected < 0.5 and found == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize("measure", [sbw.risk_difference, sbw.odds_ratio, sbw.prevention_efficacy, sbw.win_ratio])
@pytest.mark.parametrize("events", [(1, 6), (0, 5)])
def test_with_few_events_it_is_fishers_test(fit, measure, events):
    table = pd.DataFrame(
        {"arm": ["active"] * 60 + ["control"] * 60, "y": np.r_[tuple(np.arange(60) < k for k in events)]}
    )
    fisher = stats.fisher_exact([[k, 60 - k] for k in events]).pvalue
    assert p_values(fit(table, []), table, measure("y")) == pytest.approx([fisher] * 2, abs=0.012)


@pytest.mark.parametrize("method", ["exact", "soft"])
def test_shuffles_stay_within_strata(fit, method):
    table = pd.DataFrame({"arm": ["control", "active"] * 5, "pair": np.repeat(list("abcde"), 2)})
    table["y"] = [10, 11, 40, 42, 75, 76.5, 90, 93, 130, 132.2]
    weights = fit(table, [], strata=["pair"], method=method)
    assert p_values(weights, table, sbw.mean_difference("y"))[0] == pytest.approx(2 / 2**5, abs=0.012)


def test_every_measure_has_a_p_value_that_no_shard_or_row_order_changes(fit, draw, estimands):
    table = draw(150, arms=("control", "active", "other"))
    shuffled = table.sample(frac=1, random_state=0)
    options = {"test": "randomisation", "subgroups": ["sex"]}
    whole = sbw.estimate(fit(table, method="soft"), table, estimands, replicates=40, **options).to_frame()
    analysis = Analysis(fit(shuffled, method="soft"), shuffled, estimands, **options)
    shards = [analysis.resample(replicates=40, seed=1, shard=shard, shards=3).to_frame() for shard in range(3)]
    assert analysis.result(Draws.concat([Draws.from_frame(each) for each in shards])).to_frame().equals(whole)
    assert whole["p_value"].notna().equals(whole["estimate"].notna()) and whole["p_value"].min() == 1 / 41


def test_it_holds_its_level_in_tiny_skewed_unequal_arms(fit):
    rng, found = np.random.default_rng(0), []
    for seed in range(300):
        x = rng.normal(size=18)
        table = pd.DataFrame({"arm": ["active"] * 13 + ["control"] * 5, "x": x, "y": np.exp(x + rng.normal(size=18))})
        found += p_values(fit(table, ["x"], method="soft"), table, sbw.mean_difference("y"), 39, seed=seed)[:1]
    assert np.mean(np.array(found) <= 0.1) == pytest.approx(0.1, abs=0.04)


def test_an_estimand_can_name_its_own_test_and_a_margin_is_refused(fit, trial):
    weights, margin = fit(trial), sbw.mean_difference("y", margin=-1)
    with pytest.raises(sbw.InputError, match="cannot test the `margin` of e"):
        p_values(weights, trial, margin)
    assert p_values(weights, trial, sbw.mean_difference("y", margin=-1, test="wald"), 20)[0] < 1 / 21
    with pytest.raises(sbw.InputError, match="cannot be 0"):
        p_values(weights, trial, sbw.mean_difference("y"), 0, interval="analytic")


def test_its_deviate_is_of_its_own_tail(fit):
    table = pd.DataFrame({"arm": ["active"] * 30 + ["control"] * 90, "y": np.r_[np.arange(30) < 3, np.arange(90) < 2]})
    result = sbw.estimate(fit(table, []), table, {"e": sbw.risk_ratio("y")}, test="randomisation", replicates=6000)
    one_sided = stats.fisher_exact([[3, 27], [2, 88]], "greater").pvalue
    assert stats.norm.sf(result.rows[0].deviate) == pytest.approx(one_sided, abs=0.012)
