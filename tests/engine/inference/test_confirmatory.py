import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import survdiff

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis

pytestmark = pytest.mark.filterwarnings("ignore::sbw_engine.SbwWarning")


def rows(weights, table, estimand, **options):
    return sbw.estimate(weights, table, {"e": estimand}, interval="analytic", replicates=0, **options).to_frame()


def test_a_stratified_hazard_ratio_is_coxs_and_its_gradient_is_its_derivative(fit, trial):
    analysis = Analysis(fit(trial, strata=["site"]), trial, {"e": sbw.hazard_ratio("time", "status", stratified=True)})
    cox = PHReg(trial["time"], 1.0 * (trial[["arm"]] == "active"), trial["status"], strata=trial["site"]).fit()
    assert analysis.estimates()["estimate"][1] == pytest.approx(np.exp(cox.params[0]))
    cell, weights = analysis.cells[0], analysis.weights.masses
    up, down = (np.log(cell.effect(weights[:, None] + step * np.eye(200)).value) for step in (1e-4, -1e-4))
    assert_allclose(cell.gradient(weights), (up - down) / 2e-4, atol=1e-7)


@pytest.mark.parametrize("stratified", [False, True])
def test_unadjusted_the_log_rank_test_is_the_classical_one(fit, trial, stratified):
    found = rows(
        fit(trial, strata=["site"]), trial, sbw.hazard_ratio("time", "status", stratified=stratified, test="log_rank")
    )
    classical = survdiff(trial["time"], trial["status"], trial["arm"], strata=trial["site"] if stratified else None)
    assert found["p_value"][1] == pytest.approx(classical[1])


def test_adjusted_it_is_the_covariate_adjusted_log_rank_test_in_a_large_trial(fit, draw):
    """By the formulas of Ye, Shao and Yi (2024), with loops, for times that are not tied."""
    table = draw(1200)
    table["time"] = (table["time"] + np.random.default_rng(0).random(1200)) * np.where(
        table["arm"] == "active", 1.15, 1
    )
    time, had, treated = (
        table["time"].to_numpy(),
        table["status"].to_numpy() == 1,
        (table["arm"] == "active").to_numpy(),
    )
    at_risk = time[had, None] <= time
    share = at_risk @ (1.0 * treated) / at_risk.sum(axis=1)
    parts = (treated - share[:, None]) * ((time[had, None] == time) - at_risk / at_risk.sum(axis=1, keepdims=True))
    x = table[["age", "bmi"]].to_numpy() - table[["age", "bmi"]].mean().to_numpy()
    slopes = [np.linalg.lstsq(x[arm] - x[arm].mean(axis=0), parts.sum(axis=0)[arm])[0] for arm in (treated, ~treated)]
    score = parts.sum() - x[treated].sum(axis=0) @ slopes[0] - x[~treated].sum(axis=0) @ slopes[1]
    variance = share @ (1 - share) - 300 * np.var(x @ (slopes[0] - slopes[1]))
    result = sbw.estimate(
        fit(table, ["age", "bmi"]), table, {"e": sbw.hazard_ratio("time", "status")}, test="log_rank", replicates=2
    )
    assert result.rows[0].deviate == pytest.approx(score / variance**0.5, rel=0.02)


