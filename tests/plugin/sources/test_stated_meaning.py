"""Durations, zones, date systems, and labels that only look alike."""

import duckdb
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

TIMED = {"type": "time_to_event", "time": "t", "event": "y"}


def days(trial, source=None, **keys):
    return trial.baseline(source, enrolled="day", validate=False, **keys).frame["day"].dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize("name", ["o.parquet", "o.csv", "o.duckdb"])
def test_a_duration_is_counted_in_the_plans_unit(trial, name):
    frame, path = trial.table(y=[1, 0, 1, 0], t=pd.to_timedelta([7, 14, 3.5, 0], "D")), trial.folder / name
    if name == "o.duckdb":
        with duckdb.connect(path) as database:
            database.from_df(frame).create("times")
    else:
        getattr(frame, f"to_{path.suffix[1:]}")(path, index=False)
    assert trial.outcomes(source=name, **TIMED)[0] == [7, 14, 3.5, 0]
    assert trial.outcomes(source=name, **TIMED, unit="weeks", max=2)[0] == [1, 2, 0.5, 0]
    assert "a duration where a number is needed" in trial.refusal(trial.outcomes, source=name, column="t")


def test_times_in_a_files_own_unit_need_the_plans(trial):
    frame = trial.table(y=[1, 0, 1, 0], t=[3600, 1800, 0, 7200])
    pyreadstat.write_xport(frame, trial.folder / "o.xpt", variable_format={"t": "TIME8"})
    assert "durations in seconds" in trial.refusal(trial.outcomes, source="o.xpt", **TIMED)
    assert trial.outcomes(source="o.xpt", **TIMED, unit="hours")[0] == [1, 0.5, 0, 2]


def test_a_moment_in_utc_is_dated_in_the_plans_zone(trial):
    moments = pd.to_datetime(["2024-03-04 14:59", "2024-03-04 15:00"] * 2, utc=True)
    trial.table(day=moments).to_parquet(trial.folder / "b.parquet")
    trial.csv(day=moments)
    for source in ({"path": "b.parquet"}, None):
        assert days(trial, source, timezone="Asia/Tokyo") == ["2024-03-04", "2024-03-05"] * 2
        assert days(trial, source) == ["2024-03-04"] * 4


@pytest.mark.parametrize("texts", [["2024-03-04T00:00:00Z"] * 2, ["2024-03-04T01:00+00:00", "2024-03-04T01:00+01:00"]])
def test_a_bare_date_or_a_local_time_keeps_its_day(trial, texts):
    trial.csv(day=texts * 2)
    assert days(trial, timezone="America/New_York") == ["2024-03-04"] * 4


def test_a_partial_time_leaves_a_whole_date(trial):
    trial.csv(day=[f"2024-03-04T{time}" for time in ("10", "-:15", "16:-:20", "10+01:00")])
    assert days(trial) == ["2024-03-04"] * 4


def test_a_workbook_counts_days_from_its_own_origin(trial):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [["id", "arm", "day"], *trial.table(day=[43893] * 4).values.tolist()]:
        book.active.append(row)
    book.save(trial.folder / "b.xlsx")
    assert days(trial, {"path": "b.xlsx", "date_format": "excel"}) == ["2024-03-04"] * 4


def test_codes_that_are_one_number_are_not_merged(trial):
    trial.table(x=["1.1", "1.10", "1.2", "1.2"]).to_parquet(trial.folder / "b.parquet")
    source = {"path": "b.parquet"}
    assert "'1.1' and '1.10'" in trial.refusal(trial.baseline, source, strata=["x"])
    assert "'1.1' and '1.10'" in trial.refusal(trial.covariate, source)
    assert trial.covariate(source, type="numeric") == [1.1, 1.1, 1.2, 1.2]


def test_a_stray_full_stop_makes_no_level(trial):
    trial.csv(x=["Lyon", "Lyon.", "Bern", "Bern"])
    assert "'Lyon' and 'Lyon.' may or may not be the same" in trial.refusal(trial.covariate)


def test_two_arms_with_one_label_are_not_merged(trial):
    labels = {"arm": {1: "A", 2: "Drug", 3: "Drug"}}
    pyreadstat.write_dta(trial.table(arm=[1, 1, 2, 2, 3, 3]), trial.folder / "b.dta", variable_value_labels=labels)
    assert "2 and 3 are both labelled 'Drug'" in trial.refusal(trial.baseline, {"path": "b.dta"})


def test_numbers_that_became_labels_are_not_read_by_their_codes(trial):
    labels = {"y": {1: "10", 2: "25", 3: "40", 4: ">50"}}
    pyreadstat.write_dta(trial.table(y=[1, 2, 3, 4]), trial.folder / "o.dta", variable_value_labels=labels)
    assert "text where a number is needed in row 4" in trial.refusal(trial.outcomes, source="o.dta")
