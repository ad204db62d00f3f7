"""A table or view in a DuckDB database."""

from pathlib import Path

from sbw_dagster.plan.spelling import label_key
from sbw_dagster.sources.formats.frames import from_arrow_table
from sbw_dagster.sources.formats.table import Request, Table, Unreadable, limit_rows

# A view may not reach other files or the network, and nothing is installed to serve it.
_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
}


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
            relation = database.sql(f"FROM {'.'.join(map(_quoted, _choose(known, request.table)))}")
            limit_rows(relation.count("*").fetchall()[0][0])
            headers = relation.columns
            # With no column found, a constant still carries the number of rows.
            wanted = ", ".join(_quoted(headers[at]) for at in request.positions(headers)) or "NULL"
            return from_arrow_table(pa.table(relation.project(wanted)), headers, request)
    except duckdb.PermissionException:
        raise Unreadable("the view reads from outside the database. Store it as a table.") from None
    except (duckdb.IOException, duckdb.ConnectionException) as error:
        if "lock" in str(error).lower() or isinstance(error, duckdb.ConnectionException):
            raise Unreadable("is held open by another connection. Close that, and try again.") from None
        raise


def _choose(known: list[tuple[str, str, str]], wanted: str | None) -> tuple[str, str, str]:
    """The plan's text is only ever compared with the catalogue's names, so it cannot become SQL."""
    if not known:
        raise Unreadable("is empty: it has no tables.")
    matches = [
        (catalogue, schema, name)
        for catalogue, schema, name in known
        if wanted is None or label_key(wanted) in (label_key(name), label_key(f"{schema}.{name}"))
    ]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(repr(f"{schema}.{name}") for _, schema, name in (matches or known)[:20])
    cause = "has several tables" if matches else f"has no table {wanted!r}"
    raise Unreadable(f"{cause}. Set the source's `table` to one of {names}.")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
