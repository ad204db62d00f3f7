"""From a file to a table of text cells. What the cells mean is for `sbw_dagster.sources` to decide."""

from sbw_dagster.sources.formats.formats import read_table
from sbw_dagster.sources.formats.stored import content_hash, files_of
from sbw_dagster.sources.formats.table import Column, Request, Table, Unreadable

__all__ = ["Column", "Request", "Table", "Unreadable", "content_hash", "files_of", "read_table"]
