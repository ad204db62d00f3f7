"""Compressed files, archives, folders of parts, and databases with a log."""

import bz2
import gzip
import hashlib
import lzma
import sqlite3
import tracemalloc
import zipfile
from contextlib import closing
from functools import partial

import duckdb
import pandas as pd
import pyarrow as pa
import pytest

from sbw_dagster.sources.formats import content_hash

TEXT, TABLE = b"id,x\n1,5\n2,6\n", {"id": ["1", "2"], "x": ["5", "6"]}
FRAME = pd.DataFrame({"id": [1, 2], "x": [5, 6]})


@pytest.fixture
def archive(tmp_path):
    def archive(members, name="t.zip"):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as file:
            for member, content in members.items():
                file.writestr(member, content)
        return tmp_path / name

    return archive


@pytest.mark.parametrize(
    ("ending", "compress"),
    [("bz2", bz2.compress), ("xz", lzma.compress), ("zst", partial(pa.compress, codec="zstd", asbytes=True))],
)
def test_any_format_may_be_compressed(write, cells, refusal, ending, compress):
    data = compress(write("t.xpt", FRAME).read_bytes())
    assert cells(write(f"t.xpt.{ending}", data)) == TABLE
    assert "truncated" in refusal(write(f"t.xpt.{ending}", data[:-9]))
    assert "as in .csv.gz" in refusal(write(f"t.{ending}", data))


def test_an_archive_of_several_tables_needs_table(archive, cells, refusal):
    assert cells(archive({"../../a.csv": TEXT, "__MACOSX/._a.csv": b"\0", "notes.pdf": b"%PDF"})) == TABLE
    path = archive({"old.csv": b"id,x\n1,0\n", "data/new.csv": TEXT})
    assert "`table` to one of 'old.csv', 'data/new.csv'" in refusal(path)
    assert cells(path, table="data/new.csv") == cells(path, table="new") == TABLE


@pytest.mark.parametrize("name", ["t.csv.gz", "t.rds", "t.zip", "t.xlsx"])
def test_a_file_that_expands_too_far_is_refused_in_bounded_memory(write, archive, refusal, name):
    if name in ("t.zip", "t.xlsx"):
        path = archive({"a.csv": bytes(60_000_000)}, name)
    else:
        path = write(name, gzip.compress(bytes(10_000_000)) * 20)
    tracemalloc.start()
    try:
        assert "expands to more than 50 MB" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 100_000_000
    finally:
        tracemalloc.stop()


def test_a_parquet_folder_is_its_parts_with_their_keys(tmp_path, cells, refusal):
    folder = tmp_path / "t.parquet"
    FRAME.assign(site=["01", "a b"]).to_parquet(folder, partition_cols=["site"])
    (folder / "_SUCCESS").touch()
    before = content_hash(folder)
    assert cells(folder, "id", "x", "site") == TABLE | {"site": ["01", "a b"]}
    FRAME[["id"]].to_parquet(folder / "more.parquet")
    assert content_hash(folder) != before
    assert "column x in only some of its parts" in refusal(folder)
    (folder / "_delta_log").mkdir()
    assert "is a Delta table" in refusal(folder)


def test_a_change_that_is_still_in_duckdbs_log_is_read_and_hashed(write, cells):
    path = write("t.duckdb", FRAME)
    before = hashlib.sha256(path.read_bytes()).hexdigest()
    assert content_hash(path) == before
    with duckdb.connect(path) as database:
        database.execute("PRAGMA disable_checkpoint_on_shutdown; UPDATE trial SET x = 9")
    assert hashlib.sha256(path.read_bytes()).hexdigest() == before != content_hash(path)
    assert cells(path)["x"] == ["9", "9"]


def test_sqlite_is_known_by_its_content_and_read_with_its_log(write, cells):
    path = write("t.db", write("t.sqlite", FRAME).read_bytes())
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        before = content_hash(path)
        database.executescript("UPDATE trial SET x = 9")
        assert content_hash(path) != before
        assert cells(path)["x"] == ["9", "9"]


def test_a_damaged_database_is_not_called_locked_for_its_path(write, refusal, tmp_path):
    (tmp_path / "lock").mkdir()
    assert "truncated" in refusal(write("lock/t.duckdb", write("t.duckdb", FRAME).read_bytes()[:9000]))
