import numpy as np
import pandas as pd
import pytest

import sbw_engine as sbw
from sbw_engine.estimands.catalogue import make_estimand
from sbw_engine.inference.analysis import Analysis


@pytest.fixture
def adjusted(fit, trial):
    return lambda outcomes, estimand: Analysis(fit(trial), outcomes, {"e": estimand}).estimates().iloc[0]


@pytest.mark.parametrize(
    ("measure", "columns"),
    [
        (sbw.mean_ratio, ["y"]),
        (sbw.correlation_difference, ["y", "marker"]),
        (sbw.hazard_ratio, ["time", "status"]),
    ],
)
def test_complete_case_keeps_the_frozen_weights_of_those_seen(adjusted, fit, trial, by_definition, measure, columns):
    estimand, seen = measure(*columns, missing="complete_case"), (trial["age"] < 65) & (trial["bmi"] < 29)
    outcomes = trial.assign(**{columns[-1]: trial[columns[-1]].where(trial["age"] < 65)})[trial["bmi"] < 29]
    row = adjusted(outcomes, estimand)
    assert row["estimate"] == pytest.approx(by_definition(estimand, trial[seen], fit(trial).values[seen]))
    assert row["n_treatment"] + row["n_control"] == seen.sum()


def test_an_imputed_value_fills_blanks_and_absent_rows(adjusted, fit, trial, by_definition):
    estimand = sbw.risk_ratio("flare", missing={"impute": 1})
    outcomes = trial.assign(flare=trial["flare"].astype("boolean").mask(trial["age"] > 70))[trial["bmi"] < 29]
    filled = trial.assign(flare=trial["flare"].mask((trial["age"] > 70) | (trial["bmi"] >= 29), 1))
    assert adjusted(outcomes, estimand)["estimate"] == pytest.approx(by_definition(estimand, filled, fit(trial)))


@pytest.mark.parametrize("levels", [["poor", "fair", "good", "best"], [9, 7, 3, 1]])
def test_ordered_labels_count_by_their_order_even_when_one_is_imputed(adjusted, fit, trial, by_definition, levels):
    lost = trial["age"] > 70
    outcomes = trial.assign(grade=pd.Categorical.from_codes(trial["grade"].mask(lost, -1), levels, ordered=True))
    estimand = sbw.win_ratio("grade", missing={"impute": levels[0]})
    expected = by_definition(estimand, trial.assign(grade=trial["grade"].mask(lost, 0)), fit(trial))
    assert adjusted(outcomes, estimand)["estimate"] == pytest.approx(expected)
    with pytest.raises(sbw.InputError, match="imputed for grade must be one of"):
        adjusted(outcomes, sbw.win_ratio("grade", missing={"impute": 0}))


def test_a_threshold_on_ordered_numbers_is_a_value_and_not_a_rank(adjusted, fit, trial, by_definition):
    table = trial.assign(grade=trial["grade"] + 1)
    estimand = make_estimand("cdf_ratio", outcome_type="ordinal", columns=["grade"], at=2)
    row = adjusted(table.assign(grade=pd.Categorical(table["grade"], ordered=True)), estimand)
    assert row["estimate"] == pytest.approx(by_definition(estimand, table, fit(trial)))


@pytest.mark.parametrize(
    ("value", "estimand", "message"),
    [
        (np.nan, sbw.mean_ratio("x"), "x is missing for 1 participant"),
        (np.inf, sbw.mean_ratio("x"), "x is infinite"),
        (np.nan, sbw.mean_ratio("x", missing={"impute": np.nan}), "must be a finite number"),
        (np.nan, sbw.mean_ratio("x", missing={"impute": "worst"}), "must be a finite number"),
        ("high", sbw.win_odds("x"), "must hold numbers"),
        (2, sbw.risk_ratio("x"), "neither 0 nor 1"),
        (-1, sbw.hazard_ratio("x", "status"), "negative time"),
        (2, sbw.hazard_ratio("time", "x"), "give `cause`"),
        (1.5, sbw.hazard_ratio("time", "x", cause=1), "not an event code"),
        (1, sbw.mean_ratio("z"), "no column z"),
    ],
)
def test_an_outcome_that_does_not_fit_its_estimand_is_refused(adjusted, trial, value, estimand, message):
    with pytest.raises(sbw.InputError, match=message):
        adjusted(trial.assign(x=[value] + [1] * 199), estimand)


def test_outcomes_are_never_matched_by_position(adjusted, trial):
    with pytest.raises(sbw.InputError, match="not in the baseline"):
        adjusted(trial.reset_index(), sbw.mean_ratio("y"))
    with pytest.raises(sbw.InputError, match="more than one row"):
        adjusted(pd.concat([trial, trial.tail(1)]), sbw.mean_ratio("y"))


@pytest.mark.parametrize("name", ["id", "screening"])
def test_rows_that_are_only_counted_must_agree_on_who_they_are(fit, trial, name):
    table = trial.rename_axis(name).reset_index()
    weights, effect = fit(table), {"e": sbw.mean_ratio("y")}
    with pytest.raises(sbw.InputError, match=f"columns {name} then disagree in 200 of 200 rows"):
        Analysis(weights, table[[name, "y"]][::-1].reset_index(drop=True), effect)
    found = Analysis(weights, table.astype({name: str}).assign(age=table["age"] + 1)[::-1], effect).estimates()
    assert found["estimate"][0] == pytest.approx(Analysis(fit(trial), trial, effect).estimates()["estimate"][0])


def test_a_status_that_is_named_for_censoring_draws_a_warning(adjusted, trial):
    with pytest.warns(sbw.SbwWarning, match="CNSR says that 1 is censored"):
        adjusted(trial.assign(CNSR=1 - trial["status"]), sbw.hazard_ratio("time", "CNSR"))
