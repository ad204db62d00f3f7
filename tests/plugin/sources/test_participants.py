"""Identifiers, `where`, arms and the population of a look."""

import datetime as dt

import pandas as pd
import pytest

from sbw_dagster.sources import read_baseline, read_outcomes

LIST = {"column": "arm", "control": "A", "source": "list.csv"}


def test_a_missing_file_or_column_is_named(trial):
    assert "b.csv: does not exist" in trial.refusal(trial.baseline)
    trial.csv(weight=[1, 2, 3, 4])
    assert "no column wieght. The nearest is weight" in trial.refusal(trial.baseline, covariates=["wieght"])
    assert "no column subject" in trial.refusal(trial.baseline, id="subject")
    trial.write("b.csv", "id,arm\n")
    assert "a header but no rows" in trial.refusal(trial.baseline)


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (["P1", "P2", "P1", "P4"], "several rows for a participant in 2 rows, such as line 2 (id P1), line 4"),
        (["17", "17.0", "3", "4"], "several rows for a participant"),
        (["P1", "", "P3", "P4"], "no identifier in line 3"),
        (["1.23457E+11", "2", "3", "4"], "may have lost digits"),
        (["1,23457E+11", "2", "3", "4"], "may have lost digits"),
    ],
)
def test_an_identifier_must_be_one_persons(trial, ids, message):
    trial.csv(id=ids)
    assert message in trial.refusal(trial.baseline)


def test_an_identifier_too_long_for_its_number_type_is_refused(trial):
    trial.table(id=[2.0**53, 2, 3, 4]).to_parquet(trial.folder / "b.parquet")
    assert "may have lost digits" in trial.refusal(trial.baseline, {"path": "b.parquet"})


def test_identifiers_keep_their_spelling(trial):
    trial.csv(id=["007", "1.10", "1.1", "99", "1e+05", "2E1"])
    found = trial.baseline({"missing_values": [99]}).frame.index
    assert set(found) == {"007", "1.10", "1.1", "99", "100000", "2E1"}


@pytest.mark.parametrize(
    ("stranger", "message"),
    [("P01", "only by leading zeros"), ("p1", "only by letter case"), ("Q9", "nowhere in b.csv")],
)
def test_an_outcome_of_someone_unknown_is_refused(trial, stranger, message):
    trial.csv("o.csv", id=[stranger, "P2", "P3", "P4"], y=[1, 2, 3, 4])
    assert f"{message} in line 2 (id {stranger})" in trial.refusal(trial.outcomes, missing="complete_case")


def test_several_rows_with_values_show_the_choices_and_make_none(trial):
    rows = [
        f"P{i},{code},{week},{i}.{week}{len(code)}" for i in range(1, 5) for code in ("HB", "ALT") for week in (4, 8)
    ]
    trial.write("o.csv", "\n".join(["id,PARAMCD,WEEK,y", *rows, ""]))
    assert "(PARAMCD has HB, ALT; WEEK has 4, 8)" in trial.refusal(trial.outcomes)
    source = {"path": "o.csv", "where": {"PARAMCD": "HB", "WEEK": 4}}
    assert trial.outcomes(source=source) == [[1.42, 2.42, 3.42, 4.42]]


def test_a_message_about_the_baseline_shows_no_outcome(trial):
    trial.csv(id=["P1", "P1", "P3", "P3"], arm=["A", "A", "B", "B"], y=["dead", "alive"] * 2)
    assert "No column tells them apart" in trial.refusal(trial.baseline)


@pytest.mark.parametrize(
    ("texts", "wanted"),
    [
        (["Y", "y", "Y ", "Y", "N", ""], "yes"),
        (["1.0", "2", "2", "1", "3", "10"], [1, 2.0]),
        (["", "", "NA", "", "x", "x"], None),
        (["a", "", "a", "", "b", "b"], ["a", ""]),
    ],
)
def test_where_sets_the_population_and_others_outcomes_are_ignored(trial, texts, wanted):
    trial.csv(flag=texts, x=[1, 2, 3, 4, "<5", ""])
    trial.csv("o.csv", y=[1, 2, 3, 4, "bad", ""])
    plan = trial.plan({"where": {"flag": wanted}}, covariates=["x"])
    outcomes = read_outcomes(plan, read_baseline(plan))
    assert outcomes.frame["o.value"].to_dict() == {"P1": 1, "P2": 2, "P3": 3, "P4": 4}


