import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.rivals import RIVALS, aipw, sensitivity

SURVIVAL = sbw.survival_ratio("time", "status", at=5)
MEAN = sbw.mean_difference("y")


@pytest.fixture
def rival(fit):
    def row(table, estimand, method, covariates=("age", "bmi"), **options):
        return sensitivity(fit(table, covariates), table, {"e": estimand}, [method], **options).iloc[0]

    return row


def test_the_analytic_estimate_is_the_unweighted_definition(fit, trial, estimands, by_definition):
    rows = sensitivity(fit(trial), trial, estimands, ["unadjusted_analytic"])
    assert rows["measure"].nunique() == 14
    plain = Analysis(fit(trial), trial, estimands).estimates().iloc[1::2].set_index("estimand")["se_influence"]
    for row in rows.itertuples():
        estimand = estimands[row.estimand]
        assert row.estimate == pytest.approx(by_definition(estimand, trial, np.ones(len(trial))))
        # Greenwood's variance is the influence function's; a sample variance has a divisor of 99 for 100.
        assert row.se == pytest.approx(plain[row.estimand] * (1 if estimand.timed else np.sqrt(100 / 99)))


def test_the_analytic_test_of_a_mean_has_welchs_statistic(rival, trial):
    row = rival(trial, MEAN, "unadjusted_analytic")
    welch = stats.ttest_ind(*(rows["y"] for _, rows in trial.groupby("arm")), equal_var=False)
    assert row["estimate"] / row["se"] == pytest.approx(welch.statistic)


def test_the_analytic_error_of_a_survival_ratio_is_greenwoods(rival, trial):
    curves = [SurvfuncRight(rows["time"], rows["status"]) for _, rows in trial.groupby("arm")]
    relative = [(curve.surv_prob_se / curve.surv_prob.clip(1e-9))[curve.surv_times <= 5][-1] for curve in curves]
    assert rival(trial, SURVIVAL, "unadjusted_analytic")["se"] == pytest.approx(np.hypot(*relative))


def test_linear_aipw_is_the_mean_and_error_of_the_textbook_score(rival, trial):
    table = trial.drop(trial.index[trial["arm"] == "active"][:40])
    a, y = 1.0 * (table["arm"] == "active"), table["y"]
    model = sm.OLS(y, sm.add_constant(table[["age", "bmi"]].assign(a=a))).fit()
    score = model.params["a"] + model.resid * (a / a.mean() - (1 - a) / (1 - a.mean()))
    row = rival(table, MEAN, "aipw_linear")
    assert_allclose([row["estimate"], row["se"]], [score.mean(), score.std(ddof=0) / np.sqrt(len(table))])


def test_forest_aipw_finds_a_curve_that_the_linear_model_misses(rival, monkeypatch):
    monkeypatch.setattr(aipw, "TREES", 25)
    rng = np.random.default_rng(0)
    x, a = rng.uniform(-2, 2, 800), rng.random(800) < 0.5
    table = pd.DataFrame({"arm": np.where(a, "active", "control"), "x": x, "y": a + 3 * x**2 + rng.normal(size=800)})
    forest, linear = (rival(table, MEAN, method, ["x"]) for method in ("aipw_forest", "aipw_linear"))
    bound = 2 / np.sqrt(800)
    # A forest that predicted the rows that it was fitted to would claim less than the efficiency bound.
    assert bound < forest["se"] < 1.4 * bound < linear["se"] / 2
    assert forest["estimate"] == pytest.approx(1, abs=3 * bound)


