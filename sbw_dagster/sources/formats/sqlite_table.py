"""A table or view in a SQLite database."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from sbw_dagster.sources.formats.cells import from_values
from sbw_dagster.sources.formats.duckdb_table import quoted
from sbw_dagster.sources.formats.table import MAX_ROWS, Request, Table, Unreadable, choose_table, limit_rows

MARK = b"SQLite format 3\0"
_TABLES = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*' ORDER BY name"


def read(path: Path, request: Request) -> Table:
    # SQLite takes no host in an address, so that of a Windows share goes into the path.
    address = re.sub(r"^file://(?!/)", "file:////", path.absolute().as_uri())
    with closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as database:
        try:
            names = database.execute(_TABLES).fetchall()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise Unreadable("is held open by another connection. Close that, and try again.") from None
            raise
        # SQLite would read the lost end of a page as zeros.
        if path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
            raise Unreadable("is truncated. Copy or export it again.")
        table = quoted(names[choose_table(names, request.table)][0])
        headers = [each[0] for each in database.execute(f"SELECT * FROM {table} LIMIT 0").description]
        wanted = [headers[position] for position in request.positions(headers)]
        query = f"SELECT {', '.join(map(quoted, wanted)) or 'NULL'} FROM {table} LIMIT {MAX_ROWS + 1}"
        rows = database.execute(query).fetchall()
    limit_rows(len(rows))
    columns = {}
    for position, name in enumerate(wanted):
        values = [row[position] for row in rows]
        kinds = set(map(type, values)) - {type(None)}
        exact = 2.0**53 if float in kinds else np.inf
        columns[name] = from_values(values, declared_text=kinds == {str}, exact_below=exact)
    return Table(headers, columns, np.arange(1, len(rows) + 1))
