"""What holds in every format."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sbw_dagster.plan import load_plan
from sbw_dagster.plan.weights import fit
from sbw_dagster.record.seal import seal, sealed_baseline, table_fingerprint
from sbw_dagster.sources import read_baseline, read_outcomes

PLAN = """
trial: t
id: id
baseline: trial.{0}
arm: {{column: arm, control: Placebo}}
strata: [site]
covariates: [age, sex, {{column: bmi, missing: mean}}]
enrolled: day
outcomes:
  score: {{source: trial.{0}, type: continuous, column: y, missing: complete_case}}
estimands:
  effect: {{outcome: score, measure: mean_difference}}
"""


def trial():
    rng, n = np.random.default_rng(4), 40
    return pd.DataFrame(
        {
            "id": np.arange(1.0, n + 1),
            "arm": ["Placebo", "Active"] * (n // 2),
            "site": [1.0, 1.0, 2.0, 2.0] * (n // 4),
            "age": rng.normal(60, 9, n).round(1),
            "sex": rng.choice(["Féminin", "Masculin"], n),
            "bmi": [np.nan, *rng.normal(27, 3, n - 1)],
            "day": [dt.date(2024, 1, 1) + dt.timedelta(7 * week) for week in range(n)],
            "y": [0.0, np.nan, *rng.normal(size=n - 2).round(3)],
        }
    )


def test_the_same_table_gives_the_same_weights_seal_and_outcomes(write, extension):
    def analysed(extension):
        write(f"trial.{extension}", frame)
        plan = load_plan(write("plan.yaml", PLAN.format(extension)))
        baseline = read_baseline(plan, validate=False)
        weights = fit(plan, baseline.frame, baseline.control).values
        fingerprint = table_fingerprint(sealed_baseline(baseline.frame, baseline.subgroups))
        return plan, baseline, list(weights), seal(plan, fingerprint, weights)

    frame = trial().assign(bmi=lambda frame: frame.bmi.round(12))
    plan, baseline, *result = analysed(extension)
    assert result == list(analysed("csv")[2:])
    assert list(baseline.frame.day.dt.date) == list(frame.day)
    np.testing.assert_array_equal(read_outcomes(plan, baseline).frame["score.value"], frame.y)


def test_zero_stays_zero_and_missing_stays_missing(write, cells, extension):
    frame = pd.DataFrame({"id": ["a", "b", "c", "d"], "x": [0.0, np.nan, -0.1, 1e-5], "t": ["None", "", "NA", "$x$"]})
    found = cells(write(f"t.{extension}", frame), "id", "x", "t")
    assert [text and float(text) for text in found["x"]] == [0, "", -0.1, 1e-5]
    assert found["t"] == list(frame.t)


def test_an_empty_file_is_refused(write, refusal, extension):
    assert "is empty" in refusal(write(f"t.{extension}", b""))


def test_a_truncated_file_is_refused(write, refusal, extension):
    data = write(f"t.{extension}", trial()).read_bytes()
    cut = len(data) // 2 if extension in ("duckdb", "sas7bdat", "xls") else len(data) - 37
    assert "truncated" in refusal(write(f"t.{extension}", data[:cut]), "id", "y")


def test_more_rows_than_the_limit_are_refused(write, refusal, cells, extension, monkeypatch):
    path = write(f"t.{extension}", trial())
    monkeypatch.setattr("sbw_dagster.sources.formats.table.MAX_ROWS", 40)
    assert len(cells(path, "id")["id"]) == 40
    monkeypatch.setattr("sbw_dagster.sources.formats.table.MAX_ROWS", 39)
    assert "more than 39 rows, which is the limit" in refusal(path)


def test_over_five_million_lines_are_refused_before_they_are_parsed(write, refusal):
    assert "more than 5,000,000 lines" in refusal(write("t.csv", b'id,"x\n' + b"1\n" * 5_000_200))


def test_a_file_in_another_format_than_its_name_is_refused(write, refusal, extension):
    other = write("t.xlsx" if extension == "parquet" else "t.parquet", trial()).read_bytes()
    assert "not a" in refusal(write(f"wrong.{extension}", other))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("t.ods", {}, "Save it as one of .csv"),
        ("t.csv", {"sheet": "a"}, "has no `sheet`"),
        ("t.csv", {"table": "a"}, "has no `table`"),
    ],
)
def test_a_format_or_option_that_does_not_fit_is_refused(write, refusal, name, options, message):
    assert message in refusal(write(name, "id,x\n1,2\n"), **options)


def test_a_path_that_is_no_file_is_refused(tmp_path, refusal):
    assert "does not exist" in refusal(tmp_path / "absent.csv")
    assert "is a folder" in refusal(tmp_path)
