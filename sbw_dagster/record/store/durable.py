"""Writes that either finish or leave nothing that a reader would use."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sbw_dagster.errors import StoreError

UNFINISHED = ".unfinished-"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failed write into a refusal that names the place and the cause."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror or error}. Nothing stored is lost; mend that and run again."
        ) from None


def write_file(path: Path, content: bytes) -> None:
    """Create or replace one file."""
    with _staged(path) as temporary:
        _write_and_sync(temporary, content)


def write_folder(path: Path, files: Mapping[str, bytes]) -> None:
    """Create a folder whose files all appear at once."""
    with _staged(path) as temporary:
        temporary.mkdir()
        for name, content in files.items():
            _write_and_sync(temporary / name, content)
        _sync_folder(temporary)


def sweep(folder: Path) -> None:
    """Remove what killed writers left. Call it only under the folder's lock."""
    for path in folder.glob(f"{UNFINISHED}*"):
        _discard(path)


@contextmanager
def _staged(path: Path) -> Iterator[Path]:
    temporary = path.with_name(f"{UNFINISHED}{uuid.uuid4().hex}")
    with writing(path):
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True, exist_ok=True)
            _sync_folder(path.parent.parent)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            _discard(temporary)
        _sync_folder(path.parent)


def _discard(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _write_and_sync(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(path: Path) -> None:
    if os.name == "nt":  # Windows cannot open a folder.
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
