import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sbw_engine as sbw

pytestmark = pytest.mark.filterwarnings("ignore::sbw_engine.SbwWarning")


def two_arms(**columns):
    sizes = [len(values) for values in next(iter(columns.values()))]
    data = {name: np.concatenate(pair) for name, pair in columns.items()}
    return pd.DataFrame({"arm": np.repeat(["active", "control"], sizes), **data})


def counts(*arms):
    return two_arms(y=[1 * (np.arange(size) < events) for events, size in arms]).assign(time=lambda t: 9 - 8 * t["y"])


def row(table, estimand, **options):
    weights = sbw.fit_weights(table, arm="arm", control="control")
    return sbw.estimate(weights, table, {"e": estimand}, **{"replicates": 200} | options).details().iloc[0]


def fisher(*arms):
    cells = [[events, size - events] for events, size in arms]
    return min(1, 2 * min(stats.fisher_exact(cells, side).pvalue for side in ("less", "greater")))


@pytest.mark.parametrize("interval", ["wald", "percentile", "analytic"])
@pytest.mark.parametrize(
    "arms", [((1, 500), (6, 500)), ((0, 150), (5, 150)), ((4, 50), (1, 200)), ((30, 30), (24, 30))]
)
@pytest.mark.parametrize(
    "estimand",
    [
        *(measure("y") for measure in (sbw.risk_difference, sbw.risk_ratio, sbw.odds_ratio, sbw.prevention_efficacy)),
        *(measure("y") for measure in (sbw.mean_ratio, sbw.number_needed_to_treat, sbw.win_ratio, sbw.mann_whitney)),
        sbw.cdf_difference("time", at=2),
        sbw.survival_ratio("time", "y", at=5),
    ],
    ids=repr,
)
def test_with_few_events_the_test_is_fishers(estimand, arms, interval):
    found = row(counts(*arms), estimand, interval=interval)
    assert found["p_value"] == pytest.approx(fisher(*arms), rel=2e-3) and "the interval is exact" in found["note"]
    if not estimand.scale.has_pole:
        assert found["lower"] <= found["estimate"] <= found["upper"]
        assert (found["lower"] <= estimand.null <= found["upper"]) == (found["p_value"] >= 0.05)


@pytest.mark.parametrize(
    ("measure", "contrast"),
    [
        (sbw.risk_difference, np.subtract),
        (sbw.risk_ratio, np.divide),
        (sbw.odds_ratio, lambda a, b: a / (1 - a) / b * (1 - b)),
    ],
)
def test_the_limits_are_quantiles_of_melded_betas(measure, contrast):
    beta = np.random.default_rng(0).beta
    lower = np.quantile(contrast(beta(2, 59, 10**6), beta(10, 41, 10**6)), 0.025)
    upper = np.quantile(contrast(beta(3, 58, 10**6), beta(9, 42, 10**6)), 0.975)
    assert_allclose(
        row(counts((2, 60), (9, 50)), measure("y"))[["lower", "upper"]].astype(float), [lower, upper], rtol=0.015
    )


def test_no_cases_against_eighty_is_overwhelming():
    arms = (0, 1000), (80, 1000)
    found = row(counts(*arms), sbw.risk_ratio("y"))
    assert found["p_value"] == pytest.approx(fisher(*arms), rel=0.01, abs=0)
    assert (found["lower"], found["upper"]) == pytest.approx((0, 0.046), abs=0.002)


def test_a_margin_with_no_events_is_tested_by_clopper_and_pearson():
    found = row(counts((0, 100), (0, 100)), sbw.risk_difference("y", margin=0.04))
    assert (found["p_value"], found["upper"]) == pytest.approx((0.96**100, 1 - 0.025**0.01))


@pytest.mark.parametrize("events", [(0, 9), (1, 6), (3, 0)])
def test_a_hazard_ratio_with_few_events_is_the_conditional_binomial(events):
    found = row(counts((events[0], 200), (events[1], 400)), sbw.hazard_ratio("time", "y"))
    shares = np.array(stats.binomtest(events[0], sum(events)).proportion_ci())
    with np.errstate(divide="ignore"):
        assert_allclose([found["lower"], found["upper"]], 2 * shares / (1 - shares), rtol=1e-6)


def test_a_tied_median_has_the_limits_of_order_statistics():
    days = np.random.default_rng(0).poisson(3.67, 100)
    found = row(two_arms(y=[days, np.full(400, 2)]), sbw.quantile_difference("y", q=0.5))
    assert (found["lower"] + 2, found["upper"] + 2) == stats.quantile_test(days).confidence_interval()
    assert "many values are tied" in found["note"]


def test_a_thin_tail_is_exact_and_a_thick_one_is_not():
    time = np.arange(1, 81)
    table = two_arms(time=[time, time], status=[time % 2, 1 * (time % 3 == 0)])
    thin, thick = (row(table, sbw.survival_difference("time", "status", at=at)) for at in (78, 40))
    assert "still at risk" in thin["note"] and thick["note"] == ""
    assert thin["upper"] - thin["lower"] > 2 * 1.96 * thin["se_influence"]


