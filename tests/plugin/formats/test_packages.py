"""SAS, Stata and SPSS files, and Dataset-JSON."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

FRAME = pd.DataFrame({"id": ["a", "b"], "x": [1.0, 2.0]})


@pytest.mark.parametrize(
    ("name", "writer", "display", "count", "text"),
    [
        ("t.xpt", pyreadstat.write_xport, "DATE9.", 23439, "2024-03-04"),
        ("t.xpt", pyreadstat.write_xport, "E8601DA10.", 23439, "2024-03-04"),
        ("t.xpt", pyreadstat.write_xport, "DDMMYYS10.", 23439, "2024-03-04"),
        ("t.xpt", pyreadstat.write_xport, "DATETIME20.", 23439 * 86400 + 60, "2024-03-04 00:01:00"),
        ("t.xpt", pyreadstat.write_xport, "BEST12.", 23439, "23439"),
        ("t.dta", pyreadstat.write_dta, "%tdCCYY-NN-DD", 23439, "2024-03-04"),
        ("t.dta", pyreadstat.write_dta, "%tc", 23439 * 86400e3, "2024-03-04"),
        ("t.sav", pyreadstat.write_sav, "ADATE10", (23439 + 137775) * 86400, "2024-03-04"),
    ],
)
def test_a_display_format_makes_a_count_a_date(tmp_path, cells, name, writer, display, count, text):
    writer(FRAME.assign(x=[count, np.nan]), tmp_path / name, variable_format={"x": display})
    assert cells(tmp_path / name)["x"] == [text, ""]


def test_special_missing_values_are_missing(tmp_path, cells, write):
    pyreadstat.write_sav(FRAME.assign(x=[1, 99]), tmp_path / "t.sav", missing_ranges={"x": [99]})
    pyreadstat.write_dta(FRAME.assign(x=[1.0, "a"]), tmp_path / "t.dta", missing_user_values={"x": ["a"]})
    plain = write("t.xpt", FRAME.assign(x=[1, np.nan])).read_bytes()
    write("t.xpt", plain.replace(b"b.\0\0", b"bA\0\0"))
    assert (tmp_path / "t.xpt").read_bytes() != plain
    assert [cells(tmp_path / name)["x"] for name in ("t.sav", "t.dta", "t.xpt")] == [["1", ""]] * 3


def test_a_single_precision_stata_number_is_as_it_was_typed(tmp_path, cells):
    FRAME.assign(x=np.float32([0.1, 72.3])).to_stata(tmp_path / "t.dta", write_index=False)
    assert cells(tmp_path / "t.dta")["x"] == ["0.1", "72.3"]


@pytest.mark.parametrize(
    ("word", "actual", "stated"),
    [("café", "cp1252", None), ("café", "latin-1", "latin-1"), ("плац", "cp1251", "cp1251")],
)
def test_a_transport_file_may_be_in_a_code_page(write, cells, word, actual, stated):
    data = write("t.xpt", FRAME.assign(x=["zzzz", "b"])).read_bytes().replace(b"zzzz", word.encode(actual))
    assert cells(write("t.xpt", data), encoding=stated)["x"] == [word, "b"]


def test_a_transport_file_that_cannot_be_read_whole_is_refused(write, refusal):
    data = write("t.xpt", pd.DataFrame({"id": ["abc"] * 30, "x": 1.0})).read_bytes()
    assert "truncated" in refusal(write("t.xpt", data[:-80]))
    assert "several data sets" in refusal(write("t.xpt", data + data[240:]))
    assert "PROC CPORT" in refusal(write("t.xpt", b"**COMPRESSED** " * 16))
    assert "'id' is repeated" in refusal(write("t.xpt", data.replace(b"x       ", b"id      ", 1)))


def test_an_spss_dictionary_is_read_if_sound_and_refused_if_not(tmp_path, write, cells, refusal):
    frame = FRAME.assign(id=["a" * 9, "b" * 8], note=["c" * 700, ""])
    labels = {"x": {1: "7 bytes", 2: "8 bytes."}, "id": {"b" * 8: "second"}}
    options = {"column_labels": ["Who", "What?", None], "missing_ranges": {"x": [{"lo": 7, "hi": 9}, 99]}}
    pyreadstat.write_sav(frame, tmp_path / "t.sav", variable_value_labels=labels, **options)
    assert cells(tmp_path / "t.sav", "x", "note") == {"x": ["7 bytes", "8 bytes."], "note": ["c" * 700, ""]}
    damaged = bytearray(write("t.sav", FRAME).read_bytes())
    damaged[212] = 128  # the second variable's width
    assert "damaged" in refusal(write("t.sav", bytes(damaged)))


def test_a_stata_file_that_has_lost_its_value_labels_is_refused(tmp_path, write, refusal):
    pyreadstat.write_dta(FRAME, tmp_path / "t.dta", variable_value_labels={"x": {1: "No", 2: "Yes"}})
    data = (tmp_path / "t.dta").read_bytes()
    assert "truncated" in refusal(write("t.dta", data[: data.index(b"<lbl>")]))


def dataset(rows, kind="decimal", **changes):
    columns = [{"name": "id", "dataType": "string"}, {"name": "x", "dataType": kind}]
    return json.dumps({"records": len(rows), "columns": columns, "rows": rows} | changes)


def test_a_dataset_json_decimal_is_a_number(write, cells):
    path = write("t.json", dataset([["a", "1,234.50"], ["b", None]]))
    assert cells(path)["x"] == ["1234.50", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dataset([["a", "1"]], records=2), "declares 2 `records` but holds 1"),
        (dataset([["a"]]), "row 1 is not a list of 2 values"),
        (dataset([["a", [1]]]), "nested value under x"),
        (dataset([], records=5_000_001), "more than 5,000,000 rows"),
        ('{"clinicalData": {}}', "version 1.1"),
        ('[{"id": 1, "x": 2}]', "is not CDISC Dataset-JSON"),
    ],
)
def test_json_that_is_not_a_whole_data_set_is_refused(write, refusal, text, message):
    assert message in refusal(write("t.json", text))


@pytest.mark.parametrize("encoding", [None, "utf-8"])
def test_a_variable_label_that_is_cut_inside_a_character_spoils_no_value(tmp_path, cells, encoding):
    path = tmp_path / "t.xpt"
    pyreadstat.write_xport(
        pd.DataFrame({"id": [1], "x": ["実薬"]}), path, column_labels={"id": "QQQQ"}, file_format_version=5
    )
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "年齢".encode()[:4]))
    assert cells(path, encoding=encoding)["x"] == ["実薬"]


@pytest.mark.parametrize("name", ["t.xpt", "t.dta"])
def test_text_in_another_script_needs_its_encoding(write, cells, refusal, name):
    frame, path = pd.DataFrame({"id": [1], "x": ["QQQQQQQQ"]}), write(name, b"")
    frame.to_stata(path, version=114) if name == "t.dta" else write(name, frame)
    write(name, path.read_bytes().replace(b"QQQQQQQQ", "Препарат".encode("cp1251")))
    assert "`encoding`" in refusal(path)
    assert cells(path, encoding="cp1251")["x"] == ["Препарат"]