@pytest.mark.parametrize(
    ("texts", "where", "message"),
    [
        (["a"] * 6, {"x": "zzz"}, "asks for 'zzz', which nobody has"),
        (["North"] * 4 + ["South"] * 2, {"x": ["North", "Soutj"]}, "asks for 'Soutj'"),
        (["EU"] * 4 + ["NA"] * 2, {"x": ["EU", "NA"]}, "`where` names 'NA', which is read as missing"),
        (["Y"] * 4 + ["Yes", "U"], {"x": "Y"}, "may or may not be the same"),
        (["1"] * 4 + ["01"] * 2, {"x": 1}, "may or may not be the same"),
        (["a"] * 6, {"arm": ["A", "B", "Third"]}, "asks for 'Third', which nobody has"),
        (["a", "b"] * 3, {"x": "a", "arm": "B"}, "no row meets all of `where`"),
        (["a"] * 6, {"flag": "Y"}, "there is no column flag"),
    ],
)
def test_a_where_that_may_drop_people_by_accident_is_refused(trial, texts, where, message):
    trial.csv(x=texts)
    assert message in trial.refusal(trial.baseline, {"where": where})


@pytest.mark.parametrize(
    ("arms", "message"),
    [
        ("XYXY", "nobody is in the control arm 'A'. The column holds 'X' (2), 'Y' (2)"),
        ("AAAA", "the treatment arm has nobody"),
        ("AABBAC", "an arm of one participant in line 7"),
        ("AABBA ", "a missing value in line 7"),
    ],
)
def test_arms_must_hold_people(trial, arms, message):
    trial.csv(arm=list(arms))
    assert message in trial.refusal(trial.baseline)


def test_a_where_value_that_no_row_has_is_noted_without_being_shown(trial):
    trial.csv(x=[0] * 4)
    notes = trial.baseline({"where": {"id": ["P1", "P2", "P3", "P4", "Q987"]}}).notes
    assert notes == ["b.csv: `where` lists a value of id that no row has."]


def test_a_randomisation_list_is_matched_by_identifier(trial):
    trial.write("b.csv", "id,itt\nP1,Y\nP2,Y\nP3,Y\nP4,Y\nP5,N\n")
    trial.write("list.csv", "ID;Arm\nP5;B\nP4;A\nP3;B\nP2;B\nP1;A\n")
    baseline = trial.baseline({"where": {"itt": "Y"}}, arm=LIST)
    assert baseline.frame["arm"].to_dict() == {"P1": "A", "P2": "B", "P3": "B", "P4": "A"}


def test_the_faults_of_a_randomisation_list_come_together(trial):
    trial.write("b.csv", "id\nP1\nP2\nP3\nP4\nP5\n")
    trial.write("list.csv", "id,arm\nP1,A\nP2,A\nP3,B\nP4,B\nP4,A\nP9,B\n")
    message = trial.refusal(trial.baseline, arm=LIST)
    assert "nowhere in b.csv in line 7" in message
    assert "no row, for 1 participant, such as P5" in message
    assert "several rows" in message


def test_a_stratum_is_required_and_a_subgroup_is_limited(trial):
    trial.csv(site=[1] * 51 + [""], age=range(52))
    message = trial.refusal(trial.baseline, strata=["site"], subgroups=["age"])
    assert "column site: a missing value in line 53" in message
    assert "a subgroup with 52 levels" in message


def test_later_arrivals_cannot_change_an_earlier_look(trial):
    trial.csv(day=["2024-01-01"] * 3 + ["2024-06-30 23:00", "2024-07-01", "2024-08-01"], x=[1, 2, 3, 4, "<5", ""])
    baseline = trial.baseline(enrolled="day", covariates=["x"], cutoff=dt.date(2024, 6, 30))
    assert baseline.frame["x"].tolist() == [1, 2, 3, 4]
    assert len(baseline.known) == 6
    assert "nobody was enrolled" in trial.refusal(trial.baseline, enrolled="day", cutoff=dt.date(2023, 1, 1))


def test_a_second_row_after_the_cut_off_is_still_a_repeat(trial):
    trial.csv(id=["P1", "P2", "P3", "P4", "P1", "P6"], day=["2024-01-01"] * 4 + ["2024-08-01"] * 2)
    assert "several rows" in trial.refusal(trial.baseline, enrolled="day", cutoff=dt.date(2024, 6, 30))


def test_an_asset_is_read_through_the_loader(trial):
    plan = trial.plan(baseline={"asset": "clinical/people"}, covariates=["x"])
    tables = {"clinical/people": trial.table(x=pd.array([1, 2, 3, 4], "Int64"))}
    assert read_baseline(plan, loader=tables.get).frame["x"].tolist() == [1, 2, 3, 4]
    assert "is an asset" in trial.refusal(read_baseline, plan)
