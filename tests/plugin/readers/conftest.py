"""A writer for every format. Frames hold text, floats, and dates as `datetime.date`."""

import json
import math
from pathlib import Path

import duckdb
import pandas as pd
import pyreadstat
import pytest

from sbw_dagster.readers import Request, Unreadable, read_table


def _dataset_json(frame: pd.DataFrame, path: Path) -> None:
    kinds = {name: "double" if frame[name].dtype.kind in "fi" else "string" for name in frame}
    head = {"records": len(frame), "columns": [{"name": name, "dataType": kind} for name, kind in kinds.items()]}
    rows = [[None if isinstance(x, float) and math.isnan(x) else x for x in row] for row in frame.values.tolist()]
    documents = [head, *rows] if path.suffix == ".ndjson" else [head | {"rows": rows}]
    path.write_text("".join(json.dumps(document, default=str) + "\n" for document in documents))


def _duckdb(frame: pd.DataFrame, path: Path) -> None:
    with duckdb.connect(path) as database:
        database.from_df(frame).create("trial")


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False, write_page_checksum=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xport": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=8),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "json": _dataset_json,
    "ndjson": _dataset_json,
    "duckdb": _duckdb,
}


@pytest.fixture(params=WRITERS)
def extension(request):
    return request.param


@pytest.fixture
def write(tmp_path):
    """Writes a frame in the format of the file's name, or else text or bytes as they are."""

    def write(name, content):
        path = tmp_path / name
        path.unlink(missing_ok=True)
        if isinstance(content, pd.DataFrame):
            WRITERS[path.suffix[1:]](content, path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def cells():
    """The texts of a source's columns."""

    def cells(origin, *columns, **options):
        table = read_table(origin, Request(columns or ("id", "x"), **options))
        return {name: column.text.to_pylist() for name, column in table.columns.items()}

    return cells


@pytest.fixture
def refusal(cells):
    def refusal(origin, *columns, **options):
        with pytest.raises(Unreadable) as caught:
            cells(origin, *columns, **options)
        return "\n".join(caught.value.args)

    return refusal
