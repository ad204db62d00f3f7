import datetime as dt

import pandas as pd
import pyreadstat
import pytest

from sbw_dagster.sources import read_baseline, read_event_dates, read_outcomes

BINARY, ORDINAL = {"type": "binary"}, {"type": "ordinal", "levels": ["low", "mid", "high"]}
TIMED = {"type": "time_to_event", "time": "t", "event": "y"}
CNSR = {"type": "time_to_event", "time": "t", "censored": "y"}
COMPLETE = {"missing": "complete_case"}


@pytest.mark.parametrize(
    ("outcome", "texts", "values"),
    [
        (BINARY | {"event": "dead"}, ["Dead", "alive", "DEAD ", "Alive"], [1, 0, 1, 0]),
        (BINARY | {"event": "No"}, ["N", "Y", "N", "Y"], [1, 0, 1, 0]),
        (BINARY | {"event": 2}, ["2.0", "1", "1", "2"], [1, 0, 0, 1]),
        (BINARY, ["no"] * 4, [0] * 4),
        (BINARY | {"event": "Dead", "levels": ["Alive", "Dead"]}, ["Alive"] * 4, [0] * 4),
        (BINARY | {"missing": {"impute": "no"}}, ["Y", "", "Y", ""], [1, None, 1, None]),
        (ORDINAL | COMPLETE, ["High", "low", "", "mid"], [3, 1, None, 2]),
        ({"type": "ordinal", "levels": ["None", 3, 1]}, ["1.0", "None", "3", "1"], [3, 1, 2, 3]),
        (TIMED, ["yes", "no", "Y", "0"], [1, 0, 1, 0]),
        (TIMED | {"cause": 2}, ["0", "1", "2", "2"], [0, 1, 2, 2]),
        (CNSR | COMPLETE, ["0", "1", "2", ""], [1, 0, 0, None]),
    ],
)
def test_each_type_becomes_numbers(trial, outcome, texts, values):
    trial.csv("o.csv", y=texts, t=[5, 6, 7, 8])
    assert trial.outcomes(**outcome)[-1] == values


@pytest.mark.parametrize(
    ("outcome", "texts", "messages"),
    [
        (BINARY, ["0", "1", "9", "1", "0", "1"], ["a third value", "line 4 (id P3: '9')", "`missing_values`"]),
        (BINARY, ["1", "2", "2", "1"], ["Say which is the event, with `event`"]),
        (BINARY | {"event": "Relapse"}, ["Relapsed", "Well"] * 2, ["Did you mean 'Relapsed'?", "`event`"]),
        (BINARY | {"event": "Dead"}, ["Alive"] * 4, ["list both labels in `levels`"]),
        (BINARY | COMPLETE, ["Y", "", "Y", ""], ["only events and blanks", "impute: no"]),
        (BINARY | {"event": "Dead", "missing": {"impute": "Daed"}}, ["Dead", "Alive"] * 2, ["`impute` is 'Daed'"]),
        (ORDINAL, ["low", "severe", "mid", "low"], ["not in `levels` (low, mid, high) in line 3"]),
        ({"type": "ordinal"}, ["low", "mid"] * 2, ["from lowest to highest in `levels`"]),
        (TIMED, ["1", "2", "2", "1"], ["other than 0 or 1 in 2 rows", "`cause`"]),
        (TIMED | {"cause": 2, "levels": [0, 1, 2]}, ["0", "1", "2", "9"], ["not in `levels`"]),
        (CNSR, ["0", "0.5", "1", "-1"], ["not a whole number from 0 to 99 in 2 rows"]),
        (TIMED | {"time": "y", "event": "t"}, ["1", "-2", "3", "0"], ["a negative time in line 3"]),
        ({}, ["1", "inf", "<5", ""], ["an infinite value", "'<5'", "`missing: complete_case`"]),
        ({"min": 0, "max": 10}, ["-1", "0", "10", "11"], ["below `min` (0) in line 2", "above `max` (10) in line 5"]),
    ],
)
def test_a_doubtful_outcome_is_refused_with_its_mend(trial, outcome, texts, messages):
    trial.csv("o.csv", y=texts, t=[1] * len(texts))
    found = trial.refusal(trial.outcomes, len(texts), **outcome)
    assert found.startswith("o.csv, column y: ")
    assert [message for message in messages if message not in found] == []


def test_missing_values_settles_a_third_value(trial):
    trial.csv("o.csv", y=[0, 1, 9, 1])
    source = {"path": "o.csv", "missing_values": 9}
    assert trial.outcomes(source=source, **BINARY, **COMPLETE) == [[0, 1, None, 1]]


def test_a_participant_with_no_row_has_a_missing_outcome(trial):
    trial.write("o.csv", "id,y\nP4,4\nP1,1\nP2,2\n")
    assert "no row, for 1 participant, such as P3" in trial.refusal(trial.outcomes)
    assert trial.outcomes(**COMPLETE) == [[1, 2, None, 4]]


def dated_plan(trial, dates):
    trial.csv(day=["2024-02-01"] * 4)
    trial.csv("o.csv", y=[1, 0, 1, 1], seen=dates)
    return trial.plan(outcome=BINARY | {"date": "seen"}, enrolled="day", looks={"final": {"cutoff": "2024-12-31"}})


def test_an_outcome_must_be_dated_and_not_before_enrolment(trial):
    plan = dated_plan(trial, ["2024-01-31", "2024-02-01", "", "2024-03-01"])
    message = trial.refusal(read_outcomes, plan, read_baseline(plan))
    assert "the outcome `o` is dated before enrolment in line 2" in message
    assert "an outcome with no date in line 4" in message


def test_events_are_dated_without_the_arms(trial):
    plan = dated_plan(trial, ["2024-05-01", "2024-02-01", "2024-04-01", "2024-03-01"])
    trial.write("b.csv", "id\nP1\nP2\nP3\nP4\n")
    assert read_event_dates(plan, "o").dt.month.tolist() == [3, 4, 5]


def test_adam_works_as_it_stands(trial):
    rows = pd.concat([trial.table(AVAL=[0.0, 6, 7, 8], CNSR=[0.0, 1, 0, 1], ADT=[dt.date(2024, 3, 4)] * 4)] * 3)
    rows = rows.assign(PARAMCD=["OS"] * 8 + ["PFS"] * 4, ANL01FL=["Y"] * 4 + [""] * 4 + ["Y"] * 4)
    pyreadstat.write_xport(rows, trial.folder / "adtte.xpt", file_format_version=5)
    source = {"path": "adtte.xpt", "where": {"PARAMCD": "OS", "ANL01FL": "Y"}}
    found = trial.outcomes(source=source, type="time_to_event", time="AVAL", censored="CNSR", date="ADT")
    assert found == [[0, 6, 7, 8], [1, 0, 1, 0], [pd.Timestamp("2024-03-04")] * 4]
