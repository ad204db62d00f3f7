import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose, assert_array_equal

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.weighting.weights import restore_weights


def test_weights_keep_the_baselines_index_and_order(fit, trial):
    weights = fit(trial)
    assert weights.values.index.equals(trial.index)
    assert_array_equal(weights.to_frame()["arm"], trial["arm"])
    assert np.average(trial["age"], weights=np.asarray(weights)) == pytest.approx(trial["age"].mean())


def test_every_arm_matches_the_mean_over_all_arms(fit, draw):
    table = draw(240, arms=("dose 10", "control", "dose 5"))
    weights = fit(table)
    assert weights.arms == ("control", "dose 5", "dose 10")
    assert_allclose((weights.values * table["age"]).groupby(table["arm"]).mean(), table["age"].mean())
    assert_allclose(weights.values.groupby(table["arm"]).mean(), 1)


def test_arms_that_are_numbers_are_spelled_as_in_the_data(trial):
    table = trial.assign(arm=1.0 * (trial["arm"] == "active"))
    assert sbw.fit_weights(table, arm="arm", control=0, covariates=["age"]).arms == ("0", "1")


def test_the_balance_table_is_in_the_trials_standard_deviations(fit, trial):
    table = fit(trial).balance()
    row = table.set_index(["term", "arm"]).loc["age", "active"]
    age, own = trial["age"], trial.loc[trial["arm"] == "active", "age"].mean()
    expected = [age.mean(), own, age.mean(), age.std(), (own - age.mean()) / age.std(), 0]
    assert_allclose(row[["target", "before", "after", "pooled_sd", "smd_before", "smd_after"]], expected, atol=1e-10)
    assert "whole trial" in table.attrs["denominator"]


def test_the_effective_sample_size_is_kishs(fit):
    table = pd.DataFrame({"arm": ["control"] * 4 + ["active"] * 4, "x": [1, 0, 0, 0, 1, 1, 1, 0]})
    # Each arm has one weight of 2 and three of 2/3.
    summary = fit(table, ["x"]).summary()
    assert_allclose(summary[["n", "effective_sample_size", "min", "max", "zeros"]], [[4, 3, 2 / 3, 2, 0]] * 2)


def test_weights_drop_into_statsmodels(fit, trial):
    weights = fit(trial)
    slope = smf.wls("y ~ I(1 * (arm == 'active'))", trial, weights=weights.values).fit().params.iloc[1]
    estimates = Analysis(weights, trial, {"y": sbw.mean_difference("y")}).estimates()
    assert estimates["estimate"][0] == pytest.approx(slope)


@pytest.mark.filterwarnings("ignore:It looks like your weights are not integers")
def test_weights_drop_into_lifelines(fit, trial):
    weights = fit(trial)
    curves = Analysis(weights, trial, {"s": sbw.survival_ratio("time", "status", at=5)}).curves("s")
    for arm, rows in trial.groupby("arm"):
        theirs = KaplanMeierFitter().fit(rows["time"], rows["status"], weights=weights.values[rows.index])
        ours = curves[(curves["method"] == "sbw") & (curves["arm"] == arm)].iloc[1:-1]
        assert_allclose(ours["value"], theirs.predict(ours["time"]), atol=1e-10)


def test_weights_print_their_arms_their_denominator_and_what_was_dropped(fit, trial):
    weights = fit(trial.assign(**{"<b>": 1}), ["age", "<b>"])
    for expected in ("200 participants", "active", "0.000 after", "divisor n - 1", "Dropped <b>"):
        assert expected in repr(weights)
    assert "<table" in weights._repr_html_()
    assert "<b>" not in weights._repr_html_()


def test_restored_weights_are_matched_by_identifier_and_not_refitted(trial):
    stored = pd.Series(trial.index / 1000, trial.index)
    options = {"arm": "arm", "control": "control", "covariates": ["age"]}
    assert_array_equal(restore_weights(trial, stored.sort_index(), **options).values, stored)
    with pytest.raises(sbw.InputError, match="not those of this baseline"):
        restore_weights(trial, stored.iloc[1:], **options)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: pd.concat([t, t.head(1)]), {}, "more than one row"),
        (lambda t: t.replace({"control": "placebo"}), {}, "control arm control is not in arm"),
        (lambda t: t.assign(arm="control"), {}, "nothing to compare"),
        (lambda t: t.assign(arm=t["arm"].shift()), {}, r"arm \(arm\) is missing"),
        (lambda t: t.drop(columns="bmi"), {}, "no column bmi"),
        (lambda t: t, {"covariates": ["arm"]}, "cannot also be a covariate"),
        (lambda t: t, {"covariates": "age"}, "lists of columns"),
        (lambda t: t, {"tolerance": -0.1}, "tolerance must be"),
        (lambda t: t, {"if_infeasible": "ignore"}, "if_infeasible must be"),
    ],
)
def test_a_bad_baseline_or_option_is_refused(fit, trial, change, options, message):
    with pytest.raises(sbw.InputError, match=message):
        fit(change(trial), **options)
