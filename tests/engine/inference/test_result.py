from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

import sbw_engine as sbw
from sbw_engine.diagnostics.cautions import cautions
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.confidence import Confidence, max_t
from sbw_engine.inference.result import conclude
from sbw_engine.inference.rows import Row
from sbw_engine.inference.tests import wald_test

MEAN = {"e": sbw.mean_difference("y")}
SCALES = [
    (sbw.mean_difference("y"), "identity", lambda x: x, lambda x: x),
    (sbw.odds_ratio("flare"), "log", np.log, np.exp),
    (sbw.mann_whitney("grade"), "logit", logit, expit),
    (sbw.prevention_efficacy("flare"), "log_risk_ratio", lambda x: np.log(1 - x), lambda x: 1 - np.exp(x)),
]


def infer(estimand, centre, se, level):
    point, confidence = Row("e", estimand.measure, "a", "", "", "sbw", np.nan, ""), Confidence(centre, se)
    return conclude(point, estimand, confidence, wald_test(estimand, confidence), level)


@pytest.mark.parametrize(("estimand", "scale", "forward", "back"), SCALES)
@pytest.mark.parametrize("interval", ["wald", "percentile"])
def test_intervals_are_formed_on_the_inference_scale(fit, trial, interval, estimand, scale, forward, back):
    result = sbw.estimate(fit(trial), trial, {"e": estimand}, replicates=200, level=0.9, interval=interval)
    for row in result.to_frame().itertuples():
        drawn = result.replicates("e", "active", row.method)
        centre, se = forward(row.estimate), drawn.std(ddof=1)
        limits = stats.norm.interval(0.9, centre, se) if interval == "wald" else np.percentile(drawn, [5, 95])
        assert_allclose([row.lower, row.upper], np.sort(back(np.array(limits))))
        assert_allclose([row.se, row.p_value], [se, 2 * stats.norm.sf(abs(centre) / se)])
        assert row.scale == scale


def test_the_efficiency_gain_is_that_of_the_variance_explained(fit, draw):
    table = draw(2000)
    adjusted, plain = sbw.estimate(fit(table), table, MEAN).to_frame().iloc
    assert adjusted["efficiency_gain"] == pytest.approx((plain["se"] / adjusted["se"]) ** 2 - 1)
    # The covariates explain a variance of 4 (0.8^2 + 0.4^2 + 0.4^2 / 4), and the noise has variance 1.
    assert adjusted["efficiency_gain"] == pytest.approx(3.36, rel=0.2)


def test_a_number_needed_to_treat_passes_through_infinity_where_the_difference_may_be_zero():
    estimand, reach = sbw.number_needed_to_treat("y"), stats.norm.ppf(0.975) * 0.05
    clear, unclear = infer(estimand, -0.2, 0.05, 0.95), infer(estimand, 0.02, 0.05, 0.95)
    assert_allclose([clear.lower, clear.upper], [1 / (-0.2 + reach), 1 / (-0.2 - reach)])
    assert_allclose([unclear.lower, unclear.upper], [1 / (0.02 + reach), 1 / (0.02 - reach)])
    assert (clear.note, unclear.note) == ("", "the interval passes through infinity")


@pytest.mark.parametrize(
    ("measure", "margin", "z", "claim"),
    [
        (sbw.mean_difference, -0.3, (0.1 + 0.3) / 0.2, "above"),
        (sbw.mean_difference, 0.3, (0.3 - 0.1) / 0.2, "below"),
        (sbw.risk_ratio, 0.8, (0.1 - np.log(0.8)) / 0.2, "above"),
        (sbw.risk_ratio, 1.3, (np.log(1.3) - 0.1) / 0.2, "below"),
        (sbw.mann_whitney, 0.4, (0.1 - logit(0.4)) / 0.2, "above"),
        (sbw.mann_whitney, 0.6, (0.1 - logit(0.6)) / 0.2, "above"),
        (sbw.prevention_efficacy, 0.3, (np.log(0.7) - 0.1) / 0.2, "above"),
        (sbw.prevention_efficacy, -0.3, (np.log(1.3) - 0.1) / 0.2, "above"),
        (sbw.number_needed_to_treat, 4, (0.25 - 0.1) / 0.2, "on the side of no effect from"),
    ],
)
def test_a_margin_changes_the_test_and_never_the_interval(measure, margin, z, claim):
    tested, plain = (infer(measure("y", margin=each), 0.1, 0.2, 0.95) for each in (margin, None))
    assert (tested.lower, tested.upper) == (plain.lower, plain.upper)
    assert tested.p_value == pytest.approx(stats.norm.sf(z))
    assert str(tested.notes[-1]) == f"one-sided p for an effect {claim} the margin of {margin}"


def test_a_margin_at_the_lower_limit_has_the_intervals_tail_as_its_p_value(fit, trial):
    def adjusted(margin):
        estimand = sbw.survival_ratio("time", "status", at=4, margin=margin)
        return sbw.estimate(fit(trial), trial, {"e": estimand}, replicates=100).to_frame().iloc[0]

    assert adjusted(adjusted(None)["lower"])["p_value"] == pytest.approx(0.025)


def test_two_arms_covary_by_the_variance_of_their_shared_control(fit, draw):
    table = draw(600, arms=("control", "active", "other"))
    result = sbw.estimate(fit(table), table, MEAN, replicates=4000)
    keys = [("e", arm, "", "", "unadjusted") for arm in ("active", "other")]
    control, active, other = (table.groupby("arm")["y"].var() / 200)[["control", "active", "other"]]
    assert_allclose(result.covariance().loc[keys, keys], control + np.diag([active, other]), rtol=0.1)


