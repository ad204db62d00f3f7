"""The data cut: outcomes as they stood at the end of a look's cut-off day."""

import datetime

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sbw_engine.errors import InputError, counted

Date = np.datetime64 | datetime.date | str
DAYS_PER_UNIT = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 30.4375, "years": 365.25}


def cut_time_to_event(
    time: ArrayLike, status: ArrayLike, dates: ArrayLike, cutoff: Date, *, days_per_unit: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Censor whatever is dated after the cut-off, and shorten its time by the days between.

    `status` is 0 for censoring, and `dates` holds the day each time ended. Missing values stay missing.

    A time that falls below zero says that follow-up began after the cut-off, for someone who was enrolled by
    then. Rounding explains up to a day of that, or one unit if times are whole numbers, and such a
    participant is censored at zero. More is refused: the unit, the date or the enrolment date is wrong.
    """
    times, codes = np.asarray(time, dtype=float), np.asarray(status)
    if codes.shape != times.shape:
        raise InputError(f"There are {times.size} times but {codes.size} event codes.")
    if not 0 < days_per_unit < np.inf:
        raise InputError(f"days_per_unit must be a positive number, but is {days_per_unit}.")
    if (times < 0).any():
        raise InputError(f"The time to event is negative for {counted((times < 0).sum(), 'participant')}.")
    known = ~np.isnan(times)
    days = _days_after(dates, cutoff, known)
    cut = times - days / days_per_unit
    rounding = max(1 / days_per_unit, 1.0 if (times[known] == np.round(times[known])).all() else 0.0)
    impossible = cut < -rounding * (1 + 1e-9)
    if impossible.any():
        raise InputError(
            f"For {counted(impossible.sum(), 'participant')} enrolled by the cut-off, the time to event and its date "
            "say that follow-up began after the cut-off. Check the unit of time, that the date is the day on "
            "which the time ended, and that enrolment is the day from which time is counted."
        )
    censored = codes.copy()
    censored[(days > 0) & ~pd.isna(codes)] = 0
    return np.maximum(cut, 0.0), censored


def cut_value(values: ArrayLike, dates: ArrayLike, cutoff: Date) -> tuple[np.ndarray, np.ndarray]:
    """Blank the values dated after the cut-off, and mark them as pending rather than lost."""
    given = np.asarray(values)
    cut = given.astype(float if given.dtype.kind in "biuf" else object)
    pending = _days_after(dates, cutoff, ~pd.isna(cut)) > 0
    cut[pending] = np.nan
    return cut, pending


def open_windows(enrolled: np.ndarray, cutoff: Date, days: float) -> np.ndarray:
    """Who was enrolled too late for an outcome that takes this many days to be known by the cut-off."""
    return (np.datetime64(cutoff).astype("datetime64[D]") - enrolled.astype("datetime64[D]")).astype(
        float
    ) < days - 1e-9


def _days_after(dates: ArrayLike, cutoff: Date, recorded: np.ndarray) -> np.ndarray:
    """Whole days from the cut-off to each later date, and zero for the rest."""
    given = np.asarray(dates)
    if given.dtype.kind != "M":
        raise InputError(f"dates must be datetime64 values without a time zone, not {given.dtype}.")
    if given.shape != recorded.shape:
        raise InputError(f"There are {recorded.size} outcomes but {given.size} dates.")
    last_day = np.datetime64(cutoff).astype("datetime64[D]")
    if np.isnat(last_day):
        raise InputError("The cut-off is not a date.")
    undated = np.isnat(given)
    if (undated & recorded).any():
        raise InputError(
            f"With no date, {counted((undated & recorded).sum(), 'recorded outcome')} cannot be placed before "
            "or after the cut-off. Give each its date."
        )
    days = (given.astype("datetime64[D]") - last_day).astype(float)
    return np.where(undated, 0.0, np.maximum(days, 0.0))
