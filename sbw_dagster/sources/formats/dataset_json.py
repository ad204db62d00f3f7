"""CDISC Dataset-JSON 1.1, as one document (.json) or as a line for each row (.ndjson)."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sbw_dagster.sources.formats.cells import from_values
from sbw_dagster.sources.formats.decoding import find_encoding
from sbw_dagster.sources.formats.table import Column, Request, Table, Unreadable, limit_rows

_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def read(path: Path, request: Request) -> Table:
    # Writers put the count ahead of the rows, so an oversized file is refused before it is parsed.
    with path.open("rb") as file:
        if count := re.search(rb'"records"\s*:\s*(\d{1,18})', file.read(1 << 16)):
            limit_rows(int(count[1]))
    data = path.read_bytes()
    codec, notes = find_encoding(data, request.encoding)
    text = io.TextIOWrapper(io.BytesIO(data), encoding=codec)
    rows: Iterable[Any]
    if path.suffix.lower() == ".json":
        metadata = _parse(text.read(), 1)
        rows = metadata.get("rows", []) if isinstance(metadata, dict) else []
    else:
        rows = _documents(text)
        metadata = next(rows, None)
    described = _described_columns(metadata, rows)
    headers = [column["name"] for column in described]
    values: dict[int, list[Any]] = {position: [] for position in request.positions(headers)}
    number = 0
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(headers):
            raise Unreadable(f"row {number} is not a list of {len(headers)} values. Export the file again.")
        limit_rows(number)
        for position, column in values.items():
            if isinstance(row[position], list | dict):
                raise Unreadable(f"row {number} has a nested value under {headers[position]}. Flatten it.")
            column.append(row[position])
    if str(metadata["records"]).removesuffix(".0") != str(number):
        raise Unreadable(
            f"declares {metadata['records']} `records` but holds {number}, so it is truncated or was edited. "
            "Export it again."
        )
    columns = {
        headers[at]: replace(
            _column(column, described[at].get("dataType")), title=str(described[at].get("label") or "")
        )
        for at, column in values.items()
    }
    return Table(headers, columns, np.arange(1, number + 1), notes=notes, sas_dates=True)


def _documents(lines: Iterable[str]) -> Iterator[Any]:
    return (_parse(line.rstrip(), number) for number, line in enumerate(lines, 1) if line.strip())


def _parse(text: str, first_line: int) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise Unreadable(
            f"is truncated or is not valid JSON, at line {first_line + error.lineno - 1}, character "
            f"{error.colno} ({error.msg}). Export it again."
        ) from None


def _described_columns(metadata: Any, rows: object) -> list[dict[str, Any]]:
    if isinstance(metadata, dict) and {"clinicalData", "referenceData"} & metadata.keys():
        raise Unreadable("is Dataset-JSON 1.0. Export it as version 1.1.")
    described = metadata.get("columns") if isinstance(metadata, dict) else None
    if (
        not isinstance(described, list)
        or not all(isinstance(column, dict) and isinstance(column.get("name"), str) for column in described)
        or "records" not in metadata
        or not isinstance(rows, list | Iterator)
    ):
        raise Unreadable(
            "is not CDISC Dataset-JSON 1.1, which has `records`, `columns` (each with a `name`) and `rows`. "
            "Export it in that form, or as CSV."
        )
    return described


def _column(values: list[Any], data_type: object) -> Column:
    if data_type != "decimal":
        # JSON's whole numbers are exact at any length.
        exact = np.inf if not any(isinstance(value, float) for value in values) else 2.0**53
        return from_values(values, declared_text=data_type == "string", exact_below=exact)
    # A decimal travels as a string, always with a point, and with commas only between thousands.
    plain = [
        value.replace(",", "") if isinstance(value, str) and _GROUPED.fullmatch(value) else value for value in values
    ]
    return replace(from_values(plain, exact_below=np.inf), typed=np.ones(len(values), dtype=bool))
