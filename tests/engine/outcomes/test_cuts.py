import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sbw_engine.errors import InputError
from sbw_engine.outcomes.cuts import cut_time_to_event, cut_value

CUTOFF = np.datetime64("2027-03-31")


def dated(*dates):
    return np.array(dates, dtype="datetime64[ns]")


def test_only_what_is_dated_after_the_cutoff_day_is_cut():
    dates = dated("2027-03-01", "2027-03-31T23:59", "2027-04-01T00:01", "2027-04-10", "2027-04-10")
    time, status = cut_time_to_event([50] * 5, [1, 1, 1, 2, 0], dates, CUTOFF)
    assert_array_equal(time, [50, 50, 49, 40, 40])
    assert_array_equal(status, [1, 1, 0, 0, 0])


def test_a_cut_equals_following_each_participant_until_the_cutoff():
    rng = np.random.default_rng(1)
    entry, days = rng.integers(0, 300, 200), rng.integers(0, 400, 200)
    start = CUTOFF - np.timedelta64(300, "D")
    time, status = cut_time_to_event(days / 7, np.ones(200), start + entry + days, CUTOFF, days_per_unit=7)
    assert time == pytest.approx(np.minimum(days, 300 - entry) / 7)
    assert_array_equal(status, days <= 300 - entry)


def test_rounding_below_zero_is_censoring_at_zero():
    time, status = cut_time_to_event([2], [1], dated("2027-06-10"), CUTOFF, days_per_unit=30.4375)
    assert (time[0], status[0]) == (0, 0)


@pytest.mark.parametrize(("time", "days_per_unit"), [(3, 1), (0.11, 365.25)])
def test_follow_up_that_began_after_the_cutoff_is_refused(time, days_per_unit):
    with pytest.raises(InputError, match="follow-up began after the cut-off"):
        cut_time_to_event([time], [1], dated("2027-06-10"), CUTOFF, days_per_unit=days_per_unit)


def test_missing_times_and_codes_stay_missing():
    time, status = cut_time_to_event([np.nan, 9], [np.nan, np.nan], dated("NaT", "2027-04-02"), CUTOFF)
    assert_array_equal(time, [np.nan, 7])
    assert np.isnan(status).all()


def test_a_later_value_is_pending_and_a_lost_one_is_not():
    given = np.array([1, 2, np.nan])
    values, pending = cut_value(given, dated("2027-03-31", "2027-04-01", "NaT"), CUTOFF)
    assert_array_equal(values, [1, np.nan, np.nan])
    assert_array_equal(pending, [False, True, False])
    assert given[1] == 2


def test_labels_are_cut_like_numbers():
    values, _ = cut_value(["low", "high"], dated("2027-03-31", "2027-04-01"), CUTOFF)
    assert values[0] == "low"
    assert np.isnan(values[1])


def test_a_recorded_outcome_without_a_date_is_refused():
    with pytest.raises(InputError, match="no date"):
        cut_value([1.0], dated("NaT"), CUTOFF)
    with pytest.raises(InputError, match="no date"):
        cut_time_to_event([1.0], [0], dated("NaT"), CUTOFF)


def test_numbers_are_not_taken_for_dates():
    with pytest.raises(InputError, match="datetime64"):
        cut_value([1.0], [19000], CUTOFF)
