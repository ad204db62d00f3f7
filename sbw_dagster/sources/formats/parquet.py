"""Parquet files."""

from pathlib import Path

from sbw_dagster.sources.formats.frames import from_arrow_table
from sbw_dagster.sources.formats.table import Request, Table, limit_rows


def read(path: Path, request: Request) -> Table:
    import pyarrow.parquet as pq

    with path.open("rb") as handle, pq.ParquetFile(handle, page_checksum_verification=True) as file:
        limit_rows(file.metadata.num_rows)
        headers = file.schema_arrow.names
        table = file.read(columns=[headers[position] for position in request.positions(headers)])
    return from_arrow_table(table, headers, request)
