import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.profiles import profile
from sbw_engine.resampling.blocks import count_blocks

pytestmark = pytest.mark.filterwarnings("ignore::sbw_engine.SbwWarning")
VISITS = ["y1", "y2", "y3"]
MEAN = sbw.mean_difference("y3", missing="reweight", earlier=VISITS[:2])


def followed(n=120, seed=0, *, missed=0.12, pull=1.0, arms=("control", "active")):
    """Those with a high score are likelier to leave, and some miss a visit and return."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"arm": np.resize(arms, n), "x": rng.normal(size=n), "v": rng.normal(size=n)})
    state, present = table["x"], np.ones(n, dtype=bool)
    for name in VISITS:
        present &= rng.logistic(size=n) > pull * state - 2.2
        state = 0.8 * state + 0.6 * rng.normal(size=n) - 0.3 * (table["arm"] == "active")
        table[name] = state.where(present & (rng.random(n) > missed))
    return table


def as_written(arm, weights, centre, whitening, kappa):
    """One arm's last weights, by the definition, with cvxpy at each step. None if a step cannot be balanced."""
    y, rows = arm[VISITS].to_numpy(), np.ones(len(arm), dtype=bool)
    x, earlier, weights = (arm[["x", "v"]].to_numpy() - centre) @ whitening, np.ones((len(arm), 1)), weights.copy()
    for k in range(3):
        remain = ~np.isnan(y[:, k:]).all(axis=1)
        w = cp.Variable(remain.sum(), nonneg=True)
        gaps = [z[remain].T @ w - z[rows].T @ weights[rows] for z in (earlier, x)]
        cost = cp.sum_squares(w - weights[remain]) + (cp.sum_squares(gaps[1]) / kappa if kappa else 0)
        cp.Problem(cp.Minimize(cost), [gap == 0 for gap in gaps[: 1 if kappa else 2]]).solve(
            solver="CLARABEL", tol_gap_abs=1e-13, tol_gap_rel=1e-13
        )
        if w.value is None:
            return None
        weights[remain], weights[~remain], rows = w.value, 0, remain
        z, came = np.hstack([earlier, x]), ~np.isnan(y[:, k])
        earlier = np.column_stack([earlier, np.where(came, y[:, k], z @ np.linalg.lstsq(z[came], y[came, k])[0])])
    return weights


@pytest.mark.parametrize(("method", "kappa"), [("exact", 0), ("soft", 4)])
def test_the_chain_is_its_definition_in_the_trial_and_in_resamples(fit, method, kappa):
    weights = fit(followed(90, pull=1.8, arms=("control", "active", "other")), ["x", "v"], method=method)
    table = weights.population.table
    analysis = Analysis(weights, table, {"e": MEAN})
    whitening = np.linalg.cholesky(np.linalg.inv(np.cov(table[["x", "v"]].T, ddof=0)))
    counts = np.column_stack([np.ones(90), next(count_blocks(90, replicates=9, seed=1))[1]])
    frozen = weights.balancer.refit(counts)[0]
    masses, softened = analysis.adjustments(analysis.cells[0])[0].resampled(frozen, counts)
    assert (masses[table["y3"].notna() & (counts[:, 0] > 0)] == 0).any()
    assert kappa or np.any(list(softened.values()))
    for number, count in enumerate(counts.T):
        for arm, own in weights.population.rows.items():
            rows = np.repeat(np.arange(90)[own], count[own].astype(int))
            expected = as_written(table.iloc[rows], frozen[rows, number] / count[rows], 0, whitening, kappa)
            assert softened[arm][number] == (expected is None)
            assert masses[own, number].sum() == pytest.approx(count[own].sum()) and masses.min() >= 0
            if expected is not None:
                assert_allclose(masses[own, number], np.bincount(rows, expected, 90)[own], atol=2e-4)


def test_a_mean_is_that_of_regressions_carried_through_the_visits(fit):
    """Under monotone dropout these give the maximum likelihood of a repeated-measures model in each arm."""
    table, means = followed(600, missed=0, pull=0.5), {}
    for name, arm in table.groupby("arm"):
        known, at = ["x", "v"], [1, *table[["x", "v"]].mean()]
        for visit in VISITS:
            came = arm.dropna(subset=visit)
            at.append(at @ np.linalg.lstsq(np.column_stack([np.ones(len(came)), came[known]]), came[visit])[0])
            known.append(visit)
        means[name] = at[-1]
    analysis = Analysis(fit(table, ["x", "v"]), table, {"e": MEAN})
    assert analysis.estimates()["estimate"][0] == pytest.approx(means["active"] - means["control"], abs=1e-8)
    each = {name: sbw.mean_difference(name, missing="reweight", earlier=VISITS[:k]) for k, name in enumerate(VISITS)}
    last = profile(Analysis(analysis.weights, table, each), 0.95).query("visit == 'y3'").set_index("arm")
    assert last["mean"].to_dict() == pytest.approx(means)
    assert last["observed"].to_dict() == table.groupby("arm")["y3"].count().to_dict()


