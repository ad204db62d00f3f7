"""Parquet, DuckDB and tables in memory."""

import datetime as dt
from decimal import Decimal

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


@pytest.mark.parametrize(
    ("values", "text"),
    [
        (pa.array([2**53 + 1, None]), "9007199254740993"),
        (pa.array([0.1, None], pa.float32()), "0.1"),
        (pa.array([Decimal("1.50"), None]), "1.50"),
        (pa.array([True, None]), "TRUE"),
        (pa.array(["a ", None], pa.large_string()).dictionary_encode(), "a"),
        (pa.array([dt.datetime(2024, 3, 4, 23), None], pa.timestamp("us", "Asia/Tokyo")), "2024-03-05 08:00:00"),
        (pa.array([5, None], pa.duration("s")), "5 s"),
        (pa.nulls(2), ""),
    ],
)
def test_each_arrow_type_keeps_its_value(tmp_path, cells, values, text):
    table = pa.table({"id": [1, 2], "x": values})
    pq.write_table(table, tmp_path / "t.parquet")
    assert cells(tmp_path / "t.parquet")["x"] == cells(table)["x"] == [text, ""]


def test_a_nested_or_repeated_column_is_refused(refusal):
    assert "column x holds values of type list" in refusal(pa.table({"id": [1], "x": [[1]]}))
    assert "repeated" in refusal(pd.DataFrame([[1, 2, 3]], columns=["id", "x", "x"]))


def test_a_frame_may_hold_its_identifier_in_its_index(cells, refusal):
    frame = pd.DataFrame({"x": pd.Categorical(["a", None])}, index=pd.Index([7, 8], name="id"))
    assert cells(frame) == {"id": ["7", "8"], "x": ["a", ""]}
    assert "is a list, not a table" in refusal([1])


@pytest.fixture
def database(tmp_path):
    with duckdb.connect(tmp_path / "t.duckdb") as connection:
        connection.execute('CREATE TABLE people AS SELECT 1 AS id, 2.5 AS x, 3 AS "a ""b"""')
        connection.execute('CREATE VIEW "week 8; final" AS SELECT id, x * 2 AS x FROM people')
    return tmp_path / "t.duckdb"


def test_several_tables_need_table(database, cells, refusal):
    assert "Set the source's `table` to one of 'main.people'" in refusal(database)
    assert cells(database, "x", 'a "b"', table="PEOPLE") == {"x": ["2.5"], 'a "b"': ["3"]}
    assert cells(database, table="week 8; final")["x"] == ["5.0"]


def test_a_table_name_is_never_sql(database, refusal):
    assert "has no table" in refusal(database, table="people WHERE id = 1")


def test_a_database_is_left_unchanged_and_closed(database, cells, refusal):
    before = database.read_bytes()
    cells(database, table="people")
    assert database.read_bytes() == before
    with duckdb.connect(database):
        assert "held open" in refusal(database, table="people")


def test_a_view_cannot_read_another_file(database, write, refusal):
    other = write("other.csv", "id,x\n1,2\n")
    with duckdb.connect(database) as connection:
        connection.execute(f"CREATE VIEW outside AS FROM read_csv('{other}')")
    assert "outside the database" in refusal(database, table="outside")
