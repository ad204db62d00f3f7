import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

import sbw_engine as sbw
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.sequential.futility import conditional_power
from sbw_engine.sequential.hypotheses import Seen, sequential_p_value


def adjusted(p, name):
    weights, transitions = PROCEDURES[name].graph(len(p))
    return sbw.adjust_p_values(p, weights=weights, transitions=transitions)


def test_the_named_graphs_are_holms_procedure_and_a_running_maximum():
    for p in np.random.default_rng(0).beta(0.4, 4, (30, 5)):
        assert_allclose(adjusted(p, "holm"), multipletests(p, method="holm")[1])
        assert_allclose(adjusted(p, "fixed_sequence"), np.maximum.accumulate(p))
    assert adjusted([0.01, np.nan, 0.001], "fixed_sequence").tolist() == [0.01, 1, 1]


def test_a_graph_gives_the_values_of_graphicalmcp():
    transitions = [[0, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0], [1, 0, 0, 0]]
    found = sbw.adjust_p_values([0.018, 0.01, 0.105, 0.006], weights=[0.5, 0.5, 0, 0], transitions=transitions)
    assert_allclose(found, [0.02, 0.02, 0.105, 0.02])


@pytest.mark.parametrize(
    ("weights", "transitions", "message"),
    [([0.6, 0.6], [[0, 1], [1, 0]], "sum to 1.2"), ([1, 0], [[0, 1.5], [0, 0]], "at most 1"), ([1], [[0, 1]], "a row")],
)
def test_a_graph_that_spends_too_much_is_refused(weights, transitions, message):
    with pytest.raises(sbw.InputError, match=message):
        sbw.adjust_p_values([0.1, 0.1], weights=weights, transitions=transitions)


@pytest.mark.parametrize(("z", "alpha"), [((2.9626, 0), 0.025), ((1, 1.9686), 0.025), ((3.3446, 1.9686), 0.0125)])
def test_the_sequential_p_value_is_the_alpha_whose_boundary_is_just_reached(z, alpha):
    """2.9626 and 1.9686 are the boundaries of O'Brien-Fleming type at 2.5%, and 3.3446 the first at 1.25%."""
    looks = [
        Seen(fraction, each, pd.Series(np.ones(int(100 * fraction))))
        for fraction, each in zip((0.5, 1), z, strict=True)
    ]
    assert sequential_p_value(looks, "obrien_fleming") == pytest.approx(alpha, rel=1e-3)


def test_futility_boundaries_are_those_of_rpact_3_3_4():
    assert_allclose(
        sbw.futility_boundaries([0.4, 0.7, 1], power=0.9, gamma=-2), [0.052021, 1.046175, 2.000539], atol=2e-5
    )
    assert sbw.futility_boundaries([1]) == pytest.approx([1.959964])


def test_conditional_power_is_that_of_simulated_paths():
    assert conditional_power(1.5, 0.5, [1], [1.97]) == pytest.approx(stats.norm.cdf((1.5 / 0.5**0.5 - 1.97) / 0.5**0.5))
    steps = np.random.default_rng(0).normal(0.3 * 1.2 / 0.4**0.5, 0.3**0.5, (400_000, 2))
    z = (1.2 * 0.4**0.5 + steps.cumsum(axis=1)) / np.sqrt([0.7, 1])
    assert conditional_power(1.2, 0.4, [0.7, 1], [2.1, 2.3]) == pytest.approx(
        (z >= [2.1, 2.3]).any(axis=1).mean(), abs=0.003
    )