def test_with_no_dropout_nothing_changes(fit):
    table = followed(missed=0).fillna(0.5)
    weights, options = fit(table, ["x", "v"], method="soft"), {"interval": "analytic", "replicates": 30}
    carried, plain = (
        sbw.estimate(weights, table, {"e": e}, **options).details() for e in (MEAN, sbw.mean_difference("y3"))
    )
    pd.testing.assert_frame_equal(*(rows[["estimate", "se", "df", "se_bootstrap"]] for rows in (carried, plain)))


@pytest.mark.parametrize("method", ["exact", "soft"])
@pytest.mark.parametrize("measure", [sbw.mean_difference, sbw.win_odds])
def test_influence_is_the_derivative_through_every_step_and_prediction(fit, method, measure):
    weights = fit(followed(100, 2, missed=0.2, pull=1.4), ["x", "v"], method=method)
    estimand = measure("y3", missing="reweight", earlier=VISITS[:2])
    analysis = Analysis(weights, weights.population.table, {"e": estimand})
    cell = analysis.cells[0]
    carried = analysis.adjustments(cell)[0]

    def effect(counts):
        return estimand.scale.forward(
            cell.effect(carried.resampled(weights.balancer.refit(counts)[0], counts)[0]).value
        )

    derivative = (effect(1 + 1e-4 * np.eye(100)) - effect(1 - 1e-4 * np.eye(100))) / 2e-4
    # A penalty does not grow with the counts, which leaves a constant in each arm.
    for rows in weights.population.rows.values():
        gap = (carried.influence(cell) - derivative)[rows]
        assert np.ptp(gap) < 1e-4 * derivative.std()


def test_the_analytic_error_is_the_bootstraps_for_any_measure_and_subgroup(fit):
    table = followed(2000).assign(old=lambda t: t["v"] > 0)
    options = {"missing": "reweight", "earlier": VISITS[:2]}
    estimands = {
        "mean": MEAN,
        "rank": sbw.mann_whitney("y3", **options),
        "low": sbw.cdf_ratio("y3", at=-0.5, **options),
    }
    result = sbw.estimate(fit(table, ["x", "v"]), table, estimands, interval="analytic", subgroups=["old"])
    assert_allclose(result.details()["se"], result.details()["se_bootstrap"], rtol=0.07)


def test_a_step_that_cannot_be_balanced_is_made_soft_and_named(fit):
    table = followed(missed=0)
    table.loc[table.query("arm == 'active' and y3 == y3").index[3:], "y3"] = np.nan
    with pytest.warns(sbw.SbwWarning) as caught:
        row = sbw.estimate(fit(table, ["x", "v"]), table, {"e": MEAN}, replicates=20).details().iloc[0]
    assert "only 3 remain in arm active at y3" in row["note"] and row["softened"] == 20
    assert any("Only 3 remain in arm active at y3" in str(each.message) for each in caught)


@pytest.mark.parametrize("margin", [None, 0.2])
def test_the_tipping_point_takes_the_interval_to_the_null(fit, margin):
    table = followed(400)
    weights = fit(table, ["x", "v"])
    estimand = sbw.mean_difference("y3", missing="reweight", earlier=VISITS[:2], tipping_point=True, margin=margin)
    row = sbw.estimate(weights, table, {"e": estimand}, interval="analytic", replicates=0).to_frame().iloc[0]
    share = np.average(table["y3"].isna(), weights=weights.values * (table["arm"] == "active"))
    assert row["tipping_point"] > 0 and row["upper"] + share * row["tipping_point"] == pytest.approx(
        margin or 0, abs=1e-12
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sbw.mean_difference("y3", earlier=["y1"]), "serves only"),
        (lambda: sbw.mean_difference("y3", missing="reweight", earlier=["y3"]), "each once"),
        (lambda: sbw.hazard_ratio("t", "s", missing="reweight"), "cannot be reweighted"),
        (lambda: sbw.mean_ratio("y3", missing="reweight", tipping_point=True), "needs a mean_difference"),
        (lambda: sbw.mean_difference("y3", missing="reweight", test="randomisation"), "lets leaving depend"),
    ],
)
def test_what_reweighting_cannot_do_is_refused(fit, make, message):
    with pytest.raises(sbw.InputError, match=message):
        sbw.estimate(fit(followed(), ["x"]), followed(), {"e": make()})


def test_a_subgroup_is_not_biased_by_who_leaves_another(fit):
    table = followed(20_000, missed=0, pull=0).assign(old=lambda t: t["v"] > 0)
    table.loc[table.eval("arm == 'active' and old and y2 > 0.5") & (table.index % 3 > 0), "y3"] = np.nan
    weights = fit(table, ["x", "old"])
    rows = sbw.estimate(weights, table, {"e": MEAN}, interval="analytic", replicates=0, subgroups=["old"]).to_frame()
    assert_allclose(rows["estimate"][::2], -0.3 * (1 + 0.8 + 0.64), atol=0.05)


def test_a_level_that_an_arm_lacks_or_has_lost_has_a_note_and_no_estimate(fit):
    table = followed(200).assign(site=["a"] * 190 + ["b", "c"] * 2 + ["d"] * 6)
    table.loc[194:, "y3"] = np.nan
    rows = sbw.estimate(fit(table, ["x"]), table, {"e": MEAN}, replicates=20, subgroups=["site"]).to_frame()
    assert rows["lower"][:4].notna().all() and rows["note"][4:].str.contains("has nobody").all()
