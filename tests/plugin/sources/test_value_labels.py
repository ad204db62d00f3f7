"""Stata and SPSS store codes, and show labels."""

import pyreadstat
import pytest

GRADES = {1: "low", 2: "mid", 3: "high", 9: "Refused"}


@pytest.fixture
def labelled(trial):
    def labelled(codes, labels, name="o.sav", **source):
        writer = pyreadstat.write_sav if name.endswith("sav") else pyreadstat.write_dta
        writer(trial.table(y=codes), trial.folder / name, variable_value_labels={"y": labels})
        return {"path": name} | source

    return labelled


@pytest.mark.parametrize("name", ["o.sav", "o.dta"])
@pytest.mark.parametrize("event", ["dead", 2])
def test_the_plan_may_name_a_label_or_its_code(trial, labelled, name, event):
    source = labelled([1, 2, 2, 1], {1: "Alive", 2: "Dead"}, name)
    assert trial.outcomes(source=source, type="binary", event=event) == [[0, 1, 1, 0]]


@pytest.mark.parametrize(
    ("codes", "labels", "values"),
    [
        ([1, 2, 2, 1], {1: "No", 2: "Yes"}, [0, 1, 1, 0]),
        ([1, 1, 1, 1], {1: "No", 2: "Yes"}, [0, 0, 0, 0]),
        ([0, 1, 1, 0], {0: "Alive", 1: "Dead"}, [0, 1, 1, 0]),
    ],
)
def test_the_default_event_is_yes_and_else_the_code_one(trial, labelled, codes, labels, values):
    assert trial.outcomes(source=labelled(codes, labels), type="binary") == [values]


def test_an_event_that_could_be_a_label_or_a_code_is_refused(trial, labelled):
    source = labelled([1, 2, 2, 1], {1: "No", 2: "Yes"})
    assert "or the code of the label 'No'" in trial.refusal(trial.outcomes, source=source, type="binary", event=1)
    source = labelled([1, 1, 1, 1], {1: "Alive", 2: "Dead"})
    assert "Say which is the event" in trial.refusal(trial.outcomes, source=source, type="binary")


@pytest.mark.parametrize("missing", ["Refused", 9])
def test_a_missing_label_is_not_read_by_its_code(trial, labelled, missing):
    source = labelled([1, 9, 3, 2], GRADES, missing_values=missing)
    assert trial.outcomes(source=source, type="ordinal", missing="complete_case") == [[1, None, 3, 2]]


def test_labels_on_some_numbers_need_bounds_or_missing_values(trial, labelled):
    source = labelled([0, 4, 10, 7], {0: "no pain", 10: "worst pain"})
    assert "give both `min` and `max`" in trial.refusal(trial.outcomes, source=source)
    assert trial.outcomes(source=source, min=0, max=10) == [[0, 4, 10, 7]]


def test_where_may_mix_labels_and_codes(trial, labelled):
    source = labelled([1, 1, 2, 2, 3, 3], GRADES, "b.sav", where={"y": ["low", 3]})
    assert trial.baseline(source, covariates=["y"]).frame["y"].tolist() == ["low", "low", "high", "high"]
