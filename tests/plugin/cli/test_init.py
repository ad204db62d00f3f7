import json

import docx
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sbw_dagster.plan import load_plan

from trials import sbw

FLAGS = ("--arm", "rx", "--control", "placebo")
TITLES = {"age": "Age at entry", "score": "Pain score", "days": "Time to relapse"}


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, n = np.random.default_rng(1), 120
    age = rng.normal(60, 9, n).round()
    columns = {
        "subjid": [f"S{number}" for number in range(n)],
        "rx": rng.permutation(np.resize(["placebo", "drug"], n)),
        "age": np.where(np.arange(n) < 3, np.nan, age),
        "site": rng.integers(101, 105, n),
        "score": np.where(np.arange(n) > 115, np.nan, (age + rng.normal(0, 5, n)).round(1)),
        "fate": rng.choice(["Dead", "Alive"], n),
        "grade": rng.choice(["mild", "none", "severe"], n),
        "colour": rng.choice(["red", "green", "blue"], n),
        "flag": rng.choice(["Y", ""], n),
        "days": rng.integers(1, 900, n),
        "status": rng.integers(0, 2, n),
    }
    pd.DataFrame(columns).to_csv("own.csv", index=False)
    return pd.DataFrame(columns)


def init(*flags, file="own.csv"):
    return sbw("init", "mine", "--from", file, *flags)


@pytest.mark.parametrize(
    ("file", "write", "outcome", "shown"),
    [
        ("own.dta", pyreadstat.write_dta, ["score"], "mean difference for Pain score"),
        ("own.sav", pyreadstat.write_sav, ["days", "--status", "status"], "hazard ratio for Time to relapse"),
        ("own.xlsx", lambda data, file, **_: data.to_excel(file, index=False), ["fate"], "risk difference for fate"),
    ],
)
def test_a_file_gives_a_word_report_with_no_editing(data, file, write, outcome, shown):
    write(data, file, column_labels=TITLES)
    assert (
        done := init(*FLAGS, "--outcome", *outcome, "--covariate", "age", "--covariate", "site", file=file)
    ).status == 0, done.err
    assert "age is missing for 3 participants" in done.err and "Warning" not in done.err
    assert (done := sbw("run", "mine/plan.yaml")).status == 0 and "Warning" not in done.err, done.err
    assert sbw("export", "mine/plan.yaml", "out").status == 0
    text = " ".join(each.text for each in docx.Document("out/report.docx").paragraphs)
    assert shown in text and ("Age at entry" in text) == (file != "own.xlsx")
    plan = load_plan("mine/plan.yaml")
    assert (plan.id, plan.balance.method, plan.inference.interval) == ("subjid", "soft", "analytic")
    assert [(each.column, each.missing, each.type) for each in plan.covariates] == [
        ("age", "mean", None),
        ("site", None, "categorical"),
    ]


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        (["score"], {"type": "continuous", "missing": "complete_case"}),
        (["fate"], {"type": "binary", "event": "Dead"}),
        (["flag"], {"type": "binary", "missing": {"impute": "no"}}),
        (["grade"], {"type": "ordinal", "levels": ["none", "mild", "severe"]}),
        (["site"], {"type": "ordinal", "levels": ["101", "102", "103", "104"]}),
        (["colour", "--event", "red", "blue"], {"type": "binary", "event": ["red", "blue"]}),
        (["days", "--continuous"], {"type": "continuous"}),
        (["days", "--status", "fate"], {"type": "time_to_event", "event": "fate", "event_value": ["Dead"]}),
    ],
)
def test_the_outcome_gets_its_type_and_no_covariate_is_chosen(data, flags, keys):
    assert (done := init(*FLAGS, "--outcome", *flags)).status == 0, done.err
    plan = load_plan("mine/plan.yaml")
    assert plan.outcomes[flags[0]].model_dump(mode="json", include=set(keys)) == keys and not plan.covariates


def test_a_cdisc_time_is_censored_by_cnsr_and_rows_with_no_arm_are_left_out_openly(data):
    data.assign(AVAL=data["days"], CNSR=data["status"], rx=data["rx"].mask(data.index < 5)).to_csv(
        "own.csv", index=False
    )
    done = init(*FLAGS, "--outcome", "aval", "--covariate", "age")
    assert "rx is missing in 5 rows" in done.err and "115 participants" in done.err
    plan = load_plan("mine/plan.yaml")
    assert plan.outcomes["AVAL"].censored == "CNSR" and plan.covariates[0].missing is None


def test_awkward_names_survive_in_the_plan(data):
    names = {"age": "age: #1, {y}", "score": "null", "rx": "*arm*"}
    data.rename(columns=names).to_csv("my #1.csv", index=False)
    done = init(
        "--arm", "*arm*", "--control", "placebo", "--outcome", "null", "--covariate", names["age"], file="my #1.csv"
    )
    assert done.status == 0 and sbw("validate", "mine/plan.yaml").status == 0, done.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*FLAGS, "--outcome", "days"], "`--status status`"),
        ([*FLAGS, "--outcome", "colour"], "`--levels`"),
        ([*FLAGS, "--outcome", "scor"], "nearest is score"),
        ([*FLAGS, "--outcome", "score", "--covariate", "score"], "only one of"),
        ([*FLAGS, "--outcome", "score", "--covariate", "subjid"], "is an identifier"),
        ([*FLAGS, "--outcome", "score", "--id", "site"], "several rows"),
        (["--arm", "rx", "--control", "sugar", "--outcome", "score"], "'placebo' (60)"),
        (["--arm", "age", "--outcome", "score"], "also needs `--control`"),
    ],
)
def test_what_cannot_be_settled_is_refused_and_nothing_is_written(data, tmp_path, flags, message):
    done = init(*flags)
    assert done.status == 2 and message in done.err and not (tmp_path / "mine").exists(), done.err


def test_alone_it_lists_the_columns_and_the_command(data, tmp_path):
    pyreadstat.write_xport(data, "own.xpt", column_labels=TITLES)
    done = init(file="own.xpt")
    listed = done.table.set_index("column")
    assert list(listed.index) == list(data) and list(listed.loc["age"][:3]) == ["Age at entry", "numeric", 3]
    assert "sbw init mine --from own.xpt --arm COLUMN" in done.err and not (tmp_path / "mine").exists()


def test_the_demo_leads_with_a_real_gain_and_has_no_flag(tmp_path):
    done = sbw("demo", tmp_path)
    assert done.status == 0 and len(done.err.splitlines()) < 16 and done.err.count(".html") == 1
    plan = tmp_path / "streptomycin" / "plan.yaml"
    assert "Streptomycin" in done.err.splitlines()[0] and sbw("results", plan).table["efficiency_gain"][0] > 0.3
    for plan in tmp_path.glob("*/plan.yaml"):
        assert json.loads(sbw("audit", plan, "--json").out)["verdict"] == "passed"
