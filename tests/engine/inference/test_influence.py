import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis

MEAN = {"y": sbw.mean_difference("y")}


def test_a_means_influence_is_that_of_the_fully_interacted_estimator(fit, draw):
    table = draw(240, arms=("control", "active", "other"))
    x, y = np.column_stack([np.ones(240), table["age"], table["bmi"]]), table["y"].to_numpy()
    expected = np.zeros(240)
    for arm, sign in (("active", 1), ("control", -1)):
        own = (table["arm"] == arm).to_numpy()
        fitted = x @ np.linalg.lstsq(x[own], y[own])[0]
        expected += sign * (own * (y - fitted) / own.sum() + (fitted - fitted.mean()) / 240)
    analysis = Analysis(fit(table, ["age", "bmi"]), table, MEAN)
    assert_allclose(analysis.influence("y", "active"), expected, atol=1e-12)
    assert analysis.estimates()["se_influence"][0] == pytest.approx(np.linalg.norm(expected))


def test_the_unadjusted_error_of_a_mean_is_the_two_sample_formula(fit, trial):
    arms = trial.groupby("arm")["y"]
    found = Analysis(fit(trial), trial, MEAN).estimates()["se_influence"][1]
    assert found == pytest.approx(np.sqrt((arms.var(ddof=0) / arms.size()).sum()))


def test_influence_and_the_bootstrap_agree_for_every_smooth_measure_in_a_large_trial(fit, draw, estimands):
    table = draw(1500)
    smooth = {name: each for name, each in estimands.items() if each.has_influence}
    smooth["incomplete"] = sbw.mean_difference("seen", missing="complete_case")
    outcomes = table.assign(seen=table["y"].where(table["site"] != "west"))
    rows = sbw.estimate(fit(table), outcomes, smooth, replicates=1000, subgroups=["sex"]).to_frame()
    assert_allclose(rows["se_influence"], rows["se"], rtol=0.1, equal_nan=False)


def test_a_tolerance_that_never_binds_claims_no_gain(fit, trial):
    adjusted, plain = Analysis(fit(trial, tolerance=2), trial, MEAN).estimates()["se_influence"]
    assert adjusted == pytest.approx(plain)


def test_under_a_tolerance_the_influence_error_is_the_spread_over_trials(fit):
    """The outcome is the covariate, so all of the error is the imbalance that the tolerance leaves."""
    rng, treated = np.random.default_rng(0), np.arange(400) < 200
    x = rng.normal(size=(5000, 400))
    gaps = [(x[:, arm].mean(axis=1) - x.mean(axis=1)) / x.std(axis=1, ddof=1) for arm in (treated, ~treated)]
    spread = np.std(np.clip(gaps[0], -0.04, 0.04) - np.clip(gaps[1], -0.04, 0.04))
    table = pd.DataFrame({"arm": np.where(treated, "active", "control"), "y": x[0] / x[0].std()})
    row = Analysis(fit(table, ["y"], tolerance=0.04), table, MEAN).estimates().iloc[0]
    assert row["se_influence"] == pytest.approx(spread, rel=0.03)
