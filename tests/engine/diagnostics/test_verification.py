import numpy as np
import pandas as pd
import pytest

import sbw_engine as sbw
from sbw_engine.diagnostics import verification
from sbw_engine.diagnostics.curves import lifelines_gap
from sbw_engine.diagnostics.verification import second_solve
from sbw_engine.estimands.survival import Curve, Incidence
from sbw_engine.inference.analysis import Analysis
from sbw_engine.weighting.weights import restore_weights

COVARIATES = ["age", "bmi", "marker"]


@pytest.fixture(params=["cvxpy", "optimality conditions"])
def judge(request, monkeypatch):
    if request.param != "cvxpy":
        monkeypatch.setattr(verification, "_MOST_CELLS", 0)

    def gap(table, values, **options):
        stored = pd.Series(values, table.index)
        weights = restore_weights(table, stored, arm="arm", control="control", covariates=COVARIATES, **options)
        return second_solve(weights)[1]

    return gap


@pytest.fixture
def small(draw):
    """One arm is much older, so that some weights are zero."""
    table = draw(60)
    return table.assign(age=table["age"] + 12 * (table["arm"] == "active"))


@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_right_weights_pass(judge, fit, small, tolerance):
    values = fit(small, COVARIATES, tolerance=tolerance).values
    assert (values == 0).any()
    assert judge(small, values, tolerance=tolerance) < 1e-6


def test_weights_that_do_not_balance_fail(judge, small):
    assert judge(small, 1.0) > 0.1


@pytest.mark.parametrize("arm", ["control", "active"])
def test_balanced_weights_that_are_not_the_least_variable_fail(judge, fit, trial, arm):
    values, own = fit(trial, COVARIATES).values, trial["arm"] == arm
    z, noise = np.column_stack([np.ones(own.sum()), trial.loc[own, COVARIATES]]), np.resize([1e-3, -1e-3], own.sum())
    values[own] += noise - z @ np.linalg.lstsq(z, noise)[0]
    assert judge(trial, values) > 5e-4


def test_balanced_weights_with_a_needless_zero_fail(judge, fit, trial):
    values, own = fit(trial, COVARIATES).values, trial.index[trial["arm"] == "active"]
    z = np.column_stack([np.ones(len(trial)), trial[COVARIATES]])
    rest = z[trial.index.isin(own[1:])]
    values[own] = np.append(0, rest @ np.linalg.solve(rest.T @ rest, len(own) * z.mean(axis=0)))
    assert judge(trial, values) > 0.1


@pytest.mark.parametrize(("fitted", "claimed"), [(0, 0.05), (0.05, 0)])
def test_weights_of_another_tolerance_fail(judge, fit, small, fitted, claimed):
    assert judge(small, fit(small, COVARIATES, tolerance=fitted).values, tolerance=claimed) > 0.01


def test_a_claim_that_no_weights_exist_passes_only_if_it_is_true(judge, small):
    assert judge(small, 1.0, infeasible="claimed") == np.inf
    assert judge(small.assign(age=small["arm"] == "active"), 1.0, infeasible="claimed") == 0


def test_every_survival_estimate_agrees_with_lifelines(fit, small, trial, estimands):
    timed = {name: each for name, each in estimands.items() if each.timed}
    assert lifelines_gap(Analysis(fit(trial), trial, timed)) < 1e-10
    assert lifelines_gap(Analysis(fit(small, COVARIATES), small, timed)) < 1e-10
    assert lifelines_gap(Analysis(fit(trial), trial, {"y": sbw.mean_ratio("y")})) is None


@pytest.mark.parametrize(("owner", "method"), [(Incidence, "value"), (Curve, "incidence")])
@pytest.mark.parametrize("measure", [sbw.survival_ratio, sbw.rmst_difference, sbw.rmtl_ratio, sbw.odds_ratio])
def test_a_curve_or_summary_that_ignores_the_weights_fails(fit, trial, monkeypatch, owner, method, measure):
    right = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda self, masses: right(self, np.ones_like(masses)))
    assert lifelines_gap(Analysis(fit(trial), trial, {"e": measure("time", "status", at=5)})) > 1e-4
