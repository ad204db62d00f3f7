"""A table or view in a DuckDB database."""

import re
from pathlib import Path

from sbw_dagster.sources.formats.frames import from_arrow_table
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, choose_table, limit_rows

# A view may not reach other files or the network, and nothing is installed to serve it.
_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
}
# As Unix and Windows put it. Only the start of the message is sure to hold no part of a path.
_HELD = re.compile(
    r'IO Error: (Could not set lock on file|Cannot open file "[^"]*": .*(another process|already open in))', re.S
)


def read(path: Path, request: Request) -> Table:
    import duckdb
    import pyarrow as pa

    try:
        with duckdb.connect(str(path.absolute()), read_only=True, config=_SETTINGS) as database:
            # Otherwise the date of a timestamp with a time zone would depend on the machine.
            database.execute("SET TimeZone = 'UTC'")
            known = database.execute(
                "SELECT table_catalog, table_schema, table_name FROM information_schema.tables ORDER BY ALL"
            ).fetchall()
            # The plan's text is only ever compared with the catalogue's names, so it cannot become SQL.
            chosen = choose_table([(f"{schema}.{name}", name) for _, schema, name in known], request.table)
            relation = database.sql(f"FROM {'.'.join(map(quoted, known[chosen]))}")
            limit_rows(relation.count("*").fetchall()[0][0])
            headers = relation.columns
            # With no column found, a constant still carries the number of rows.
            wanted = ", ".join(quoted(headers[at]) for at in request.positions(headers)) or "NULL"
            return from_arrow_table(pa.table(relation.project(wanted)), headers, request)
    except duckdb.PermissionException:
        raise Unreadable("the view reads from outside the database. Store it as a table.") from None
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        if _HELD.match(str(error)) or isinstance(error, duckdb.ConnectionException):
            raise Unreadable("is held open by another connection. Close that, and try again.") from None
        raise


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