def test_in_matched_pairs_the_standard_error_is_that_of_the_pairs_that_each_arm_wins(fit):
    time = np.random.default_rng(1).exponential(size=(150, 2))
    table = pd.DataFrame({"arm": ["active", "control"] * 150, "pair": np.arange(300) // 2, "time": time.ravel()})
    weights, first = fit(table, [], strata=["pair"]), (time[:, 0] < time[:, 1]).sum()
    with pytest.warns(sbw.SbwWarning, match="The strata of e are small"):
        found = rows(weights, table.assign(status=1), sbw.hazard_ratio("time", "status", stratified=True))
    assert found["se"][1] == pytest.approx(np.sqrt(1 / first + 1 / (150 - first)), rel=0.01)


def test_events_are_gathered_by_participant_and_the_last_row_ends_follow_up():
    long = pd.DataFrame({"day": [5, 2, 9, 4, 7, 7, 3], "code": [2, 2, 0, 2, 2, 1, 0]}, index=list("aaabccd"))
    found = sbw.gather_events(long, "day", "code", event=2, terminal=1)
    assert found.assign(events=found["events"].map(list)).T.to_dict("list") == {
        "a": [9, 0, [2, 5]],
        "b": [4, 0, [4]],
        "c": [7, 1, [7]],
        "d": [3, 0, []],
    }
    with pytest.raises(sbw.InputError, match=r"after the terminal event for 1 participant.*such as c"):
        sbw.gather_events(long.assign(day=[5, 2, 9, 4, 8, 7, 3]), "day", "code", event=2, terminal=1)


def test_a_rate_ratio_with_single_rare_events_has_the_conditional_exact_limits(fit):
    from scipy.stats import binomtest

    table = pd.DataFrame({"arm": ["active", "control"] * 3000, "time": 2.0, "terminal": 0})
    table["events"] = [[1.0] * (number < 2 or number in range(3, 17, 2)) for number in range(6000)]
    row, exact = rows(fit(table, []), table, sbw.rate_ratio("time", "terminal", "events")).iloc[0], binomtest(1, 9)
    shares = np.array(exact.proportion_ci())
    assert_allclose([row["lower"], row["upper"], row["p_value"]], [*shares / (1 - shares), exact.pvalue], rtol=0.02)


def test_a_mean_count_at_a_horizon_that_few_reach_is_exact(fit):
    table = pd.DataFrame({"arm": ["active", "control"] * 60, "time": [3.0] * 6 + [1.0] * 114, "terminal": 0})
    table["events"] = [[0.5] * (number % 3) for number in range(120)]
    notes = [rows(fit(table, []), table, sbw.mean_count_ratio(*table.columns[1:], at=at))["note"][0] for at in (1, 2)]
    assert notes[0] == "" and "fewer than 5 participants still at risk" in notes[1]


def test_tiers_share_out_the_pairs_and_a_missing_value_ties(fit, trial, by_definition):
    table = trial.assign(grade=trial["grade"].mask(trial["sex"] == "m"))
    estimand = sbw.net_benefit([("time", "status"), "grade"], better=["lower", "higher"])
    analysis = Analysis(fit(table), table, {"e": estimand})
    cell, weights = analysis.cells[0], analysis.weights
    tiers = cell.comparison.by_tier(*(weights.masses[side.rows] for side in cell.sides))
    first = by_definition(sbw.net_benefit([("time", "status")], better="lower"), table, weights.values)
    assert analysis.estimates()["estimate"][0] == pytest.approx(by_definition(estimand, table, weights.values))
    assert np.cumsum(tiers[:, 0] - tiers[:, 1]) == pytest.approx([first, analysis.estimates()["estimate"][0]])
    assert tiers[:, :2].sum() + tiers[-1, 2] == pytest.approx(1) and cell.treatment.size == 100


def test_a_list_of_outcomes_holds_no_matrix_of_all_pairs(fit, draw):
    table = draw(10_000)
    analysis = Analysis(fit(table), table, {"e": sbw.win_ratio([("time", "status"), "y"])})
    tracemalloc.start()
    analysis.estimates()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sbw.hazard_ratio("time", "status", stratified=True), "fitted with `strata`"),
        (lambda: sbw.mean_difference("y", stratified=True), "only a hazard_ratio"),
        (lambda: sbw.mean_difference("y", test="log_rank"), "is of a hazard_ratio"),
        (lambda: sbw.hazard_ratio("time", "status", test="log_rank", margin=1.3), "cannot test the `margin`"),
        (lambda: sbw.mean_difference(["y", "marker"]), "A measure of wins takes a list"),
        (lambda: sbw.win_ratio(["y", "marker"], better=["lower"]), "1 entries, for 2 outcomes"),
        (lambda: sbw.rate_ratio("time", "status", "y"), "as `gather_events` gives them"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(fit, trial, make, message):
    with pytest.raises(sbw.InputError, match=message):
        rows(fit(trial), trial, make())
