import numpy as np
import pandas as pd
import pytest

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.outcomes import outcome_values
from sbw_engine.inference.rounding import without_rounding_error

STORAGE = {
    "64 bits": lambda last, first: last - first,
    "32 bits": lambda last, first: last.astype("f4") - first.astype("f4"),
    "32 bits as text": lambda last, first: (last.astype("f4") - first.astype("f4")).astype(str).astype(float),
    "32 bits, widened": lambda last, first: last.astype("f4").astype(float) - first.astype("f4"),
}


@pytest.mark.parametrize("subtract", STORAGE.values(), ids=STORAGE)
@pytest.mark.parametrize(
    "estimand",
    [
        sbw.cdf_difference("x", at=0.3),
        sbw.win_ratio("x"),
        sbw.survival_difference("x", "status", at=1.3),
        sbw.hazard_ratio("x", "status"),
    ],
    ids=repr,
)
def test_a_difference_counts_as_it_was_measured(fit, trial, by_definition, subtract, estimand):
    rng = np.random.default_rng(1)
    clean, first = rng.integers(0, 25, 200) / 10, rng.integers(400, 900, 200) / 10
    outcomes = trial.assign(x=subtract((first + clean).round(1), first))
    assert outcomes["x"].nunique() > 25
    found = Analysis(fit(trial), outcomes, {"e": estimand}).estimates()["estimate"][0]
    assert found == pytest.approx(by_definition(estimand, trial.assign(x=clean), fit(trial)))


@pytest.mark.parametrize("bits", ["f4", "f8"])
def test_a_percentage_at_its_threshold_is_at_it(bits):
    first = np.arange(10, 200)
    last = np.append(7 * first[:100] // 10, first[100:] - 3)
    percent = ((last / 10).astype(bits) / (first / 10).astype(bits) - 1) * 100
    found = without_rounding_error(percent.astype(float), -30)
    assert ((percent == -30) != (10 * last == 7 * first)).any()
    assert list(found == -30) == list(10 * last == 7 * first)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=5000),
        lambda rng: rng.normal(size=5000).astype("f4"),
        lambda rng: rng.lognormal(0, 4, 5000),
        lambda rng: rng.normal(1e6, 1, 500).round(2),
        lambda rng: rng.integers(1, 3000, 500) / 365.25,
        lambda rng: rng.integers(1000, 1100, 500) + 0.001 * rng.integers(0, 2, 500),
        lambda rng: rng.integers(1, 30, 500) + rng.uniform(0, 1e-4, 500),
        lambda rng: np.array([0, 1e-5, 1, 2, 3, np.nan]),
    ],
)
def test_real_differences_are_left_to_the_last_bit(draw):
    values = draw(np.random.default_rng(3)).astype(float)
    np.testing.assert_array_equal(without_rounding_error(values, 2.5), values)


def test_a_mean_and_an_audit_of_the_first_release_see_the_values_as_given():
    table = pd.DataFrame({"x": [0.1 + 0.2, 0.3, 0.5]})
    for estimand, options in ((sbw.mean_difference("x"), {}), (sbw.win_odds("x"), {"as_released": True})):
        assert list(outcome_values(table, estimand, **options)[0][0]) == [0.1 + 0.2, 0.3, 0.5]
    assert list(outcome_values(table, sbw.win_odds("x"))[0][0]) == [0.3, 0.3, 0.5]
