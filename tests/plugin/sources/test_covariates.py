import numpy as np
import pytest

from sbw_dagster.plan.weights import fit
from sbw_engine.errors import InfeasibleError, InputError


@pytest.mark.parametrize(
    ("texts", "sep", "values"),
    [
        (["1,234", "987.5", "+3", "1e3"], ",", [1234, 987.5, 3, 1000]),
        (["1,234", "1,234,567", "\N{MINUS SIGN}2", ".5"], ",", [1234, 1234567, -2, 0.5]),
        (["1.234", "987,5", "1 000", "2"], ";", [1234, 987.5, 1000, 2]),
        (["1,234", "0,125", "3", "4"], "\t", [1.234, 0.125, 3, 4]),
        (["1.234", "2.345", "3", "4"], ",", [1.234, 2.345, 3, 4]),
    ],
)
def test_marks_are_read_as_the_file_shows_them(trial, texts, sep, values):
    trial.csv(x=texts, sep=sep)
    assert trial.covariate() == values


@pytest.mark.parametrize(("text", "sep", "mark"), [("1,234", ",", ","), ("1,234", ";", ","), ("1.234", ";", ".")])
def test_a_mark_that_the_file_does_not_explain_needs_decimal(trial, text, sep, mark):
    trial.csv(x=[text, "2", "3", "4"], sep=sep)
    message = trial.refusal(trial.covariate)
    assert f"line 2 (id P1: '{text}')" in message
    assert '`decimal: ","`' in message
    assert trial.covariate({"decimal": mark})[0] == 1.234
    assert trial.covariate({"decimal": ".,".replace(mark, "")})[0] == 1234


@pytest.mark.parametrize(
    ("texts", "term", "message"),
    [
        (["1", "<5", "3", "4"], {}, "text where a number is needed in line 3 (id P2: '<5')"),
        (["<5", "<5", "<5", "7"], {}, "text where a number is needed in 3 rows"),
        (["a", "b", "a", "b"], {"type": "numeric"}, "text where a number is needed"),
        ([f"{n}%" for n in range(6)], {}, "numbers with a unit or sign"),
        (["<5 kg", *(f"{n} kg" for n in range(21))], {}, "numbers with a unit or sign"),
        (["1.5", "2,5", "3.5", "4"], {}, "a decimal mark other than the file's"),
        (["1.5", "1,234", "3.5", "4"], {}, "could be a decimal mark or separate thousands"),
        (["1", "-Inf", "1e999", "4"], {}, "an infinite value in 2 rows"),
        (["1", "0", "3", "4"], {"transform": "log"}, "not positive, so has no log, in line 3"),
        (["1", "0", "-3", "4"], {"transform": "sqrt"}, "no square root, in line 4"),
        (["1", "", "3", "4"], {}, "missing: mean"),
        (["", "", "NA", ""], {"missing": "mean"}, "every value is missing"),
        (["0", "2", "3", "4"], {"min": 1}, "below `min` (1) in line 2"),
        (["0", "2", "3", "4"], {"max": 3}, "above `max` (3) in line 5"),
        (["a", "b", "c", "a"], {"levels": ["a", "b"]}, "not in `levels` (a, b) in line 4"),
        (["2024-01-02"] * 4, {}, "holds dates"),
        (["a", "b", "#REF!", "a"], {}, "a spreadsheet's error in line 4"),
        (["01", "1", "2", "2"], {"type": "categorical"}, "'01' and '1' may or may not be the same"),
        (["Y", "Yes", "N", "Unknown"], {}, "'Y' and 'Yes' may or may not be the same"),
        (["AA", "Aa", "aa", "AA"], {}, "differ only in letter case"),
        (["EU", "NA", "EU", "NA"], {"levels": ["EU", "NA"], "missing": "mean"}, "`levels` names 'NA'"),
    ],
)
def test_a_doubtful_value_is_refused_with_its_cause(trial, texts, term, message):
    trial.csv(x=texts)
    found = trial.refusal(trial.covariate, **term)
    assert found.startswith("b.csv, column x: ")
    assert message in found


