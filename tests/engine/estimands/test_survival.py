import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import CumIncidenceRight

import sbw_engine as sbw
from sbw_engine.inference.analysis import Analysis


@pytest.fixture
def unadjusted(fit):
    def row(table, estimand):
        return Analysis(fit(table, []), table, {"e": estimand}).estimates().iloc[1]

    return row


def arms(active, control):
    """Each arm is a list of a time and a status for each participant."""
    table = pd.DataFrame(active + control, columns=["time", "status"])
    return table.assign(arm=["active"] * len(active) + ["control"] * len(control))


def test_events_precede_censoring_and_the_curve_is_right_continuous(unadjusted):
    table = arms([(0, 1), (0, 0), (2, 0), (2, 1), (3, 0)], [(2, 0), (4, 1)])
    row = unadjusted(table, sbw.survival_ratio("time", "status", at=2))
    assert (row["treatment_value"], row["control_value"]) == (pytest.approx(4 / 5 * 2 / 3), 1)
    assert row["note"] == "no events in arm control"


def test_restricted_means_and_medians_match_lifelines(unadjusted, trial):
    one, zero = (
        KaplanMeierFitter().fit(*(trial.loc[trial["arm"] == arm, column] for column in ("time", "status")))
        for arm in ("active", "control")
    )
    areas = [restricted_mean_survival_time(curve, 7.5) for curve in (one, zero)]
    area = unadjusted(trial, sbw.rmst_difference("time", "status", at=7.5))
    assert area["estimate"] == pytest.approx(areas[0] - areas[1], rel=1e-6)
    median = unadjusted(trial, sbw.quantile_ratio("time", "status", q=0.5))
    assert median["estimate"] == one.median_survival_time_ / zero.median_survival_time_


def test_cumulative_incidence_matches_statsmodels(fit, trial):
    weights = fit(trial)
    curves = Analysis(weights, trial, {"f": sbw.risk_ratio("time", "cause", at=5, cause=2)}).curves("f")
    rows = trial[trial["arm"] == "active"]
    ours = curves.query("method == 'unadjusted' and arm == 'active'").iloc[1:].set_index("time")["value"]
    with np.errstate(all="ignore"):
        theirs = CumIncidenceRight(rows["time"], rows["cause"])
    assert_allclose(ours, pd.Series(theirs.cinc[1], theirs.times)[ours.index])


@pytest.mark.parametrize(("status", "cause"), [("status", None), ("cause", 2)])
def test_the_hazard_ratio_is_statsmodels_breslow_fit_with_unequal_arms(unadjusted, trial, status, cause):
    table = trial.drop(trial.index[trial["arm"] == "active"][:60])
    cox = PHReg(table["time"], 1.0 * (table[["arm"]] == "active"), table[status] == (cause or 1), ties="breslow")
    row = unadjusted(table, sbw.hazard_ratio("time", status, cause=cause))
    assert np.log(row["estimate"]) == pytest.approx(cox.fit().params[0])


def test_a_hazard_ratio_without_events_in_an_arm_has_no_interval(unadjusted):
    row = unadjusted(arms([(5, 0), (6, 0)], [(1, 1), (7, 0)]), sbw.hazard_ratio("time", "status"))
    assert row["estimate"] == 0
    assert row["note"].startswith("no interval")


def test_a_horizon_beyond_follow_up_is_refused_with_the_last_time(unadjusted):
    with pytest.raises(sbw.InputError, match="arm active ends at 3 "):
        unadjusted(arms([(1, 1), (3, 1), (3, 0)], [(1, 1), (9, 0)]), sbw.rmst_ratio("time", "status", at=5))


def test_a_curve_that_reached_zero_can_be_read_at_any_horizon(unadjusted):
    row = unadjusted(arms([(1, 1), (3, 1)], [(1, 1), (9, 0)]), sbw.rmst_difference("time", "status", at=5))
    assert row["estimate"] == pytest.approx(2 - 3)


def test_a_quantile_that_is_not_reached_is_not_estimable(unadjusted):
    table = arms([(1, 1), (2, 0), (3, 0)], [(1, 1), (2, 1)])
    row = unadjusted(table, sbw.quantile_difference("time", "status", q=0.5))
    assert np.isnan(row["estimate"])
    assert row["note"] == "not estimable: the quantile is not reached in arm active"


@pytest.mark.parametrize("columns", [["time"], ["time", "status"]])
def test_a_quantile_that_is_reached_exactly_is_not_lost_to_rounding(unadjusted, columns):
    table = arms([(time, 1) for time in range(1, 11)], [(1, 1)])
    found = [unadjusted(table, sbw.quantile_ratio(*columns, q=tenths / 10))["estimate"] for tenths in range(1, 10)]
    assert found == list(range(1, 10))
