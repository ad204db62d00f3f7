"""The files in r/ were written by R itself, with the script beside them."""

from pathlib import Path

import pytest

from sbw_dagster.sources.formats import Request, read_table

FILES = Path(__file__).with_name("r")


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("id", ["1", "2", "3", "4"]),
        ("text", ["é", "", "NA", "b"]),
        ("latin", ["é", "b", "c", "d"]),
        ("flag", ["TRUE", "", "FALSE", "TRUE"]),
        ("x", ["0.1", "", "-2", "0.00001"]),
        ("deferred", ["7", "", "100000", "9"]),
        ("sorted", ["1", "2", "3", "4"]),
        ("status", ["1", "0", "", "1"]),
        ("day", ["2024-03-04", "", "1969-12-31", "2024-02-29"]),
        ("local", ["2024-03-05 08:00:00"] * 4),
        ("utc", ["2024-03-04 23:00:00Z"] * 4),
        ("rating", ["Poor", "Good", "Refused", ""]),
    ],
)
def test_each_class_keeps_its_meaning(cells, name, texts):
    assert cells(FILES / "people.rds", name) == cells(FILES / "workspace.rda", name, table="people") == {name: texts}


def test_units_codes_and_variable_labels_are_kept():
    columns = read_table(FILES / "people.rds", Request(("weeks", "rating"))).columns
    assert columns["weeks"].unit == "weeks"
    assert (columns["rating"].title, columns["rating"].codes.text.to_pylist()) == ("Own health", ["1", "2", "99", ""])


def test_an_older_version_with_row_names_is_read(cells):
    assert cells(FILES / "subset.rds") == {"id": ["4", "1"], "x": ["0.00001", "0.1"]}


def test_what_is_no_single_table_is_refused(refusal, write):
    assert "`table` to one of 'people', 'visits'" in refusal(FILES / "workspace.rda")
    assert "holds no data frame" in refusal(FILES / "vector.rds")
    assert "column pair is a list or a matrix" in refusal(FILES / "people.rds", "pair")
    assert "more than 5,000,000 rows" in refusal(FILES / "endless.rds")
    assert "truncated" in refusal(write("t.rds", (FILES / "people.rds").read_bytes()[:-40]))


def test_no_code_in_a_file_is_run(cells, refusal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cells(FILES / "workspace.rda", table="visits")["x"] == ["5", "6"]
    assert "Save the data frame alone" in refusal(FILES / "promise.rda")
    assert list(tmp_path.iterdir()) == []
