"""Properties that every measure has, on every type of outcome that it takes."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbw_engine as sbw
from sbw_engine.estimands.measures import MEASURES
from sbw_engine.inference.columns import estimand_columns

SEEDS = range(3)


@pytest.fixture(scope="module")
def tables(draw):
    drawn = [draw(90, seed).iloc[: 90 - 3 * seed] for seed in SEEDS]
    assert all((table["time"] == 0).any() and table["time"].duplicated().any() for table in drawn)
    return drawn


def compare(estimand, table, treatment="active"):
    treated, columns = (
        (table["arm"] == treatment).to_numpy(),
        estimand_columns(table, estimand, SimpleNamespace(size=len(table)))[0],
    )
    arms = [tuple(column[side] for column in columns) for side in (treated, ~treated)]
    return estimand.kind.compare(estimand, *arms), treated


def effect(estimand, table, weights, treatment="active"):
    comparison, treated = compare(estimand, table, treatment)
    masses = np.asarray(weights, dtype=float).reshape(len(table), -1)
    with np.errstate(all="ignore"):
        return comparison.effect(masses[treated], masses[~treated]).value


def assert_same(actual, expected, estimand):
    assert estimand.q is not None or np.isfinite(expected).all()
    assert_allclose(actual, expected, rtol=1e-9, atol=1e-12)


def test_a_measure_equals_its_definition(estimand, tables, by_definition):
    for seed, table in enumerate(tables):
        weights = np.random.default_rng(seed).gamma(4, size=(len(table), 2))
        expected = [by_definition(estimand, table, column) for column in weights.T]
        assert np.isfinite(expected).any() or seed
        assert_same(effect(estimand, table, weights), expected, estimand)


@pytest.mark.parametrize("odd", [2, 0], ids=["2 equals a repeated row", "0 equals an absent row"])
def test_a_weight_of(estimand, tables, odd):
    for seed, table in enumerate(tables):
        rng = np.random.default_rng(seed)
        weights = np.where(rng.random(len(table)) < 0.25, odd, 1)
        weights[[table["time"].argmin(), table["time"].argmax(), table["y"].argmin()]] = odd
        rows = table.iloc[np.repeat(np.arange(len(table)), weights)]
        assert_same(effect(estimand, table, weights), effect(estimand, rows, np.ones(len(rows))), estimand)


def test_swapping_the_arms_inverts_the_effect(estimand, tables):
    for seed, table in enumerate(tables):
        weights = np.random.default_rng(seed).gamma(4, size=len(table))
        there, back = (estimand.scale.forward(effect(estimand, table, weights, arm)) for arm in ("active", "control"))
        assert_same(back, -there, estimand)


@pytest.mark.parametrize("spread", [0, 0.8])
def test_gradients_are_the_derivative_in_each_weight_at_any_weights(estimand, tables, spread):
    for table in tables:
        comparison, treated = compare(estimand, table)
        weights = 1 + np.random.default_rng(0).uniform(-spread, spread, (len(table), 2))
        gradient = np.empty_like(weights)
        gradient[treated], gradient[~treated] = comparison.gradients(weights[treated], weights[~treated])
        if estimand.measure.startswith("quantile"):
            assert np.isnan(gradient).all() and not estimand.has_influence
            continue
        step = 1e-4 * np.eye(len(table))
        for at, found in zip(weights.T, gradient.T, strict=True):
            up, down = (estimand.scale.forward(effect(estimand, table, at[:, None] + move)) for move in (step, -step))
            assert_allclose(found, (up - down) / 2e-4, atol=1e-7, equal_nan=False)


def test_identical_arms_show_no_effect(estimand, tables):
    table = tables[0]
    doubled = table.iloc[np.tile(np.arange(len(table)), 2)].assign(arm=np.repeat(["active", "control"], len(table)))
    assert effect(estimand, doubled, np.ones(len(doubled)))[0] == pytest.approx(estimand.null)


def test_an_arm_without_weight_gives_no_number(estimand, tables):
    assert np.isnan(effect(estimand, tables[0], tables[0]["arm"] == "control")).all()


def test_only_the_hazard_ratio_depends_on_an_arms_total_weight(estimand, tables):
    table = tables[0]
    plain, scaled = (effect(estimand, table, np.where(table["arm"] == "active", factor, 1)) for factor in (1, 7))
    assert np.allclose(plain, scaled, rtol=1e-9) != (estimand.measure == "hazard_ratio")


def test_every_measure_is_exported_under_its_name():
    assert all(getattr(sbw, name) is measure and name in sbw.__all__ for name, measure in MEASURES.items())
    assert len(MEASURES) == 27
