"""Which rows are events, when the plan or the file says it in words."""

import pyreadstat
import pytest

from sbw_dagster.errors import DataError

TIMED = {"type": "time_to_event", "time": "t", "event": "y"}
CENSORED = {"type": "time_to_event", "time": "t", "censored": "y"}
BINARY = {"type": "binary"}


def stata(trial, codes, labels=None, title=None):
    options = {"variable_value_labels": labels and {"y": labels}, "column_labels": {"y": title}}
    pyreadstat.write_dta(trial.table(y=codes, t=[5, 6, 7, 8]), trial.folder / "o.dta", **options)
    return "o.dta"


@pytest.mark.parametrize(
    ("outcome", "texts", "values"),
    [
        (TIMED | {"event_value": "dead"}, ["Dead", "Alive", "Moved", "DEAD"], [1, 0, 0, 1]),
        (TIMED | {"event_value": 2}, ["1", "2.0", "2", "1"], [0, 1, 1, 0]),
        (TIMED | {"event_value": 0}, ["1", "0", "0", "1"], [0, 1, 1, 0]),
        (TIMED | {"event_value": "Dead"}, ["Alive"] * 4, [0] * 4),
        (TIMED | {"event_value": "Cardiac death"}, ["Cardiac death", "Non-cardiac death"] * 2, [1, 0, 1, 0]),
        (TIMED | {"event_value": "Relapse", "competing": "Dead"}, ["Well", "Relapse", "Dead", "Moved"], [0, 1, 2, 0]),
        (BINARY | {"event": ["CR", "PR"]}, ["CR", "SD", "pr", "PD"], [1, 0, 1, 0]),
        (BINARY | {"event": ["CR", "PR"]}, ["NE", "SD", "PR", "PD"], [0, 0, 1, 0]),
        (BINARY | {"event": ["Grade 3", "Grade 4"]}, ["Grade 1", "Grade 2", "Grade 3", "None"], [0, 0, 1, 0]),
        (BINARY | {"event": "CR", "levels": ["CR", "SD", "Unknown"]}, ["CR", "SD", "Unknown", "CR"], [1, 0, 0, 1]),
    ],
)
def test_the_plan_may_name_the_events(trial, outcome, texts, values):
    trial.csv("o.csv", y=texts, t=[5, 6, 7, 8])
    assert trial.outcomes(**outcome)[-1] == values


@pytest.mark.parametrize(
    ("outcome", "texts", "message"),
    [
        (TIMED | {"event_value": "Died"}, ["Dead", "Alive"] * 2, "`event_value` names 'Died'"),
        (TIMED | {"event_value": "Dead"}, ["Dead", "Daed", "Alive", "Alive"], "'Daed' would count as no event"),
        (TIMED | {"event_value": ["Stroke", "Infarct"]}, ["Stroke", "Infarcts", "No", "No"], "mean 'Infarcts'?"),
        (TIMED, ["Dead", "Alive"] * 2, "with `event_value`"),
        (BINARY | {"event": ["CR", "PR"]}, ["CR", "C.R.", "PR", "PD"], "'C.R.' would count as no event"),
        (BINARY | {"event": ["CR", "PR"]}, ["CR", "Not done", "PR", "PD"], "'Not done' would count as no event"),
    ],
)
def test_a_label_that_may_be_no_event_by_accident_is_refused(trial, outcome, texts, message):
    trial.csv("o.csv", y=texts, t=[5, 6, 7, 8])
    assert message in trial.refusal(trial.outcomes, **outcome)


@pytest.mark.parametrize(
    ("outcome", "words"),
    [
        (TIMED, {"labels": {0: "Dead", 1: "Alive"}}),
        (TIMED, {"labels": {0: "0. Stroke", 1: "1. Censored"}}),
        (TIMED, {"title": "Status (0=died, 1=alive)"}),
        (CENSORED, {"labels": {0: "Alive", 1: "Dead"}}),
        (BINARY, {"labels": {0: "Event", 1: "No event"}}),
    ],
)
def test_codes_that_the_files_words_contradict_are_refused(trial, outcome, words):
    source = stata(trial, [0, 1, 1, 0], **words)
    assert "but the file labels it" in trial.refusal(trial.outcomes, source=source, **outcome)
    assert trial.outcomes(source=source, **TIMED, event_value=0)[-1] == [1, 0, 0, 1]


def test_codes_that_the_files_words_bear_out_are_used(trial):
    source = stata(trial, [0, 1, 1, 0], {0: "Dead", 1: "Censored"})
    assert trial.outcomes(source=source, **CENSORED)[-1] == [1, 0, 0, 1]
    source = stata(trial, [0, 1, 1, 0], {0: "Failure", 1: "Pain free"})
    assert trial.outcomes(source=source, **BINARY) == [[0, 1, 1, 0]]
    source = stata(trial, [0, 1, 2, 0], {0: "Alive", 1: "Relapse", 2: "Death of unknown cause"})
    assert trial.outcomes(source=source, **TIMED, cause=1)[-1] == [0, 1, 2, 0]


def test_a_code_that_is_labelled_censored_does_not_compete(trial):
    source = stata(trial, [1, 2, 3, 1], {1: "Censored", 2: "Relapse", 3: "Death"})
    assert trial.outcomes(source=source, **TIMED, cause=2)[-1] == [0, 2, 3, 0]


@pytest.mark.parametrize("label", ["Alive", "Lost to follow-up"])
def test_a_code_that_is_likely_to_be_censoring_does_not_compete(trial, label):
    source = stata(trial, [1, 2, 3, 1], {1: label, 2: "Relapse", 3: "Death"})
    assert "`competing`" in trial.refusal(trial.outcomes, source=source, **TIMED, cause=2)
    assert trial.outcomes(source=source, **TIMED, event_value=2, competing=3)[-1] == [0, 1, 2, 0]


@pytest.mark.parametrize("title", ["Censored?", "Alive at last follow-up"])
def test_a_flag_whose_variable_label_means_no_event_is_not_the_event(trial, title):
    source = stata(trial, [0, 1, 1, 0], {0: "No", 1: "Yes"}, title)
    assert "`censored: y`" in trial.refusal(trial.outcomes, source=source, **TIMED)
    assert trial.outcomes(source=source, **CENSORED)[-1] == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("name", "wrong", "right", "values"),
    [("CNSR", "event", "censored", [1, 0, 0, 1]), ("died", "censored", "event", [0, 1, 1, 0])],
)
def test_a_status_under_the_key_that_its_name_belies_is_refused_before_any_outcome_is_read(
    trial, name, wrong, right, values
):
    timed = {"type": "time_to_event", "time": "t"}
    trial.csv(x=[0] * 4)
    with pytest.raises(DataError, match=f"`{right}: {name}`"):
        trial.baseline(outcome=timed | {wrong: name})
    trial.csv("o.csv", t=[5, 6, 7, 8], **{name: [0, 1, 1, 0]})
    assert f"`{right}: {name}`" in trial.refusal(trial.outcomes, **timed, **{wrong: name})
    assert trial.outcomes(**timed, **{right: name})[-1] == values
    assert trial.outcomes(**timed, event=name, event_value=1)[-1] == [0, 1, 1, 0]
