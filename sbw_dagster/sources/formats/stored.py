"""The files in which a table is stored, which may be more than the one that its path names."""

import hashlib
from pathlib import Path

from sbw_dagster.sources.formats.parquet import parts_of


def files_of(path: Path) -> list[Path]:
    """A folder's parts, or a file and any write-ahead log, where a database keeps its latest changes."""
    if path.is_dir():
        return parts_of(path)
    real = path.resolve()
    logs = (real.with_name(real.name + ending) for ending in (".wal", "-wal"))
    return [path, *(log for log in logs if log.is_file() and log.stat().st_size)]


def content_hash(path: Path) -> str:
    """The SHA-256 of a lone file, and otherwise that of its files' names and hashes."""
    hashes = {}
    for each in files_of(path):
        with each.open("rb") as file:
            name = each.relative_to(path).as_posix() if path.is_dir() else each.name
            hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    if len(hashes) == 1 and not path.is_dir():
        return hashes[path.name]
    return hashlib.sha256(ascii(hashes).encode()).hexdigest()
