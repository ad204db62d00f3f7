import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sbw_engine as sbw
from sbw_engine.diagnostics import verification
from sbw_engine.diagnostics.verification import balance_gap, second_solve
from sbw_engine.resampling.blocks import count_blocks
from sbw_engine.weighting import solver
from sbw_engine.weighting.weights import restore_weights

TERMS = ["a", "b", "c", "d"]


def problem(seed, n=36):
    """Skewed terms and a shifted arm, so that some weights are zero."""
    rng = np.random.default_rng(seed)
    treated = np.arange(n) % 2
    table = pd.DataFrame(rng.lognormal(0, 0.8, (n, 4)) + 0.9 * treated[:, None], columns=TERMS)
    return table.assign(arm=np.where(treated, "active", "control"))


def covariates(exact):
    return [sbw.Covariate(name, exact=position < exact) for position, name in enumerate(TERMS)]


def as_written(table, exact, whole=None):
    """The programme on raw columns, with the inverse of the whole trial's covariance. None if it has no solution."""
    x = table[TERMS].to_numpy()
    root = np.linalg.cholesky(np.linalg.inv(np.cov((table if whole is None else whole)[TERMS].T, ddof=0)))
    weights = np.empty(len(x))
    for arm in ("active", "control"):
        own = (table["arm"] == arm).to_numpy()
        w = cp.Variable(own.sum(), nonneg=True)
        left = (x[own] - x.mean(axis=0)).T @ w
        cost = cp.sum_squares(w - 1) + cp.sum_squares(root.T @ left) / (2 * (len(TERMS) - exact))
        held = [cp.sum(w) == own.sum(), *(left[term] == 0 for term in range(exact))]
        cp.Problem(cp.Minimize(cost), held).solve(solver="CLARABEL", tol_gap_abs=1e-13, tol_gap_rel=1e-13)
        if w.value is None:
            return None
        weights[own] = w.value
    return weights


@pytest.mark.parametrize("exact", [0, 1, 2])
def test_soft_weights_solve_the_programme_as_it_is_written(fit, exact):
    zeros = 0
    for table in map(problem, range(8)):
        if (expected := as_written(table, exact)) is None:
            with pytest.raises(sbw.InfeasibleError, match="remove `exact: true`"):
                fit(table, covariates(exact), method="soft")
            continue
        weights = fit(table, covariates(exact)[::-1], method="soft")
        assert_allclose(weights.values, expected, atol=5e-6)
        zeros += (weights.values == 0).sum()
    assert zeros


@pytest.mark.parametrize("newton", [80, 0])
@pytest.mark.parametrize("exact", [0, 2])
def test_a_resample_keeps_the_trials_penalty_and_takes_its_own_means(fit, monkeypatch, exact, newton):
    weights = fit(problem(0), covariates(exact), method="soft")
    table, counts = weights.population.table, next(count_blocks(36, replicates=14, seed=1))[1]
    monkeypatch.setattr(solver, "_NEWTON_STEPS", newton)
    masses, feasible = weights.balancer.refit(counts)
    for count, mass, fits in zip(counts.T, masses.T, feasible.all(axis=0), strict=True):
        rows = np.repeat(np.arange(36), count.astype(int))
        expected = as_written(table.iloc[rows], exact, table)
        assert fits == (expected is not None)
        assert_allclose(mass, np.bincount(rows, expected, 36), atol=2e-5 if newton else 2e-4)
    assert exact or feasible.all()


def test_an_exact_term_stays_exact_when_soft_ones_span_it(fit):
    table = problem(0).eval("total = a + b")
    balance = fit(table, ["a", "b", sbw.Covariate("total", exact=True)], method="soft").balance()
    gaps = balance["smd_after"].abs().groupby(balance["term"]).max()
    assert gaps["total"] < 1e-9 < 1e-3 < gaps["a"]


def test_a_large_trial_gets_the_papers_weights(fit, draw):
    table = draw(20_000)
    soft, exact = (fit(table, method=method).values for method in ("soft", "exact"))
    assert (soft - exact).abs().max() < 0.002 * (exact - 1).abs().max()


@pytest.mark.parametrize("cells", [150_000, 0])
@pytest.mark.parametrize("exact", [0, 1])
def test_the_checks_pass_soft_weights_and_no_others(fit, monkeypatch, cells, exact):
    monkeypatch.setattr(verification, "_MOST_CELLS", cells)
    table, options = problem(0), {"covariates": covariates(exact), "method": "soft"}
    right = fit(table, **options).values
    others = [pd.Series(1.0, table.index), fit(table, covariates(exact + 1), method="soft").values]
    for values, sound in ((right, True), *((other, False) for other in others)):
        weights = restore_weights(table, values, arm="arm", control="control", **options)
        assert (second_solve(weights)[1] < 1e-6, balance_gap(weights) < 1e-8) == (sound, sound)


def test_exact_balance_that_fails_points_to_soft_which_lists_what_is_lacking(fit, trial):
    table = trial.assign(site=trial["site"].mask(trial.index == trial.query("arm == 'active'").index[0], "island"))
    with pytest.raises(sbw.InfeasibleError, match='method="soft"'):
        fit(table, ["site"])
    lacking = fit(table, ["site"], method="soft").lacking
    assert lacking == ["Arm control has nobody with level island of `site`, which is held by 1 participant."]
    with pytest.raises(sbw.InfeasibleError, match=r"level island of `site`.*remove `exact: true`") as caught:
        fit(table, ["age", sbw.Covariate("site", exact=True)], method="soft")
    assert not caught.value.advice


@pytest.mark.parametrize(
    ("common", "rare", "slip"),
    [
        *(("Male", rare, True) for rare in ("Mlae", "Mal", "Malle", "Mele", "male ", "M")),
        ("non-smoker", "Nonsmoker", True),
        ("Stage II", "Stgae II", True),
        *((common, rare, False) for common, rare in [("male", "female"), ("site 11", "site 12"), ("AML", "ALL")]),
        *((common, rare, False) for common, rare in [("Stage II", "Stage III"), ("T1a", "T1b"), ("<65", ">65")]),
        *((common, rare, False) for common, rare in [("ER+", "ER-"), ("1.1", "11"), ("A", "AB"), ("1-2", "12")]),
    ],
)
def test_a_rare_label_draws_a_warning_only_if_it_looks_like_a_slip(fit, trial, common, rare, slip):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(trial.assign(kind=[rare, *[common] * 199]), ["kind"], method="soft")
    assert [repr(rare) in str(each.message) for each in caught] == [True] * slip


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "soft", "tolerance": 0.1}, "`soft` takes no `tolerance`"),
        ({"method": "gentle"}, "method must be one of exact, soft"),
        ({"covariates": [sbw.Covariate("age", exact=True)], "tolerance": 0.1}, "no covariate can be `exact`"),
    ],
)
def test_options_that_conflict_are_refused_by_name(fit, trial, options, message):
    with pytest.raises(sbw.InputError, match=message):
        fit(trial, **options)
