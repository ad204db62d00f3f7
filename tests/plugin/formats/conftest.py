"""A writer for every format. Frames hold text, floats, and dates as `datetime.date`."""

import datetime as dt
import json
import math
import sqlite3
import struct
from contextlib import closing
from itertools import accumulate
from pathlib import Path

import duckdb
import pandas as pd
import pyreadstat
import pytest
import xlwt

from sbw_dagster.sources.formats import Request, Unreadable, read_table


def _dataset_json(frame: pd.DataFrame, path: Path) -> None:
    kinds = {name: "double" if frame[name].dtype.kind in "fi" else "string" for name in frame}
    head = {"records": len(frame), "columns": [{"name": name, "dataType": kind} for name, kind in kinds.items()]}
    rows = [[None if isinstance(x, float) and math.isnan(x) else x for x in row] for row in frame.values.tolist()]
    documents = [head, *rows] if path.suffix == ".ndjson" else [head | {"rows": rows}]
    path.write_text("".join(json.dumps(document, default=str) + "\n" for document in documents))


def _duckdb(frame: pd.DataFrame, path: Path) -> None:
    with duckdb.connect(path) as database:
        database.from_df(frame).create("trial")


def _sqlite(frame: pd.DataFrame, path: Path) -> None:
    with closing(sqlite3.connect(path)) as database:
        texts = {name: frame[name].map(str, na_action="ignore") for name in frame.select_dtypes(object)}
        frame.assign(**texts).to_sql("trial", database, index=False)


def _xls(frame: pd.DataFrame, path: Path) -> None:
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("trial"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for row, values in enumerate([list(frame), *frame.values.tolist()]):
        for column, value in enumerate(values):
            if not pd.isna(value):
                sheet.write(row, column, value, *[dated] * isinstance(value, dt.date))
    book.save(path)


def _sas7bdat(frame: pd.DataFrame, path: Path) -> None:
    """No library writes this format. This is its plainest form: 32-bit, a page of metadata and a page of rows."""
    pool, names, attributes, formats, fields = bytearray(8), b"", b"", [], []

    def pooled(text: str) -> bytes:
        pool.extend(text.encode())
        return struct.pack("<3H", 0, len(pool) - len(text), len(text))

    def listing(signature: int, entries: bytes) -> bytes:
        return struct.pack("<iH6x", signature, len(entries) + 8) + entries + bytes(8)

    width = 0
    for name, values in frame.items():
        dated = isinstance(values.iloc[0], dt.date)
        if dated:
            values = values.map(lambda day: (day - dt.date(1960, 1, 1)).days)
        text = values.dtype == object
        fields.append([value.encode().ljust(16) if text else struct.pack("<d", value) for value in values])
        names += pooled(name) + bytes(2)
        attributes += struct.pack("<2I2xBx", width, len(fields[-1][0]), 1 + text)
        formats.append(struct.pack("<i30x", -1026) + pooled("DATE" if dated else "") + bytes(12))
        width += len(fields[-1][0])
    subheaders = [
        (b"\xf7" * 4 + struct.pack("<16x2I", width, len(frame))).ljust(480, b"\0"),
        b"\xf6" * 4 + struct.pack("<I4x", len(fields)),
        struct.pack("<iH", -3, len(pool)) + pool[2:] + bytes(8),
        listing(-1, names),
        listing(-4, attributes),
        *formats,
    ]
    starts = accumulate(map(len, subheaders), initial=24 + 12 * len(subheaders))
    pointers = [struct.pack("<2I4x", start, len(each)) for each, start in zip(subheaders, starts, strict=False)]
    pages = [
        struct.pack("<16x3H2x", 0, len(subheaders), len(subheaders)) + b"".join(pointers + subheaders),
        struct.pack("<16x3H2x", 256, len(frame), 0) + b"".join(map(b"".join, zip(*fields, strict=True))),
    ]
    size = max(2048, *map(len, pages))
    header = bytearray(1024)
    header[12:32] = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    header[37], header[70] = 1, 20  # little-endian, UTF-8
    header[196:224] = struct.pack("<3I8x", len(header), size, len(pages)) + b"9.0401M0"
    path.write_bytes(header + b"".join(page.ljust(size, b"\0") for page in pages))


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False, write_page_checksum=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xport": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=8),
    "sas7bdat": _sas7bdat,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "json": _dataset_json,
    "ndjson": _dataset_json,
    "duckdb": _duckdb,
    "sqlite": _sqlite,
    "xls": _xls,
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "csv.zip": lambda frame, path: frame.to_csv(path, index=False),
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
            WRITERS[path.name.partition(".")[2]](content, path)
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