@pytest.mark.parametrize("measure", [sbw.mann_whitney, sbw.win_ratio, sbw.net_benefit])
def test_arms_that_do_not_overlap_have_a_limit_and_a_p_value(measure):
    found = row(two_arms(y=[np.arange(12) + 20.0, np.arange(12)]), measure("y"))
    assert 2 / 2_704_156 < found["p_value"] < 0.01 and found["lower"] > measure("y").null
    assert found["upper"] == pytest.approx(found["estimate"])


def test_tiny_arms_get_welchs_interval():
    arms = list(np.random.default_rng(0).normal(size=(2, 6)))
    found, welch = row(two_arms(y=arms), sbw.mean_difference("y")), stats.ttest_ind(*arms, equal_var=False)
    assert_allclose([found["lower"], found["upper"], found["p_value"]], [*welch.confidence_interval(), welch.pvalue])
    assert "the interval is analytic" in found["note"]


def test_a_measure_with_many_lost_replicates_and_no_other_method_has_no_interval():
    own = sbw.define_measure(lambda one, zero: (one.weights @ one.values) / (zero.weights @ zero.values), scale="log")
    found = row(counts((1, 100), (6, 100)), own("y"))
    assert np.isnan(found["p_value"]) and found["note"].startswith("no interval") and "not finite" in found["note"]


def test_simultaneous_limits_contain_the_pointwise_ones():
    rng = np.random.default_rng(1)
    table = counts((1, 60), (6, 60)).assign(cost=np.append(100, rng.lognormal(size=119)))
    estimands = {"a": sbw.mean_difference("cost"), "b": sbw.mean_ratio("cost"), "c": sbw.risk_ratio("y")}
    weights = sbw.fit_weights(table, arm="arm", control="control")
    for interval in ("wald", "percentile", "analytic"):
        rows = sbw.estimate(weights, table, estimands, interval=interval, simultaneous=True).details()
        assert ((rows["simultaneous_lower"] < rows["lower"]) & (rows["simultaneous_upper"] > rows["upper"])).all()


def interaction(table, estimand):
    weights = sbw.fit_weights(table, arm="arm", control="control")
    return sbw.estimate(weights, table, {"e": estimand}, replicates=100, subgroups=["site"]).interactions().iloc[0]


def test_an_interaction_counts_a_level_with_no_events_in_one_arm():
    sites = {"a": ((0, 200), (40, 200)), "b": ((40, 200), (40, 200)), "c": ((0, 50), (0, 50)), "d": ((1, 2), (0, 2))}
    table = pd.concat([counts(*arms).assign(site=site) for site, arms in sites.items()], ignore_index=True)
    found = interaction(table, sbw.risk_ratio("y"))
    assert found["p_value"] < 1e-6 and found["df"] == 1 and found["note"].endswith("no events: c, d")


def test_an_interaction_of_many_small_levels_sums_their_own_t_tests():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": ["active", "control"] * 60, "site": np.arange(120) // 12, "y": rng.normal(size=120)})
    one, zero = table["y"].to_numpy().reshape(10, 6, 2).transpose(2, 0, 1)
    tests = (stats.ttest_ind(one - common, zero, axis=1, equal_var=False) for common in np.linspace(-1, 1, 201))
    least = min(np.sum(stats.norm.isf(test.pvalue / 2) ** 2) for test in tests)
    assert interaction(table, sbw.mean_difference("y"))["p_value"] == pytest.approx(stats.chi2.sf(least, 9), rel=1e-3)


def test_competing_events_do_not_steady_a_thin_tail():
    time = np.arange(1, 101)
    status = np.where(time <= 15, 2, time % 3 == 0)
    found = row(
        two_arms(time=[time, time], status=[status, status]), sbw.risk_difference("time", "status", at=98, cause=1)
    )
    assert "still at risk" in found["note"]


def test_a_net_benefit_near_its_bound_stays_inside_it():
    found = row(two_arms(y=[np.arange(30) + 26.5, np.arange(30)]), sbw.net_benefit("y"))
    assert found["lower"] < found["estimate"] < found["upper"] <= 1 and found["p_value"] > 0


@pytest.mark.parametrize("interval", ["wald", "analytic"])
def test_where_no_method_holds_there_is_no_interval(interval):
    rng = np.random.default_rng(0)
    spread = row(two_arms(y=[rng.normal(size=3), rng.normal(size=12)]), sbw.sd_ratio("y"), interval=interval)
    tied = row(two_arms(y=list(-1.0 - rng.poisson(4.7, (2, 100)))), sbw.quantile_ratio("y", q=0.5), interval=interval)
    assert all(np.isnan(each["p_value"]) and each["note"].startswith("no interval") for each in (spread, tied))


def test_levels_that_a_few_dominate_have_no_interaction_test():
    table = pd.DataFrame({"arm": ["active", "control"] * 200, "site": np.arange(400) // 50})
    found = interaction(table.assign(y=np.random.default_rng(0).normal(size=400)), sbw.sd_ratio("y"))
    assert np.isnan(found["p_value"]) and "dominate" in found["note"]
