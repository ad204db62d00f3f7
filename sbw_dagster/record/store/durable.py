"""Writes that either finish or leave nothing that a reader would use."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from sbw_dagster.errors import StoreError

UNFINISHED = ".unfinished-"
# No name in a plan has a hyphen, so a folder that ends in this is no other trial's.
DEVICE_MARK = "-dir"
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_UNSUPPORTED = {errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS}
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)

Value = TypeVar("Value")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failed write into a refusal that names the place and the cause."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror or error}. Nothing stored is lost; fix that and run again."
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
            patiently(lambda: temporary.replace(path))
        finally:
            _discard(temporary)
        _sync_folder(path.parent)


def patiently(action: Callable[[], Value]) -> Value:
    """Windows and shared drives deny a file for as long as a reader or a virus scanner has it open."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
                raise
        time.sleep(pause)
    return action()


def portable_folder(parent: Path, name: str) -> Path:
    """Windows keeps names such as `con` for devices. An earlier release used them as they were, where it could."""
    if not _DEVICE.fullmatch(name) or (parent.is_dir() and name in {path.name for path in parent.iterdir()}):
        return parent / name
    return parent / f"{name}{DEVICE_MARK}"


def _discard(path: Path) -> None:
    """What cannot be removed now is ignored by readers, and swept up later."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def _write_and_sync(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        with _unless(_UNSUPPORTED):
            _sync(file.fileno())


def _sync_folder(path: Path) -> None:
    """Windows cannot open a folder, and some shared drives cannot sync one."""
    with _unless({*_UNSUPPORTED, errno.EACCES, errno.EPERM, errno.EBADF, errno.EISDIR}):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's cache. Not every file system there has the full sync."""
    if os.name == "posix":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):
            with _unless({*_UNSUPPORTED, errno.ENOTTY, errno.EBADF}):
                fcntl.fcntl(descriptor, full)
                return
    os.fsync(descriptor)


@contextmanager
def _unless(harmless: Container[int | None]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in harmless:
            raise
