import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sbw_engine as sbw

MEAN = {"y": sbw.mean_difference("y")}


def analytic(weights, table, estimands=MEAN, **options):
    return sbw.estimate(weights, table, estimands, interval="analytic", **{"replicates": 0} | options)


def with_whole_matrices(estimand, table, weights, by_definition, kappa):
    """The definition, with N-by-N matrices, and gradients by finite differences of the plain estimators."""
    x = np.column_stack([table["age"], table["bmi"], table["sex"] == "m"])
    z = np.column_stack([np.ones(len(x)), x - x.mean(axis=0)])
    s, steps = np.cov(z.T, ddof=0), 1e-5 * np.eye(len(z))
    up, down = ([by_definition(estimand, table, weights + sign * step) for step in steps] for sign in (1, -1))
    g = (estimand.scale.forward(np.array(up)) - estimand.scale.forward(np.array(down))) / 2e-5
    within, df, b, u, noise = [], [], 0, 0, 0
    for own in ((table["arm"] == arm).to_numpy() for arm in ("active", "control")):
        size, w = own.sum(), weights[own]
        k = np.linalg.solve(z[own].T @ z[own] + kappa * s, z[own].T)
        m = np.eye(size) - z[own] @ k
        e, r = m @ g[own], (m**2).sum(axis=1)
        d, q = np.diag(e**2 / r), m.T @ np.diag(w**2 / r) @ m
        within.append(w**2 @ np.diag(d))
        df.append(np.trace(q) ** 2 / np.trace(q @ q))
        b, u = b + size * k @ g[own], u + z[own].T @ e
        noise += np.trace(size**2 * s @ k @ d @ k.T) + 2 * np.trace(size * z[own].T @ m @ d @ k.T)
    variance = sum(within) + max(b @ s @ b + 2 * u @ b - noise, 0) / len(z)
    return variance**0.5, min(variance**2 / np.sum(np.square(within) / df), 58)


@pytest.mark.parametrize(("method", "kappa"), [("exact", 0), ("soft", 6)])
@pytest.mark.parametrize(
    "estimand",
    [sbw.mean_ratio("y"), sbw.mean_difference("varied"), sbw.win_odds("grade"), sbw.hazard_ratio("time", "status")],
    ids=repr,
)
def test_the_standard_error_and_df_are_their_definition(fit, draw, by_definition, estimand, method, kappa):
    table = draw(90, arms=("control", "active", "other")).eval("varied = y + (arm == 'active') * age")
    weights = fit(table, method=method)
    assert weights.values.min() > 0
    row = analytic(weights, table, {"e": estimand}).to_frame().iloc[0]
    se, df = with_whole_matrices(estimand, table, weights.values.to_numpy(), by_definition, kappa)
    assert_allclose([row["se"], row["df"]], [se, df], rtol=1e-5)
    assert row["p_value"] == pytest.approx(2 * stats.t.sf(abs(estimand.scale.forward(row["estimate"])) / se, df), 1e-3)


def test_the_unadjusted_row_is_welchs_in_a_subgroup_with_missing_outcomes_too(fit, draw):
    table = draw(70)
    table.loc[table.index[:9], "y"] = np.nan
    estimands = {"y": sbw.mean_difference("y", missing="complete_case")}
    rows = analytic(fit(table), table, estimands, subgroups=["sex"], level=0.9).to_frame().iloc[1::2]
    for row, part in zip(rows.itertuples(), [table, table.query("sex == 'f'"), table.query("sex == 'm'")], strict=True):
        welch = stats.ttest_ind(*(y.dropna() for _, y in part.groupby("arm")["y"]), equal_var=False)
        expected = [*welch.confidence_interval(0.9), welch.pvalue, welch.df]
        assert_allclose([row.lower, row.upper, row.p_value, row.df], expected)


def test_a_margin_is_tested_by_students_t(fit, draw):
    table = draw(24)
    row = analytic(fit(table, []), table, {"y": sbw.mean_difference("y", margin=-1)}).to_frame().iloc[0]
    active, control = (y for _, y in table.groupby("arm")["y"])
    assert row["p_value"] == pytest.approx(
        stats.ttest_ind(active + 1, control, equal_var=False, alternative="greater")[1]
    )


def test_someone_whom_the_fit_passes_through_is_given_the_others_variance(fit):
    rng, alone = np.random.default_rng(0), np.arange(40) < 2
    table = pd.DataFrame({"arm": ["active", "control"] * 20, "alone": 1.0 * alone, "y": rng.normal(size=40)})
    row = analytic(fit(table, ["alone"]), table).to_frame().iloc[0]
    assert row["se"] ** 2 >= table[~alone].groupby("arm")["y"].var().sum() / 20 * (1 - 1e-9)
    assert row["se"] < 0.5 and 30 < row["df"] <= 38


def test_it_agrees_with_the_bootstrap_for_every_measure_in_a_large_trial(fit, draw, estimands):
    table = draw(1500)
    smooth = {name: each for name, each in estimands.items() if each.has_influence}
    rows = analytic(fit(table, method="soft"), table, smooth, replicates=1000, subgroups=["sex"]).details()
    assert_allclose(rows["se"], rows["se_bootstrap"], rtol=0.1, equal_nan=False)


def test_a_quantile_keeps_the_bootstraps_interval_and_says_so(fit, trial):
    median = {"q": sbw.quantile_difference("marker", q=0.5)}
    found = analytic(fit(trial), trial, median, replicates=200).to_frame()
    plain = sbw.estimate(fit(trial), trial, median, replicates=200).to_frame()
    assert found[["lower", "upper"]].equals(plain[["lower", "upper"]]) and "df" not in plain
    assert found["df"].isna().all() and "the bootstrap's" in found["note"][0]


def test_correlations_need_no_resamples(fit, draw):
    table, estimands = draw(600), MEAN | {"marker": sbw.mean_difference("marker")}
    found = analytic(fit(table), table, estimands, subgroups=["sex"], simultaneous=True)
    drawn = sbw.estimate(fit(table), table, estimands, subgroups=["sex"], simultaneous=True, replicates=4000)
    assert_allclose(found.covariance(), drawn.covariance(), atol=0.1 * drawn.covariance().max(axis=None))
    assert_allclose(found.interactions()["p_value"], drawn.interactions()["p_value"], atol=0.03)
    assert_allclose(found.details()["simultaneous_upper"], drawn.details()["simultaneous_upper"], atol=0.02)


def test_what_it_cannot_do_is_refused_by_name(fit, trial):
    with pytest.raises(sbw.InputError, match="cannot allow for a `tolerance`"):
        analytic(fit(trial, tolerance=0.1), trial)
    with pytest.raises(sbw.InputError, match="needs at least 2 replicates"):
        sbw.estimate(fit(trial), trial, MEAN, replicates=0)
