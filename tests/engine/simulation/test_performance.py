"""Summaries and the search for a sample size, mostly on estimates whose distribution is known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbw_engine as sbw
from sbw_engine.simulation import Historical, Scenario, Study, sample_sizes, simulate, truth

Z = stats.norm.ppf(0.975)
SPREADS = {"sbw": 1.2, "unadjusted": 2.0}


@pytest.fixture(autouse=True)
def coarse_truths(monkeypatch):
    """A shift in a mean is exact on any number of points."""
    monkeypatch.setattr(truth, "_points", lambda dimensions: np.random.default_rng(0).random((512, dimensions)))


def study(*effects, n=100, **options):
    """A standard normal outcome, of whose variance `x` explains 64%."""
    x, noise = (column.ravel() for column in np.meshgrid(*[stats.zscore(stats.norm.ppf(np.arange(1, 40) / 40))] * 2))
    table = pd.DataFrame({"x": x, "y": 0.8 * x + 0.6 * noise})
    generator = Historical(table, covariates=["x"], type="continuous", outcome="y")
    return Study(generator=generator, scenarios=[Scenario(n, effect, "all") for effect in effects], **options)


def normal_theory(bias=0.0, failing=0):
    """Stands in for the analysis: normal estimates, correlated as adjusted and unadjusted are."""

    def run(planned, batch):
        ((name, estimand),), trials = planned.estimands.items(), np.arange(batch.start, batch.stop)
        first, second = np.random.default_rng([planned.seed, batch.scenario.n, batch.start]).normal(
            size=(2, len(trials))
        )
        deviates = np.concatenate([first, 0.6 * first + 0.8 * second])
        se = np.repeat(list(SPREADS.values()), len(trials)) / np.sqrt(batch.scenario.n)
        centre = np.where(np.tile(trials, 2) < failing, np.nan, batch.scenario.effect + bias + se * deviates)
        p = (
            2 * stats.norm.sf(abs(centre) / se)
            if estimand.margin is None
            else stats.norm.sf(centre, estimand.margin, se)
        )
        return pd.DataFrame(
            {"trial": np.tile(trials, 2), "estimand": name, "method": np.repeat(list(SPREADS), len(trials))}
            | {"estimate": centre, "lower": centre - Z * se, "upper": centre + Z * se, "p_value": p, "se": se}
            | {"fallback_rate": 0.0, "infeasible": False}
        )

    return run


def test_each_figure_and_its_monte_carlo_error_are_those_of_normal_theory():
    trials, se = 4000, 0.12
    row = simulate(study(0.2, trials=trials), run=normal_theory(bias=0.06)).iloc[0]
    coverage = stats.norm.cdf(Z - 0.5) - stats.norm.cdf(-Z - 0.5)
    power, gain = stats.norm.sf(Z - 0.26 / se), (2 / 1.2) ** 2
    for name, value, spread in [
        ("bias", 0.06, se),
        ("empirical_se", se, se / np.sqrt(2)),
        ("coverage", coverage, np.sqrt(coverage * (1 - coverage))),
        ("rejection", power, np.sqrt(power * (1 - power))),
        ("relative_efficiency", gain, 2 * gain * np.sqrt(1 - 0.6**2)),
    ]:
        assert row[name] == pytest.approx(value, abs=3 * spread / np.sqrt(trials)), name
        assert row[f"{name}_mc"] == pytest.approx(spread / np.sqrt(trials), rel=0.1), name
    assert (row["mean_se"], row["truth"], row["rejection_is"]) == (pytest.approx(se), pytest.approx(0.2), "power")


def test_a_failed_trial_does_not_reject_and_is_left_out_of_coverage():
    row = simulate(study(5, trials=400), run=normal_theory(failing=100)).iloc[0]
    assert (row["failure_rate"], row["rejection"]) == (0.25, 0.75)
    assert row["coverage"] == pytest.approx(0.95, abs=0.04)


def test_a_test_at_the_margin_is_one_sided_and_counts_as_type_i_error():
    planned = study(-0.3, 0, trials=3000, estimands={"e": sbw.mean_difference("outcome", margin=-0.3)})
    rows = simulate(planned, run=normal_theory()).query("method == 'sbw'")
    assert list(rows["rejection_is"]) == ["type_i_error", "power"]
    assert list(rows["rejection"]) == pytest.approx([0.025, stats.norm.sf(Z - 0.3 / 0.12)], rel=0.03, abs=0.008)


def test_a_feature_that_the_effect_leaves_alone_counts_as_type_i_error():
    rows = simulate(study(0.37, 123.4, trials=2, replicates=10, estimands={"e": sbw.variance_ratio("outcome")}))
    assert set(rows["rejection_is"]) == {"type_i_error"}


def test_an_interval_through_infinity_covers_no_effect():
    planned = study(0, trials=40, replicates=50)
    generator = Historical(pd.DataFrame({"x": [1, 2, 3], "y": [0, 1, 0]}), covariates=["x"], type="binary", outcome="y")
    estimands = {"rd": sbw.risk_difference("outcome"), "nnt": sbw.number_needed_to_treat("outcome")}
    rows = simulate(Study(**vars(planned) | {"generator": generator, "estimands": estimands}))
    assert list(rows["coverage"]) == pytest.approx(list(1 - rows["rejection"]))
    assert (rows["coverage"] > 0.8).all()


def test_the_real_analysis_holds_its_level_and_gains_what_the_covariate_explains():
    rows = simulate(study(0, n=150, trials=250, replicates=100)).set_index("method")
    assert (rows["rejection_is"] == "type_i_error").all()
    assert list(rows["rejection"]) == pytest.approx([0.05, 0.05], abs=0.04)
    assert list(rows["mean_se"]) == pytest.approx([spread / np.sqrt(150) for spread in SPREADS.values()], rel=0.03)
    assert rows.loc["sbw", "relative_efficiency"] == pytest.approx(1 / 0.36, rel=0.25)


@pytest.mark.parametrize(("effect", "margin", "bias"), [(0.25, None, 0), (0, -0.25, 0), (0.35, None, -0.1)])
def test_the_sample_size_is_the_closed_form(effect, margin, bias):
    """With a bias, the first guess from the standard error is wrong, and only the search can mend it."""
    planned = study(
        effect, trials=1500, target_power=0.9, estimands={"e": sbw.mean_difference("outcome", margin=margin)}
    )
    rows = sample_sizes(planned, run=normal_theory(bias))
    assert list(rows["method"]) == list(SPREADS)
    for row in rows.itertuples():
        needed = Z + stats.norm.ppf(0.9)
        expected = (needed * SPREADS[row.method] / 0.25) ** 2
        error = 2 * expected * np.sqrt(0.9 * 0.1 / 1500) / stats.norm.pdf(stats.norm.ppf(0.9)) / needed
        assert row.n == pytest.approx(expected, abs=3 * error)
        assert row.n_mc == pytest.approx(error, rel=0.25)


def test_an_effect_too_small_for_any_trial_gets_a_note():
    rows = sample_sizes(study(1e-4, trials=10, target_power=0.8), run=normal_theory())
    assert rows["n"].isna().all()
    assert set(rows["note"]) == {"no size up to 100,000 was found"}
