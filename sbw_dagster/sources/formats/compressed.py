"""Compressed files, unpacked a block at a time and only up to a limit."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

import pyarrow as pa

from sbw_dagster.sources.formats.table import Request, Unreadable, choose_table

MAX_BYTES = 2_000_000_000
# Tables shrink some 5 to 50 times. A small file may do what it likes.
_MAX_RATIO, _SMALL = 200, 50_000_000
# By extension: the first bytes of the stream, and what opens it.
_STREAMS: dict[str, tuple[bytes, Callable[[Path], Any]]] = {
    ".gz": (b"\x1f\x8b", gzip.open),
    ".bz2": (b"BZh", bz2.open),
    ".xz": (b"\xfd7zXZ", lzma.open),
    ".zst": (b"\x28\xb5\x2f\xfd", lambda path: pa.input_stream(path, compression="zstd")),
}
EXTENSIONS = (*_STREAMS, ".zip")


def limit_expansion(size: int, path: Path) -> None:
    if size > (limit := min(MAX_BYTES, max(_SMALL, _MAX_RATIO * path.stat().st_size))):
        raise Unreadable(
            f"expands to more than {limit / 1e6:,.0f} MB, which is the limit for a compressed file of its size. "
            "If you trust it, supply the table uncompressed."
        )


def is_compressed(data: bytes) -> bool:
    return data.startswith(tuple(mark for mark, _ in _STREAMS.values()))


def expanded(path: Path) -> Iterator[bytes]:
    """A file's content in blocks, whether or not it is compressed."""
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((opener for mark, opener in _STREAMS.values() if start.startswith(mark)), None)
    with opener(path) if opener else path.open("rb") as stream:
        yield from _blocks(stream, path)


@contextmanager
def unpacked(path: Path, request: Request, readable: tuple[str, ...]) -> Iterator[tuple[Path, Request]]:
    """The file inside, in a folder that only this user can open, and the request that is left for it."""
    with TemporaryDirectory(prefix="sbw-") as folder:
        if path.suffix.lower() != ".zip":
            yield _written(folder, path.stem, expanded(path), readable), request
            return
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if _is_table(each.filename, readable)]
            if not members:
                raise Unreadable(f"holds no file that can be read, which is one of {', '.join(readable)}.")
            names = [_names(member.filename) for member in members]
            # With one file inside, `table` may be meant for that file.
            chosen = choose_table(names, request.table) if len(members) > 1 or request.table in names[0] else None
            member = members[chosen or 0]
            if member.flag_bits & 1:
                raise Unreadable("has a password. Unpack it, and name the file inside.")
            limit_expansion(member.file_size, path)
            with archive.open(member) as stream:
                inner = _written(folder, member.filename, _blocks(stream, path), readable)
        yield inner, request if chosen is None else replace(request, table=None)


def _blocks(stream: IO[bytes], path: Path) -> Iterator[bytes]:
    size = 0
    while block := stream.read(1 << 22):
        limit_expansion(size := size + len(block), path)
        yield block


def _written(folder: str, name: str, blocks: Iterator[bytes], readable: tuple[str, ...]) -> Path:
    """Only the extension of a name is used, so an archive cannot choose where it is written."""
    if (extension := PurePosixPath(name).suffix.lower()) not in readable:
        raise Unreadable(
            "does not say what is inside it. Put the extension of that format in its name, as in .csv.gz, or unpack it."
        )
    target = Path(folder, f"table{extension}")
    with target.open("wb") as file:
        file.writelines(blocks)
    return target


def _is_table(name: str, readable: tuple[str, ...]) -> bool:
    """macOS adds a hidden twin of each file to an archive."""
    path = PurePosixPath(name)
    return path.suffix.lower() in readable and not name.endswith("/") and not path.name.startswith(".")


def _names(name: str) -> tuple[str, ...]:
    return name, PurePosixPath(name).name, PurePosixPath(name).stem
