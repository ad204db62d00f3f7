"""Keeps a project's store in one place, whatever the working directory of the process that loads it."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sbw_dagster.errors import UsageError
from sbw_dagster.record.store import Store


def fixed_store(store: str | Path | None, places: Sequence[Path]) -> Path | None:
    """A second store would seal a changed plan afresh, so none is begun where the working directory is in doubt."""
    if store is None:
        return None
    root = Path(store).absolute()
    if Path(store).is_absolute() or Store(root).trials() or _fix_the_directory(places):
        return root
    raise UsageError(
        f"The store `{store}` would be another folder in each working directory (here, {root}). "
        f"Give its full path, such as `store=Path(__file__).parent / {str(store)!r}`."
    )


def _fix_the_directory(places: Sequence[Path]) -> bool:
    """Whether the plans are found from the working directory, or it is their own folder."""
    if any(not place.is_absolute() and ".." not in place.parts for place in places):
        return True
    with suppress(ValueError):  # There are none, or they are on two drives.
        folders = [place.resolve() if place.is_dir() else place.resolve().parent for place in places]
        return Path(os.path.commonpath(folders)) == Path.cwd().resolve()
    return False
