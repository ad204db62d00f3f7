import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter, WeibullAFTFitter
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import sbw_engine as sbw
from sbw_engine.rivals import sensitivity
from sbw_engine.rivals.doubly_robust import doubly_robust
from sbw_engine.rivals.problem import Problem
from sbw_engine.rivals.targets import target_of
from sbw_engine.rivals.working_models import cox, kaplan_meier, weibull

DIFFERENCE = sbw.survival_difference("time", "status", at=1)


@pytest.fixture(scope="module")
def dropout():
    """Treatment does nothing, but frail participants leave the active arm, which flatters its curve."""
    rng, n = np.random.default_rng(0), 12_000
    frail, active = rng.random(n) < 0.5, rng.random(n) < 0.5
    event = rng.exponential(np.where(frail, 0.5, 5))
    censoring = rng.exponential(np.where(frail & active, 0.5, 10))
    time = np.ceil(100 * np.minimum(event, censoring)) / 100
    arm = np.where(active, "active", "control")
    return pd.DataFrame({"arm": arm, "frail": frail, "time": time, "status": event <= censoring})


def test_cox_and_weibull_are_unbiased_under_dependent_censoring_where_kaplan_meier_is_not(fit, dropout):
    methods = ["unadjusted_analytic", "dr_km", "dr_cox", "dr_weibull"]
    rows = sensitivity(fit(dropout, ["frail"]), dropout, {"e": DIFFERENCE}, methods).set_index("method")
    z = rows["estimate"] / rows["se"]
    assert (z[["unadjusted_analytic", "dr_km"]] > 8).all()
    assert (z[["dr_cox", "dr_weibull"]].abs() < 2.5).all()
    assert (rows["se"] < 0.015).all()


@pytest.mark.parametrize("right", ["event", "censoring"])
def test_one_right_model_is_enough(dropout, right):
    def model(z, time, happened, first):
        return (cox if first.any() == (right == "censoring") else kaplan_meier)(z, time, happened, first)

    arm, time, event = 1 * (dropout["arm"] == "active").to_numpy(), dropout["time"].values, dropout["status"].values
    design = 2.0 * dropout[["frail"]].to_numpy() - 1
    found = doubly_robust(Problem(target_of(DIFFERENCE), design, arm, 1, time, event, 2, 1), model)
    assert abs(found.estimate) < 0.03


def test_without_censoring_or_covariates_it_is_the_sample_mean(fit, trial, by_definition):
    table = trial.assign(status=1)
    estimands = {"s": sbw.survival_ratio("time", "status", at=5), "r": sbw.rmst_difference("time", "status", at=5.5)}
    rows = sensitivity(fit(table, []), table, estimands, ["dr_km"])
    assert_allclose(rows["estimate"], [by_definition(each, table, np.ones(200)) for each in estimands.values()])


def test_with_kaplan_meier_models_it_is_close_to_kaplan_meier_and_greenwood(fit, draw):
    table = draw(1500)
    estimands = {"s": sbw.risk_ratio("time", "status", at=8), "r": sbw.rmst_difference("time", "status", at=8)}
    robust, plain = (sensitivity(fit(table), table, estimands, [m]) for m in ("dr_km", "unadjusted_analytic"))
    assert_allclose(robust[["estimate", "se"]], plain[["estimate", "se"]], rtol=0.01)


@pytest.fixture
def sample(trial):
    z = ((trial[["age", "bmi"]] - [60, 26]) / [10, 3]).to_numpy()
    return z, trial["time"].to_numpy() + 1, trial["status"].to_numpy(bool), np.zeros(len(z), dtype=bool)


def test_the_kaplan_meier_model_matches_lifelines(sample):
    z, time, event, _ = sample
    grid = np.arange(1.0, 12)
    curve = np.cumprod(1 - kaplan_meier(*sample)(z[:1], grid))
    assert_allclose(curve, KaplanMeierFitter().fit(time, event).predict(grid))


def test_the_cox_model_matches_statsmodels_with_breslows_baseline(sample):
    z, time, event, _ = sample
    beta, grid = PHReg(time, z, event, ties="breslow").fit().params, np.arange(1.0, 6)
    baseline = [(event & (time == t)).sum() / np.exp(z[time >= t] @ beta).sum() for t in grid]
    assert_allclose(cox(*sample, ridge=0)(z[:5], grid), np.outer(np.exp(z[:5] @ beta), baseline), rtol=1e-4)


def test_the_weibull_model_matches_lifelines(sample):
    z, time, event, _ = sample
    table, grid = pd.DataFrame({"a": z[:, 0], "b": z[:, 1], "time": time, "event": event}), np.arange(1.0, 9)
    expected = WeibullAFTFitter().fit(table, "time", "event").predict_survival_function(table[:5], grid).T
    assert_allclose(np.cumprod(1 - weibull(*sample, ridge=0)(z[:5], grid), axis=1), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["dr_cox", "dr_weibull"])
def test_skewed_noise_covariates_and_few_censorings_do_not_swamp_the_estimate(method):
    """With nothing to adjust for, it should be about as precise as a difference of two proportions."""
    rng, n, errors = np.random.default_rng(1), 300, []
    for _ in range(12):
        table = pd.DataFrame(rng.lognormal(sigma=1.5, size=(n, 10))).add_prefix("x")
        event, censoring = rng.exponential(1, n), rng.exponential(8, n)
        table = table.assign(arm=np.arange(n) % 2, time=np.minimum(event, censoring), status=event <= censoring)
        weights = sbw.fit_weights(table, arm="arm", control=0, covariates=list(table)[:10], tolerance=1)
        estimand = {"s": sbw.survival_difference("time", "status", at=np.log(2))}
        errors.append(sensitivity(weights, table, estimand, [method])["se"][0])
    assert max(errors) < 1.2 * np.sqrt(2 * 0.25 / 150)
