"""Each piece of advice is followed, and must give the right values."""

import numpy as np
import pyreadstat
import pytest

from sbw_dagster.plan.weights import fit

COMPLETE = {"missing": "complete_case"}


def test_the_where_for_a_repeating_form_selects_the_baseline(trial):
    rows = [f"P{i},start,,{'AB'[i % 2]},{i}0,{'YN'[i % 2]}" for i in range(1, 5)]
    rows += ["P1,start,drugs,,,", "P1,start,drugs,,,", *(f"P{i},week 12,,,," for i in range(1, 5))]
    trial.write("b.csv", "\n".join(["id,event,form,arm,x,smoker", *rows, ""]))
    where = trial.hint(trial.refusal(trial.covariate), "where")
    assert where == {"event": "start", "form": ""}
    assert trial.covariate({"where": where}) == [10, 20, 30, 40]


def test_a_suggested_where_keeps_the_sources_own(trial):
    rows = [
        f"P{i},{test},{kind},{i if kind == 'a: b' else ''}"
        for i in range(1, 5)
        for test in "HK"
        for kind in ("a: b", "c")
    ]
    trial.write("o.csv", "\n".join(["id,test,kind,y", *rows, ""]))
    message = trial.refusal(trial.outcomes, source={"path": "o.csv", "where": {"test": "H"}})
    assert trial.outcomes(source={"path": "o.csv", "where": trial.hint(message, "where")}) == [[1, 2, 3, 4]]


def test_no_where_is_offered_for_a_slip_in_an_identifier(trial):
    trial.csv(id=["P1", "P2", "P1", "P4", "P5", "P6"], sex=list("FFMMFM"))
    assert "where" not in trial.refusal(trial.baseline)


def test_the_advice_for_a_flag_balances_it(trial):
    trial.csv(x=["Y", "Y", "Y", "", "", "", "Y", ""])
    assert "`missing: indicator`" in trial.refusal(trial.covariate, missing="mean")
    term = {"column": "x", "missing": trial.hint(trial.refusal(trial.covariate), "missing")}
    frame = trial.baseline(covariates=[term]).frame
    weights = fit(trial.plan(covariates=[term]), frame, "A").values
    flagged = (weights * frame["x"].notna()).groupby(frame["arm"]).sum() / weights.groupby(frame["arm"]).sum()
    np.testing.assert_allclose(flagged, 0.5)


@pytest.mark.parametrize("text", ["9999-09-09", "1900-01-01 00:00", "0000-00-00", "31.12.9999"])
@pytest.mark.parametrize("declared", [None, ["NA"], {"y": ["NA"]}])
def test_the_advice_for_a_placeholder_date_makes_it_missing(trial, text, declared):
    trial.csv("o.csv", y=[1, "NA", 3, 4], seen=["2024-03-04", text, "2024-03-04", "NA"])
    source = {"path": "o.csv", "missing_values": declared}
    source["missing_values"] = trial.hint(
        trial.refusal(trial.outcomes, source=source, date="seen", **COMPLETE), "missing_values"
    )
    values, days = trial.outcomes(source=source, date="seen", **COMPLETE)
    assert (values, [day is None for day in days]) == ([1, None, 3, 4], [False, True, False, True])


@pytest.mark.parametrize(
    ("label", "code", "bounds"),
    [("Not answered", 4, {}), ("Keine Angabe", 99, {}), ("Refused", 9, {"min": 0, "max": 10})],
)
def test_the_advice_for_a_code_that_means_no_answer_makes_it_missing(trial, label, code, bounds):
    labels = {"y": {1: "low", 2: "mid", 3: "high", code: label}}
    pyreadstat.write_sav(trial.table(y=[1, code, 3, 2]), trial.folder / "o.sav", variable_value_labels=labels)
    message = trial.refusal(trial.outcomes, source="o.sav", **bounds, **COMPLETE)
    source = {"path": "o.sav", "missing_values": trial.hint(message, "missing_values")}
    assert trial.outcomes(source=source, **bounds, **COMPLETE) == [[1, None, 3, 2]]


def test_a_code_that_is_a_real_value_elsewhere_is_given_for_its_own_column(trial):
    trial.csv("o.csv", y=[0, 1, 99, 1], t=[5, 99, 7, 120])
    timed = {"type": "time_to_event", "time": "t", "event": "y"} | COMPLETE
    message = trial.refusal(trial.outcomes, source={"path": "o.csv", "missing_values": [99]}, **timed)
    assert message.startswith("o.csv, column t: ")
    source = {"path": "o.csv", "missing_values": {"y": trial.hint(message, "missing_values")["COLUMN"]}}
    assert trial.outcomes(source=source, **timed) == [[5, 99, None, 120], [0, 1, None, 1]]
    assert "column z, which is not there" in trial.refusal(trial.outcomes, source=source | {"missing_values": {"z": 9}})