def test_stray_text_is_settled_by_missing_values_or_by_type(trial):
    trial.csv(x=["1", "<5", "3", "4"])
    message = trial.refusal(trial.covariate)
    assert "`missing_values`" in message
    assert "`type: categorical`" in message
    np.testing.assert_array_equal(trial.covariate({"missing_values": "<5"}, missing="mean"), [1, np.nan, 3, 4])
    assert trial.covariate(type="categorical") == ["1", "<5", "3", "4"]


def test_doses_and_bands_are_labels(trial):
    for texts in (["5 mg", "10 mg", "20 mg", "5 mg"], [f"{n}0-{n}9" for n in range(2, 8)]):
        trial.csv(x=texts)
        assert trial.covariate() == texts


def test_none_is_a_level_and_na_can_be_one(trial):
    trial.csv(x=["None", "NA", "EU", "NA"])
    assert "If 'NA' is a real value, set the source's `missing_values`" in trial.refusal(trial.covariate)
    assert trial.covariate({"missing_values": []}) == ["None", "NA", "EU", "NA"]


@pytest.mark.parametrize(("text", "sep"), [("-99", ","), ("-99.0", ","), ("-99,00", ";"), ("-9.9E+01", ",")])
def test_a_number_in_missing_values_is_missing_however_it_is_written(trial, text, sep):
    trial.csv(x=["1", text, "3", "4"], sep=sep)
    np.testing.assert_array_equal(trial.covariate({"missing_values": [-99]}, missing="mean"), [1, np.nan, 3, 4])


def test_an_undeclared_code_for_missing_is_noted(trial):
    trial.csv(x=[61, 999, 48, 70])
    assert "look like codes for missing" in trial.baseline(covariates=["x"]).notes[0]
    trial.csv(x=[61, 99, 48, 70])
    assert trial.baseline(covariates=["x"]).notes == []


def test_values_on_their_bounds_pass_as_expectations(trial):
    trial.csv(x=[1, 2, 3, 4], z=["a", "B", "a", "b"])
    plain = trial.baseline(covariates=["x", "z"]).check
    bounded = trial.baseline(covariates=[{"column": "x", "min": 1, "max": 4}, {"column": "z", "levels": ["A", "B"]}])
    assert bounded.check.passed
    assert bounded.check.figures["expectations"] == plain.figures["expectations"] + 3


def test_whole_numbers_stored_as_text_are_codes_if_they_are_few(trial):
    trial.csv(x=["01", "02", "10", "01"])
    assert trial.covariate() == ["01", "02", "10", "01"]
    trial.table(x=list(map(str, range(22)))).to_parquet(trial.folder / "b.parquet")
    assert "`type: numeric`" in trial.refusal(trial.covariate, {"path": "b.parquet"})
    assert sorted(trial.covariate({"path": "b.parquet"}, type="numeric")) == list(range(22))


def test_pooling_treats_a_binary_alike_however_it_is_spelled(trial):
    trial.csv(x=[0, 0, 1, 1])
    assert trial.covariate(pool_below=2) == ["0", "0", "1", "1"]


def test_all_of_a_files_problems_come_in_one_go(trial):
    trial.csv(id=["P1", "P1", "P3", "P4"], x=["1", "<5", "inf", "4"], z=[0, 1, "", 9], day=["03/04/2024"] * 4)
    terms = ["x", {"column": "z", "transform": "log", "max": 5}, "weight"]
    message = trial.refusal(trial.baseline, covariates=terms, enrolled="day")
    causes = ["no column weight", "day-first", "'<5'", "infinite", "several rows", "missing value", "`max`", "no log"]
    assert [cause for cause in causes if cause not in message] == []
    assert len(message.splitlines()) == len(causes)


def test_a_level_that_an_arm_lacks_is_named(trial):
    trial.csv(x=["rare", *["usual"] * 7])
    plan, baseline = trial.plan(covariates=["x"]), trial.baseline(covariates=["x"])
    with pytest.raises(InfeasibleError, match=r"(?s)(?=.*rare)(?=.*\bB\b)"):
        fit(plan, baseline.frame, baseline.control)


def test_more_than_500_encoded_columns_are_refused(trial):
    trial.csv(x=[f"site {n}" for n in range(502)])
    plan, baseline = trial.plan(covariates=["x"]), trial.baseline(covariates=["x"])
    with pytest.raises(InputError, match="501 encoded columns, and the limit is 500"):
        fit(plan, baseline.frame, baseline.control)
