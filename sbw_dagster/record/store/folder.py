"""The store's root folder: its format version, its locks and the places inside it."""

import json
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from sbw_dagster.errors import RecordError, StoreError
from sbw_dagster.record.store.durable import DEVICE_MARK, portable_folder, write_file, writing
from sbw_dagster.record.store.encoding import json_bytes
from sbw_dagster.record.store.entry import RESTORE, read_stored

FORMAT = 1
HEAD_FILE = "head.json"
REFUSALS = ".refusals"
_MARKER = json_bytes({"format": FORMAT})


class Store:
    """Making one touches nothing: the folder appears with the first write."""

    def __init__(self, root: str | Path) -> None:
        self.root = Path(root).absolute()
        self._locks: dict[str, FileLock] = {}

    @classmethod
    def at(cls, root: str | Path | None, *, beside: Path) -> "Store":
        """The given folder, or else the default: `store` in the folder `beside`."""
        return cls(beside / "store" if root is None else root)

    def trial_folder(self, trial: str) -> Path:
        return portable_folder(self.root / "trials", trial)

    def trials(self) -> list[str]:
        found = (path.parent for name in (HEAD_FILE, "0001-*") for path in self.root.glob(f"trials/*/{name}"))
        return sorted({folder.name.removesuffix(DEVICE_MARK) for folder in found})

    def exists(self) -> bool:
        """Whether the folder is a store yet. A newer or damaged one is refused."""
        marker = self.root / "format.json"
        # Trials are listed first because a store that is being made gets its marker before them.
        if not self.trials() and not marker.exists():
            return False
        content = read_stored(marker)
        if content == _MARKER:
            return True
        try:
            found = json.loads(content)["format"]
        except (ValueError, KeyError, TypeError):
            found = None
        if isinstance(found, int) and found > FORMAT:
            raise StoreError(
                f"{marker} gives format {found}, and this version of sbw-dagster knows formats up to "
                f"{FORMAT}. The store is untouched. Upgrade sbw-dagster to open it."
            )
        raise RecordError(f"{marker} is damaged. {RESTORE}")

    def create(self) -> None:
        """A new store is closed to other users, unless its folder was made beforehand for a group to share."""
        if self.exists():
            return
        with writing(self.root):
            self.root.mkdir(0o700, parents=True, exist_ok=True)
            # A folder that was already there may have other uses, so only what holds the data is closed.
            for_group = self.root.stat().st_mode & stat.S_ISGID and self.root.stat().st_mode & stat.S_IWGRP
            for name in ("trials", REFUSALS):
                (self.root / name).mkdir(0o770 if for_group else 0o700, exist_ok=True)
        write_file(self.root / "format.json", _MARKER)

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Waits for a lock that the operating system releases when its process dies. It can be nested."""
        self.create()
        path = self.root / ".locks" / f"{name}.lock"
        lock = self._locks.setdefault(name, FileLock(path, mode=0o660))
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            try:
                lock.acquire()
            except NotImplementedError:
                raise StoreError(f"The drive of {self.root} has no file locks. Keep the store on another.") from None
        try:
            yield
        finally:
            lock.release()
