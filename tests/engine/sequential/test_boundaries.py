import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from sbw_engine.errors import InputError
from sbw_engine.sequential.boundaries import boundaries, look_correlation, next_boundary, spent_alpha

# rpact 3.3.4, one-sided 2.5%.
RPACT = [
    ("obrien_fleming", [0.5, 1], [2.9626, 1.9686]),
    ("obrien_fleming", [1 / 3, 2 / 3, 1], [3.7103, 2.5114, 1.993]),
    ("obrien_fleming", [0.3, 0.55, 0.8, 1], [3.9286, 2.8079, 2.2761, 2.0292]),
    ("obrien_fleming", [0.2, 0.4, 0.6, 0.8, 1], [4.8769, 3.357, 2.6803, 2.2898, 2.031]),
    ("pocock", [0.5, 1], [2.157, 2.201]),
    ("pocock", [1 / 3, 2 / 3, 1], [2.2794, 2.2949, 2.2959]),
    ("pocock", [0.3, 0.55, 0.8, 1], [2.3118, 2.3573, 2.3526, 2.3731]),
    ("pocock", [0.2, 0.4, 0.6, 0.8, 1], [2.438, 2.4268, 2.4102, 2.3966, 2.386]),
]


@pytest.mark.parametrize(("spending", "information", "expected"), RPACT)
def test_boundaries_match_rpact(spending, information, expected):
    assert boundaries(information, spending=spending) == pytest.approx(expected, abs=2e-4)


def test_spending_matches_rpact():
    assert spent_alpha(0.2, alpha=0.025, spending="obrien_fleming") == pytest.approx(5.38871e-07, rel=1e-5)
    assert spent_alpha(0.2, alpha=0.025, spending="pocock") == pytest.approx(0.00738486, rel=1e-5)


def test_the_last_look_spends_what_is_left():
    assert boundaries([0.8]) == pytest.approx([1.959964])


def test_independent_looks_multiply_their_chances():
    first, second = boundaries([0.5, 1], spending="pocock", correlation=np.eye(2))
    assert stats.norm.cdf(first) * stats.norm.cdf(second) == pytest.approx(0.975, abs=1e-9)


@pytest.mark.parametrize("rho", [1, 1 - 1e-12, 1 - 1e-7])
def test_identical_looks_each_get_the_cumulative_quantile(rho):
    correlation = rho + (1 - rho) * np.eye(3)
    critical = boundaries([1 / 3, 2 / 3, 1], spending="pocock", correlation=correlation)
    assert critical == pytest.approx(stats.norm.isf([0.0113208, 0.0190846, 0.025]), abs=2e-4)


def test_increments_need_not_be_independent():
    correlation = np.array([[1, 0.3, 0.8], [0.3, 1, -0.1], [0.8, -0.1, 1]])
    critical = boundaries([0.3, 0.6, 1], spending="pocock", correlation=correlation)
    inside = stats.multivariate_normal(cov=correlation, seed=1).cdf(critical)
    assert inside == pytest.approx(0.975, abs=3e-5)


def test_the_far_tail_has_a_small_relative_error():
    first, rho, cumulative = 9.0, 0.98, 3e-19
    second = next_boundary([first], [[1, rho], [rho, 1]], cumulative)

    def crosses_only_now(z):
        return stats.norm.pdf(z) * stats.norm.cdf((first - rho * z) / np.sqrt(1 - rho**2))

    now, _ = integrate.quad(crosses_only_now, second, 15, epsabs=0)
    assert (stats.norm.sf(first) + now) / cumulative == pytest.approx(1, abs=1e-4)


def test_a_look_that_could_not_stop_costs_nothing():
    assert boundaries([1e-4, 0.5, 1]) == pytest.approx([np.inf, 2.9626, 1.9686], abs=2e-4)


def test_nothing_left_to_spend_gives_an_infinite_boundary():
    assert next_boundary([1.9], [[1, 0.7], [0.7, 1]], 0.025) == np.inf


def test_looks_are_correlated_through_shared_participants_by_identifier():
    first = pd.Series({"a": 3.0, "b": -4.0})
    second = pd.Series({"c": 2.0, "b": -2.0, "a": 1.0})
    assert look_correlation([first, second]) == pytest.approx(np.array([[1, 11 / 15], [11 / 15, 1]]))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (pd.Series({"a": 0.0}), "no usable variance"),
        (pd.Series({"a": np.nan, "b": 1.0}), "no usable variance"),
        (pd.Series([1.0, 2.0], index=["a", "a"]), "repeat an identifier"),
        (pd.Series({"z": 1.0}), "share no participant"),
    ],
)
def test_unusable_influence_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        look_correlation([pd.Series({"a": 1.0}), values])


@pytest.mark.parametrize(
    ("information", "options", "message"),
    [
        ([], {}, "one fraction for each look"),
        ([0.6, 0.5, 1], {}, "must increase"),
        ([0, 1], {}, "above 0"),
        ([50, 100], {}, "at most 1"),
        ([np.nan, 1], {}, "above 0"),
        (["half", 1], {}, "numbers only"),
        ([1], {"alpha": 0.95}, "one-sided"),
        ([1], {"spending": "haybittle"}, "obrien_fleming or pocock"),
        ([0.5, 1], {"correlation": np.eye(3)}, "2 by 2"),
        ([0.5, 1], {"correlation": [[1, 0.2], [0.5, 1]]}, "symmetric"),
        ([0.5, 1], {"correlation": [[2, 1], [1, 2]]}, "diagonal"),
        ([0.5, 1], {"correlation": [[1, 1.1], [1.1, 1]]}, "semi-definite"),
    ],
)
def test_a_bad_design_is_refused_by_name(information, options, message):
    with pytest.raises(InputError, match=message):
        boundaries(information, **options)
