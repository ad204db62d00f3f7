"""A table with no identifier, a covariate in another table, and a long table."""

import pytest

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.sealed import sealed_form
from sbw_dagster.sources import read_baseline, read_outcomes

SCORE = {"column": "x", "source": {"path": "x.csv", "where": {"scale": "pain"}}}


def outcomes(plan):
    return read_outcomes(plan, read_baseline(plan)).frame["o.value"].to_dict()


def test_without_an_identifier_the_rows_of_one_file_are_numbered(trial):
    trial.write("b.csv", "arm,itt,y\nA,Y,5\nB,N,6\nB,Y,7\nA,Y,8\nB,Y,9\n")
    plan = trial.plan({"where": {"itt": "Y"}}, {"source": "b.csv"}, id=None)
    assert outcomes(plan) == {"1": 5, "3": 7, "4": 8, "5": 9}


@pytest.mark.parametrize("source", ["o.csv", {"path": "b.csv", "where": {"visit": 2}}, {"path": "b.csv", "sheet": "o"}])
def test_rows_that_may_be_other_peoples_need_an_identifier(trial, source):
    with pytest.raises(PlanError, match="`id` is required"):
        trial.plan({"where": {"visit": 1}}, {"source": source}, id=None)


def test_the_visits_of_a_long_file_are_not_numbered_as_people(trial):
    trial.csv(id=["P1", "P2", "P1", "P2"], y=[1, 2, 3, 4])
    assert "values repeat in id" in trial.refusal(trial.baseline, outcome={"source": "b.csv"}, id=None)


def test_a_covariate_is_matched_from_its_own_source(trial):
    trial.csv(x=[0] * 4)
    trial.write("x.csv", "id,scale,x\nP4,pain,4\nP1,sleep,9\nP1,pain,1\nP2,pain,2\n")
    assert "no row, for 1 participant, such as P3" in trial.refusal(trial.baseline, covariates=[SCORE])
    baseline = trial.baseline(covariates=[SCORE | {"missing": "mean"}], subgroups=["x"])
    assert baseline.frame["x"].fillna(-1).tolist() == [1, 2, -1, 4]
    assert baseline.subgroups["x"].fillna("").tolist() == ["1", "2", "", "4"]


def test_a_source_that_lists_only_those_with_a_condition_is_a_flag(trial):
    trial.csv(y=[0] * 4)
    trial.write("x.csv", "id,x\nP1,Y\nP4,Y\n")
    term = {"column": "x", "source": "x.csv"}
    assert "missing: mean" not in trial.refusal(trial.baseline, covariates=[term])
    assert "as a flag does" in trial.refusal(trial.baseline, covariates=[term | {"missing": "mean"}])


def test_a_covariates_rows_are_sealed_and_its_path_is_not(trial):
    def sealed(**source):
        return sealed_form(trial.plan(covariates=[SCORE | {"source": SCORE["source"] | source}]))

    assert sealed() == sealed(path="moved.csv") != sealed(where={"scale": "sleep"})


def test_a_column_has_one_source(trial):
    with pytest.raises(PlanError, match="can have only one"):
        trial.plan(covariates=[SCORE, {"column": "x", "source": "other.csv"}])


@pytest.mark.parametrize("first", [{"visit": 0}, {"flag": "Y"}])
def test_the_baseline_rows_of_an_outcomes_column_may_be_a_covariate(trial, first):
    rows = [f"P{i},{'AB'[i % 2]},{v},{'' if v else 'Y'},{i + v}" for i in range(1, 5) for v in (0, 12)]
    trial.write("b.csv", "\n".join(["id,arm,visit,flag,y", *rows, ""]))
    plan = trial.plan({"where": first}, {"source": {"path": "b.csv", "where": {"visit": 12}}}, covariates=["y"])
    assert read_baseline(plan).frame["y"].tolist() == [1, 2, 3, 4]
    assert list(outcomes(plan).values()) == [13, 14, 15, 16]


def test_an_outcomes_own_rows_are_never_a_covariate(trial):
    trial.csv(y=[1, 2, 3, 4], visit=[12] * 4, flag=["Y"] * 4)
    outcome = {"source": {"path": "b.csv", "where": {"visit": 12}}}
    message = trial.refusal(trial.baseline, {"where": {"flag": "Y"}}, outcome=outcome, covariates=["y"])
    assert "4 of the rows read for the weights also hold the outcome `o`" in message
    with pytest.raises(PlanError, match="must not depend on outcomes"):
        trial.plan(covariates=[{"column": "y", "source": "o.csv"}])
