import warnings

import numpy as np
import pytest

import sbw_engine as sbw


def said(weights, table, estimand, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sbw.estimate(weights, table, {"e": estimand}, replicates=50, **options)
    return " ".join(str(each.message) for each in caught)


def test_a_sound_trial_draws_no_caution_for_any_measure(fit, draw, estimand):
    table = draw(600)
    assert said(fit(table), table, estimand) == ""


def test_small_arms_are_warned_of_unless_the_interval_allows_for_them(fit, draw):
    table, mean = draw(30), sbw.mean_difference("y")
    assert "`interval: analytic`" in said(fit(table, []), table, mean)
    assert said(fit(table, []), table, mean, interval="analytic") == ""


def test_a_threshold_that_few_reach_is_warned_of(fit, trial):
    table = trial.assign(y=trial.groupby("arm").cumcount())
    assert "fewer than 10 values at or below" in said(fit(table), table, sbw.cdf_difference("y", at=6))


def test_skew_is_warned_of_only_with_unequal_arms(fit, draw):
    table = draw(120).assign(y=np.random.default_rng(0).lognormal(size=120))
    unequal = table.assign(arm=np.where(np.arange(120) % 4, "active", "control"))
    assert said(fit(table, []), table, sbw.mean_difference("y")) == ""
    assert "is skewed" in said(fit(unequal, []), unequal, sbw.mean_difference("y"))
    assert "dominate" in said(fit(table, []), table, sbw.sd_ratio("y"))


@pytest.mark.parametrize(
    ("measure", "columns", "options", "for_higher", "for_lower"),
    [
        (sbw.mean_difference, ["y"], {}, -1, 1),
        (sbw.quantile_ratio, ["y"], {"q": 0.5}, 0.8, 1.2),
        (sbw.cdf_difference, ["y"], {"at": 20}, 0.1, -0.1),
        (sbw.odds_ratio, ["flare"], {}, 0.8, 1.2),
        (sbw.risk_ratio, ["time", "status"], {"at": 5}, 1.2, 0.8),
        (sbw.rmst_difference, ["time", "status"], {"at": 5}, -1, 1),
        (sbw.hazard_ratio, ["time", "status"], {}, 1.3, 0.7),
    ],
)
def test_a_margin_must_lie_on_the_worse_side(fit, trial, measure, columns, options, for_higher, for_lower):
    weights = fit(trial)
    for better, right, wrong in (("higher", for_higher, for_lower), ("lower", for_lower, for_higher)):
        assert "harm" not in said(weights, trial, measure(*columns, **options, better=better, margin=right))
        assert "harm" in said(weights, trial, measure(*columns, **options, better=better, margin=wrong))
        assert "harm" not in said(weights, trial, measure(*columns, **options, margin=wrong))
