"""From a file to a table of text cells. What the cells mean is for `sbw_dagster.intake` to decide."""

from sbw_dagster.readers.formats import read_table
from sbw_dagster.readers.table import Column, Request, Table, Unreadable

__all__ = ["Column", "Request", "Table", "Unreadable", "read_table"]