@pytest.mark.parametrize(
    ("correlation", "expected"),
    [
        (np.eye(1), 1.960),
        (np.ones((3, 3)), 1.960),
        (np.eye(5), stats.norm.ppf((1 + 0.95**0.2) / 2)),
        (0.5 + 0.5 * np.eye(2), 2.212),
    ],
    ids=["one", "identical", "Sidak", "Dunnett"],
)
def test_max_t_has_the_known_critical_values(correlation, expected):
    assert max_t(correlation, 0.95) == pytest.approx(expected, abs=0.01)


def test_simultaneous_intervals_hold_the_whole_family_of_replicates(fit, trial):
    estimands = MEAN | {"w": sbw.net_benefit("y"), "r": sbw.risk_difference("flare"), "g": sbw.net_benefit("grade")}
    result = sbw.estimate(fit(trial), trial, estimands, replicates=4000, simultaneous=True, subgroups=["sex"])
    rows = result.details()
    assert rows.query("subgroup != ''")["simultaneous_lower"].isna().all()
    family = rows.query("subgroup == '' and method == 'sbw'")
    drawn = np.column_stack([result.replicates(name, "active") for name in estimands])
    inside = (drawn > family["simultaneous_lower"].to_numpy()) & (drawn < family["simultaneous_upper"].to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.012)


def test_the_monte_carlo_error_is_the_spread_of_the_standard_error_over_seeds(fit, draw):
    table = draw(60)
    analysis = Analysis(fit(table, []), table, MEAN)
    errors = [analysis.resample(replicates=200, seed=seed).values[:, 0].std(ddof=1) for seed in range(300)]
    details = analysis.result(analysis.resample(replicates=200, seed=0)).details()
    assert details["se_monte_carlo"][0] == pytest.approx(np.std(errors), rel=0.2)


@pytest.mark.filterwarnings("ignore::sbw_engine.SbwWarning")
def test_a_few_replicates_that_are_not_finite_are_left_out_and_counted(fit, trial):
    table = trial.assign(flare=trial["flare"].where(trial["arm"] == "control", trial.groupby("arm").cumcount() < 5) * 1)
    result = sbw.estimate(fit(table), table, {"e": sbw.risk_ratio("flare")}, replicates=4000)
    row, drawn = result.details().iloc[1], result.replicates("e", "active", "unadjusted")
    assert row["non_finite"] / 4000 == pytest.approx(0.975**200, abs=0.003)
    assert row["se"] == pytest.approx(drawn[np.isfinite(drawn)].std(ddof=1))
    assert row["note"].startswith(f"{row['non_finite']} of 4000 replicates are not finite")


@pytest.mark.parametrize(
    ("measure", "shift"),
    [*product([sbw.mean_difference, sbw.mean_ratio], [0, 0.2]), (sbw.mann_whitney, 0), (sbw.net_benefit, 0)],
)
def test_rounding_is_not_taken_for_evidence_when_the_outcome_is_the_same_within_each_arm(fit, trial, measure, shift):
    table = trial.assign(y=0.1 + shift * (trial["arm"] == "active"))
    rows = sbw.estimate(fit(table), table, {"e": measure("y")}, replicates=50).to_frame()
    assert rows[["lower", "upper", "p_value"]].isna().all(axis=None)
    assert rows["note"].str.startswith("no interval").all()


def test_an_outcome_that_the_covariates_fix_has_no_adjusted_test(fit, draw):
    table = draw(80)
    adjusted, plain = sbw.estimate(fit(table), table.assign(y=table["age"] - table["age"].mean()), MEAN).to_frame().iloc
    assert adjusted["note"] == "no interval: the standard error is zero"
    assert plain["se"] > 1


def test_a_result_has_the_published_columns_and_prints_its_settings(fit, trial):
    result = sbw.estimate(fit(trial), trial, {"<y>": MEAN["e"]}, replicates=50, level=0.9)
    assert " ".join(result.to_frame()) == (
        "estimand measure arm subgroup level method estimate lower upper p_value se scale se_influence "
        "efficiency_gain fallback_rate note"
    )
    heading, _, adjusted, plain = repr(result).splitlines()
    assert heading == "Against control, with 90% Wald intervals from 50 resamples (0.0% infeasible)"
    assert "sbw" in adjusted and "unadjusted" in plain
    assert "&lt;y&gt;" in result._repr_html_()
    with pytest.raises(sbw.InputError, match="no result for"):
        result.replicates("<y>", "control")


@pytest.mark.parametrize("options", [{"level": 95}, {"interval": "bca"}, {"replicates": 1}, {"seed": -1}])
def test_a_bad_setting_is_refused_by_name(fit, trial, options):
    with pytest.raises(sbw.InputError, match=f"^{next(iter(options))} must"):
        sbw.estimate(fit(trial), trial, MEAN, **options)


def test_cautions_name_a_tolerance_small_arms_and_a_rare_value_of_either_kind(fit, draw, trial):
    def found(table):
        return " ".join(map(str, cautions(Analysis(fit(table), table, {"e": sbw.risk_difference("flare")}))))

    rare = trial.groupby("arm").cumcount() < 9
    assert found(trial) == ""
    assert "balance tolerance" in str(cautions(Analysis(fit(trial, tolerance=0.1), trial, MEAN))[0])
    assert "for each of the 3 exactly balanced terms" in found(draw(50))
    assert "fewer than 10 events" in found(trial.assign(flare=rare))
    assert "fewer than 10 non-events" in found(trial.assign(flare=~rare))
