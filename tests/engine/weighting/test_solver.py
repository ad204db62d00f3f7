import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sbw_engine as sbw
from sbw_engine.resampling.blocks import count_blocks
from sbw_engine.weighting import solver

TERMS = ["skewed", "normal", "flag"]


def problem(seed, n=45):
    """Small arms and a skewed term, so that the sign constraint often binds and sometimes cannot be met."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "arm": rng.permutation(np.resize(["control", "low", "high"], n)),
            "skewed": rng.lognormal(size=n),
            "normal": rng.normal(size=n),
            "flag": rng.permutation(np.arange(n) % 3 == 0),
        }
    )


@pytest.mark.parametrize("tolerance", [0, 0.02, 0.15])
def test_weights_match_cvxpy_on_generated_problems(fit, cvxpy_weights, tolerance):
    seen = set()
    for seed in range(24):
        table = problem(seed, n=(24, 45, 150)[seed % 3])
        expected = cvxpy_weights(table[TERMS], table["arm"], tolerance)
        if expected is None:
            with pytest.raises(sbw.InfeasibleError):
                fit(table, TERMS, tolerance=tolerance)
            seen.add("infeasible")
        else:
            assert_allclose(fit(table, TERMS, tolerance=tolerance).values, expected, atol=2e-6)
            seen.add("constrained" if expected.min() < 1e-6 else "interior")
    assert seen == {"interior", "constrained", "infeasible"}


def test_positive_weights_are_the_closed_form(fit, trial):
    z = np.column_stack([np.ones(len(trial)), trial["age"], trial["bmi"]])
    weights = fit(trial, ["age", "bmi"]).values
    for arm in ("control", "active"):
        own = z[trial["arm"] == arm]
        assert_allclose(weights[trial["arm"] == arm], own @ np.linalg.solve(own.T @ own, len(own) * z.mean(axis=0)))


@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_a_block_of_resamples_matches_cvxpy_on_the_repeated_rows(fit, cvxpy_weights, tolerance):
    weights = fit(problem(1), TERMS, tolerance=tolerance)
    population = weights.population
    table = population.table
    ((_, counts),) = count_blocks(len(table), replicates=25, seed=3)
    masses, feasible = weights.balancer.refit(counts)
    for count, mass, balanced in zip(counts.T, masses.T, feasible.all(axis=0), strict=True):
        rows = np.repeat(np.arange(len(table)), count.astype(int))
        # The tolerance stays in the trial's standard deviations.
        expected = cvxpy_weights(table[TERMS].iloc[rows], table["arm"].iloc[rows], tolerance, table[TERMS].std().values)
        assert balanced == (expected is not None)
        assert_allclose(mass, np.bincount(rows, expected, len(table)), atol=1e-5)
    assert 0 < feasible.all(axis=0).sum() < 25


def test_cvxpy_settles_what_newton_leaves_open(fit, cvxpy_weights, monkeypatch):
    table = problem(1)
    table["normal"] += 1.5 * (table["arm"] == "low")
    expected = cvxpy_weights(table[TERMS], table["arm"])
    assert expected.min() < 1e-6
    monkeypatch.setattr(solver, "_NEWTON_STEPS", 0)
    assert_allclose(fit(table, TERMS).values, expected, atol=1e-5)
    with pytest.raises(sbw.InfeasibleError):
        fit(table.assign(flag=table["arm"] == "low"), TERMS)


def test_a_resample_that_no_solver_settles_falls_back_and_stops_nothing(fit, monkeypatch):
    def unsettled(*arguments):
        raise solver.Unsolved

    weights = fit(problem(1), TERMS)
    population = weights.population
    ((_, counts),) = count_blocks(population.size, replicates=50, seed=1)
    unconstrained = ((weights.balancer.refit(counts)[0] > 0) == (counts > 0)).all(axis=0)
    monkeypatch.setattr(solver, "_NEWTON_STEPS", 0)
    monkeypatch.setattr(solver, "solve_programme", unsettled)
    masses, feasible = weights.balancer.refit(counts)
    assert (~unconstrained).any() and not feasible.all(axis=0)[~unconstrained].any()
    assert_array_equal(masses[:, ~unconstrained], counts[:, ~unconstrained])


def test_a_level_that_a_resample_lacks_altogether_constrains_nothing(fit, cvxpy_weights, trial):
    rare = trial.groupby("arm").head(2).index
    weights = fit(trial.assign(rare=trial.index.isin(rare)), ["age", "rare"])
    population = weights.population
    kept = ~population.table["rare"].to_numpy()
    masses, feasible = weights.balancer.refit(1.0 * kept[:, None])
    assert feasible.all()
    rest = population.table[kept]
    assert_allclose(masses[kept, 0], cvxpy_weights(rest[["age"]], rest["arm"]), atol=1e-7)


def test_a_resample_without_an_arm_has_weights_of_one(fit, trial):
    weights = fit(trial)
    population = weights.population
    counts = 2.0 * (population.table["arm"] == "control").to_numpy()[:, None]
    masses, feasible = weights.balancer.refit(counts)
    assert not feasible.all()
    assert_array_equal(masses, counts)


def test_units_and_offsets_do_not_change_the_weights(fit, cvxpy_weights, trial):
    rescaled = trial.assign(age=trial["age"] * 1e-9, bmi=trial["bmi"] + 1e8)
    assert_allclose(fit(rescaled, ["age", "bmi"]).values, cvxpy_weights(trial[["age", "bmi"]], trial["arm"]), atol=1e-7)


def test_nearly_collinear_terms_are_both_balanced(fit, cvxpy_weights, trial):
    close = trial.assign(twin=trial["age"] + 1e-5 * trial["bmi"])
    assert_allclose(fit(close, ["age", "twin"]).values, cvxpy_weights(trial[["age", "bmi"]], trial["arm"]), atol=1e-7)


@pytest.mark.parametrize("options", [{"covariates": []}, {"tolerance": 1}])
def test_weights_are_one_where_nothing_binds(fit, trial, options):
    assert_allclose(fit(trial, **options).values, 1)
