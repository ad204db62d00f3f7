import datetime as dt

import pyreadstat
import pytest


def days(trial, **source):
    return trial.baseline(source, enrolled="day", validate=False).frame["day"].dt.strftime("%Y-%m-%d").tolist()


def test_every_unambiguous_spelling_is_the_same_day(trial):
    spellings = [
        "2024-03-04", "2024/3/4", "2024.03.04", "20240304", "04MAR2024", "4-Mar-2024", "4 March 2024",
        "March 4th, 2024", "Monday, March 4, 2024", "2024-Mar-04", "2024-03-04T23:30:00.5-05:00",
        "04MAR2024:23:59:59", "2024-03-04 9:05 PM", "2024-03-04T10:00Z",
    ]  # fmt: skip
    trial.csv(day=spellings)
    assert days(trial) == ["2024-03-04"] * len(spellings)


@pytest.mark.parametrize("time", ["", " 10:30"])
def test_dates_in_either_order_need_date_format(trial, time):
    trial.csv(day=[f"03/04/2024{time}", "05/05/2024", "01/02/2024", "2024-06-07"])
    message = trial.refusal(days, trial)
    assert "could be day-first or month-first in 2 rows" in message
    assert "`date_format" in message
    assert days(trial, date_format="%d/%m/%Y") == ["2024-04-03", "2024-05-05", "2024-02-01", "2024-06-07"]
    assert days(trial, date_format="%m/%d/%Y") == ["2024-03-04", "2024-05-05", "2024-01-02", "2024-06-07"]


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("04/03/24", "%d/%m/%y"),
        ("4-Mar-24", "%d-%b-%y"),
        ("23439", "sas"),
        ("45355.5", "excel"),
        ("4.3.24 9:30", "%d.%m.%y %H:%M"),
    ],
)
def test_short_years_and_counts_need_date_format(trial, text, form):
    trial.csv(day=[text] * 4)
    assert "`date_format`" in trial.refusal(days, trial)
    assert days(trial, date_format=form) == ["2024-03-04"] * 4


@pytest.mark.parametrize("text", ["2024-03", "2024", "2023-02-29", "UNMAR2024", "10:30"])
def test_a_partial_or_impossible_date_is_refused(trial, text):
    trial.csv(day=[text, *["2024-03-04"] * 3])
    assert f"not a whole date in line 2 (id P1: '{text}')" in trial.refusal(days, trial)


def test_a_column_in_both_orders_is_refused(trial):
    trial.csv(day=["13/04/2024", "04/13/2024", "01/02/2024", "01/02/2024"])
    assert "some are day-first and some month-first" in trial.refusal(days, trial)
    assert "not a date of the form %d/%m/%Y in line 3" in trial.refusal(days, trial, date_format="%d/%m/%Y")


def test_dates_that_a_spreadsheet_has_half_converted_are_refused(trial):
    half = [dt.date(2024, 3, 4), "13/04/2024", dt.date(2024, 1, 5), "25/05/2024"]
    trial.table(day=half).to_excel(trial.folder / "b.xlsx", index=False)
    assert "swapped day and month" in trial.refusal(days, trial, path="b.xlsx")


def test_a_sas_number_with_no_format_is_a_date_only_if_it_is_a_likely_one(trial):
    pyreadstat.write_xport(trial.table(day=[23439.0] * 4), trial.folder / "b.xpt")
    assert days(trial, path="b.xpt") == ["2024-03-04"] * 4
    for count in (2024.0, 45355.0):
        pyreadstat.write_xport(trial.table(day=[count] * 4), trial.folder / "b.xpt")
        assert "`excel`" in trial.refusal(days, trial, path="b.xpt")
    assert days(trial, path="b.xpt", date_format="excel") == ["2024-03-04"] * 4
