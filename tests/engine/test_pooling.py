import numpy as np
import pytest
from scipy import stats

from sbw_engine.errors import InputError
from sbw_engine.pooling import pool

# The 13 BCG vaccine trials (Colditz et al. 1994). Expected values are from metafor 3.8-1.
LOG_RISK_RATIOS = np.array([
    -0.88931133, -1.58538866, -1.34807315, -1.44155119, -0.21754732, -0.78611559, -1.62089822,
    0.01195233, -0.46941765, -1.3713448, -0.33935883, 0.4459134, -0.01731395,
])  # fmt: skip
ERRORS = np.array([
    0.57060035, 0.4411135, 0.64449047, 0.14145682, 0.22629665, 0.08310005, 0.47224702, 0.06294108,
    0.23755886, 0.270231, 0.11141012, 0.72972998, 0.2672165,
])  # fmt: skip


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("common", [-0.430285, 0.040499, -0.509661, -0.350909, 0]),
        ("random", [-0.714532, 0.180792, -1.108444, -0.320621, 0.313243]),
    ],
)
def test_pooling_matches_metafor(model, expected):
    pooled = pool(LOG_RISK_RATIOS, ERRORS, model=model)
    found = [pooled.estimate, pooled.se, pooled.lower, pooled.upper, pooled.tau2]
    assert found == pytest.approx(expected, abs=1e-5)
    assert pooled.q == pytest.approx(152.233, abs=1e-3)
    assert pooled.i2 == pytest.approx(1 - 12 / 152.233)
    assert np.dot(pooled.weights, LOG_RISK_RATIOS) == pytest.approx(expected[0], abs=1e-5)


def test_equal_standard_errors_reduce_to_a_t_test():
    estimates = np.array([0.1, 0.9, -0.4, 1.5, 0.7])
    pooled, test = pool(estimates, [0.2] * 5, level=0.9), stats.ttest_1samp(estimates, 0)
    variance = estimates.var(ddof=1)
    assert pooled.tau2 == pytest.approx(variance - 0.04)
    assert pooled.p_value == pytest.approx(test.pvalue)
    assert (pooled.lower, pooled.upper) == pytest.approx(test.confidence_interval(0.9))
    assert pooled.q_p_value == pytest.approx(stats.chi2.sf(4 * variance / 0.04, 4))
    reach = stats.t.ppf(0.95, 4) * np.sqrt(variance - 0.04 + variance / 5)
    assert (pooled.prediction_lower, pooled.prediction_upper) == pytest.approx((0.56 - reach, 0.56 + reach))


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_the_unit_of_the_estimates_does_not_matter(unit):
    assert pool(LOG_RISK_RATIOS * unit, ERRORS * unit).tau2 / unit**2 == pytest.approx(0.313243, abs=1e-5)


def test_identical_estimates_do_not_give_an_interval_of_no_width():
    pooled = pool([0.3] * 4, [0.2] * 4)
    assert (pooled.se, pooled.tau2, pooled.i2) == pytest.approx((0.1, 0, 0))
    assert "identical" in pooled.note


def test_an_interval_narrower_than_the_common_effect_is_flagged():
    assert "narrower" in pool([0.30, 0.31, 0.29], [0.2] * 3).note
    assert pool(LOG_RISK_RATIOS, ERRORS).note == ""


@pytest.mark.parametrize(
    ("estimates", "errors", "options", "message"),
    [
        ([1], [1], {}, "at least two"),
        ([1, 2], [1], {}, "same length"),
        ([1, np.nan], [1, 1], {}, "finite"),
        ([1, 2], [1, 0], {}, "positive"),
        ([1, 2], [1, 1], {"model": "fixed"}, "random or common"),
        ([1, 2], [1, 1], {"level": 95}, "level"),
    ],
)
def test_bad_input_is_refused_by_name(estimates, errors, options, message):
    with pytest.raises(InputError, match=message):
        pool(estimates, errors, **options)