def test_forest_aipw_without_scikit_learn_says_what_to_install(rival, trial, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(sbw.InputError, match=r"sbw-dagster\[forest\]"):
        rival(trial, MEAN, "aipw_forest")


def ipw(estimand, table, by_definition):
    a = (table["arm"] == "active").to_numpy()
    propensity = sm.Logit(a, sm.add_constant(table[["age", "bmi"]].to_numpy())).fit(disp=0).predict()
    return by_definition(estimand, table, np.where(a, a.mean() / propensity, (1 - a.mean()) / (1 - propensity)))


def test_ipw_weights_kaplan_meier_by_a_logistic_propensity_in_the_two_arms(fit, draw, estimands, by_definition):
    table = draw(240, arms=("control", "active", "other"))
    rows = sensitivity(fit(table, ["age", "bmi"]), table, estimands, ["ipw_km"], replicates=5).query("arm == 'active'")
    expected = [ipw(estimands[name], table[table["arm"] != "other"], by_definition) for name in rows["estimand"]]
    assert len(expected) == 12
    assert_allclose(rows["estimate"], expected, rtol=1e-5)


def test_the_ipw_bootstrap_is_a_plain_loop_that_refits(rival, fit, trial, by_definition):
    table, picks = fit(trial).population.table, np.random.default_rng(3).integers(200, size=(20, 200))
    drawn = np.log([ipw(SURVIVAL, table.iloc[rows], by_definition) for rows in picks])
    assert rival(trial, SURVIVAL, "ipw_km", replicates=20, seed=3)["se"] == pytest.approx(drawn.std(ddof=1), rel=1e-5)


def test_rivals_do_not_depend_on_the_order_of_rows(fit, trial):
    methods, estimands = [name for name in RIVALS if name != "aipw_forest"], {"y": MEAN, "s": SURVIVAL}
    given, turned = (sensitivity(fit(t), t, estimands, methods, replicates=20) for t in (trial, trial.iloc[::-1]))
    assert given["p_value"].notna().all()
    assert given.equals(turned)


def test_no_rival_takes_competing_risks_or_a_users_namesake_of_a_measure(fit, trial):
    def mean_difference(treatment, control):
        return 0.0

    estimands = {"own": sbw.define_measure(mean_difference)("y"), "f": sbw.risk_ratio("time", "cause", at=5, cause=1)}
    assert sensitivity(fit(trial), trial, estimands, list(RIVALS)).empty


@pytest.mark.parametrize(
    ("estimand", "method", "reason"),
    [
        (sbw.risk_ratio("none"), "aipw_linear", "has no log"),
        (sbw.risk_ratio("none"), "unadjusted_analytic", "has no log"),
        (sbw.risk_ratio("time", "none", at=1e4), "dr_km", "before the horizon"),
        (sbw.mean_ratio("lost", missing="complete_case"), "aipw_linear", "fewer than two known outcomes"),
    ],
)
def test_a_rival_that_fails_has_a_note_and_no_numbers(rival, trial, estimand, method, reason):
    row = rival(trial.assign(none=0, lost=np.nan), estimand, method)
    assert np.isnan(row["estimate"]) and reason in row["note"]


@pytest.mark.parametrize("covariates", [[], ["age", "bmi"]])
def test_rounding_is_not_taken_for_evidence_when_everyone_has_one_outcome(fit, trial, covariates):
    table = trial.assign(y=20.1, flare=1, status=1, time=2.0)
    estimands = {
        "mean": MEAN,
        "ratio": sbw.mean_ratio("y"),
        "odds": sbw.odds_ratio("flare"),
        "risk": sbw.risk_difference("time", "status", at=5),
        "area": sbw.rmst_ratio("time", "status", at=5),
    }
    methods = ["unadjusted_analytic", "aipw_linear", "ipw_km", "dr_km"]
    rows = sensitivity(fit(table, covariates), table, estimands, methods, replicates=20)
    assert list(rows["p_value"].isna()) == [True] * 12


@pytest.mark.parametrize("method", ["unadjusted_analytic", "ipw_km", "dr_km"])
def test_a_curve_that_reached_zero_has_no_ratio(rival, trial, method):
    active = trial["arm"] == "active"
    table = trial.assign(time=trial["time"].mask(active, trial["time"] % 4), status=trial["status"] | active)
    assert rival(table, SURVIVAL, method)["note"] == "not estimable: an arm's estimate has no log"


@pytest.mark.parametrize("options", [{"method": "tmle"}, {"seed": -1}, {"replicates": 0}])
def test_a_bad_setting_is_refused(rival, trial, options):
    with pytest.raises(sbw.InputError, match="must be"):
        rival(trial, SURVIVAL, **{"method": "ipw_km"} | options)
