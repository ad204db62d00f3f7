import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from scipy import stats

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.arms import arm_values, curve_bands
from sbw_engine.inference.profiles import profile


def trial(n, seed, risk=0.3):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    time, left = rng.exponential(np.exp(-x)), rng.uniform(0, 4, n)
    columns = {"y": 2 * x + rng.normal(size=n), "b": 1 * (x + rng.normal(size=n) < 2**0.5 * stats.norm.ppf(risk))}
    columns |= {"time": np.minimum(time, left), "status": 1 * (time <= left)}
    return pd.DataFrame({"arm": np.resize(["c", "t"], n), "x": x, **columns})


def analyse(data, covariates=("x",)):
    weights = sbw.fit_weights(data, arm="arm", control="c", covariates=covariates)
    survival = sbw.survival_ratio("time", "status", at=1)
    others = {"hazard": sbw.hazard_ratio("time", "status"), "median": sbw.quantile_difference("y", q=0.5)}
    return Analysis(weights, data, {"y": sbw.mean_difference("y"), "b": sbw.risk_ratio("b"), "s": survival, **others})


def test_an_unadjusted_mean_has_students_interval():
    data = trial(60, 1)
    found = arm_values(analyse(data), "y", "t", level=0.9, method="unadjusted")
    for arm, own in zip("tc", found, strict=True):
        expected = stats.ttest_1samp(data.loc[data["arm"] == arm, "y"], 0).confidence_interval(0.9)
        assert (own.lower, own.upper) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("events", "within"), [(0, 1e-9), (2, 2e-3), (40, 2e-3), (100, 1e-9)])
def test_an_unadjusted_risk_has_the_exact_binomial_interval(events, within):
    data = trial(200, 2)
    data.loc[data["arm"] == "t", "b"] = 1 * (np.arange(100) < events)
    own = arm_values(analyse(data), "b", "t", level=0.95, method="unadjusted")[0]
    assert (own.events, own.size) == (events, 100)
    assert (own.lower, own.upper) == pytest.approx(tuple(stats.binomtest(events, 100).proportion_ci()), abs=within)


def test_a_hazard_ratio_and_a_median_claim_no_interval_for_an_arm():
    data = trial(100, 3)
    hazard, median = (arm_values(analyse(data), name, "t", level=0.95)[0] for name in ("hazard", "median"))
    assert hazard.events == data.query("arm == 't'")["status"].sum()
    assert np.isnan([hazard.value, hazard.lower, median.lower, median.upper]).all() and np.isfinite(median.value)


def test_with_no_covariate_a_band_is_near_greenwoods():
    data = trial(1000, 4)
    band = curve_bands(analyse(data, ()), "s", level=0.95).query("method == 'sbw' and arm == 't' and 0 < time < 2.5")
    own = data.query("arm == 't'")
    limits = KaplanMeierFitter().fit(own["time"], own["status"]).confidence_interval_.loc[band["time"]]
    assert len(band) > 200 and band[["lower", "upper"]].to_numpy() == pytest.approx(limits.to_numpy(), abs=0.007)


def test_adjusted_intervals_cover_the_truth_and_are_narrower():
    nodes, masses = np.polynomial.hermite_e.hermegauss(60)
    truth = {"y": 0, "b": 0.3, "s": np.average(np.exp(-np.exp(nodes)), weights=masses)}
    rows = []
    for analysis in (analyse(trial(200, seed)) for seed in range(300)):
        for name, value in truth.items():
            plain = arm_values(analysis, name, "t", level=0.95, method="unadjusted")
            for own, other in zip(arm_values(analysis, name, "t", level=0.95), plain, strict=True):
                rows.append(
                    (name, own.lower < value < own.upper, (own.upper - own.lower) / (other.upper - other.lower))
                )
    found = pd.DataFrame(rows, columns=["name", "covered", "width"]).groupby("name").mean()
    assert found["covered"].between(0.93, 0.985).all() and (found["width"] < 0.96).all(), found


def test_a_share_at_a_visit_has_clopper_and_pearsons_interval():
    data = trial(40, 2).assign(b=1 * (np.arange(40) == 1))
    analysis = Analysis(sbw.fit_weights(data, arm="arm", control="c"), data, {"b": sbw.mean_difference("b")})
    found = profile(analysis, 0.95, shares=True).set_index("arm")
    for arm, events in {"c": 0, "t": 1}.items():
        expected = stats.binomtest(events, 20).proportion_ci(method="exact")
        assert found.loc[arm, ["lower", "upper"]].tolist() == pytest.approx(list(expected), abs=0.01)
