"""Reads, verifies and extends one trial's chain of entries."""

import functools
import getpass
import json
import math
import os
import platform
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from datetime import UTC, date, datetime
from importlib.metadata import PackageNotFoundError, version
from itertools import pairwise
from typing import Any

from sbw_dagster.errors import Check, RecordError
from sbw_dagster.record.store.durable import sweep, write_file, write_folder
from sbw_dagster.record.store.encoding import fingerprint, json_bytes, json_fingerprint
from sbw_dagster.record.store.entry import ENTRY_FILE, RESTORE, Entry, F, folder_name, read_stored
from sbw_dagster.record.store.facts import Amendment, Shard
from sbw_dagster.record.store.folder import HEAD_FILE, Store
from sbw_dagster.record.store.history import History

_PACKAGES = (
    "sbw-dagster", "dagster", "numpy", "scipy", "pandas", "pyarrow", "cvxpy", "ecos", "clarabel", "lifelines",
    "great-expectations", "pyreadstat", "scikit-learn",
)  # fmt: skip


@functools.cache
def software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):  # ECOS and scikit-learn may be absent.
            versions[name] = version(name)
    return versions


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Ledger:
    """An entry counts once its folder is renamed into place.

    The head file is replaced just after, and names the last entry so that a chain cut short is noticed.
    A crash can leave it one entry behind, which is no fault.
    """

    def __init__(self, store: Store, trial: str) -> None:
        self.store = store
        self.trial = trial
        self.folder = store.trial_folder(trial)

    def lock(self) -> AbstractContextManager[None]:
        return self.store.lock(f"trial-{self.trial}")

    def history(self, *, verify_files: bool = False) -> History:
        """The entries, if the chain is whole. A file is verified when it is read, or here on request."""
        entries, faults = self.scan()
        if verify_files:
            faults += file_faults(entries)
        if faults:
            raise RecordError(f"The record of {self.trial} is damaged: {faults[0]}", faults[1:10])
        return History(entries)

    def scan(self) -> tuple[list[Entry], list[str]]:
        """Every entry that can be read, and every fault in the chain."""
        faults: list[str] = []
        try:
            self.store.exists()
        except RecordError as error:
            faults.append(error.headline)
        if not any(self.folder.glob("[!.]*")):
            return [], faults
        # The head is read before the entries, so that a writer at work can only add to what it names.
        head = self._read_head(faults)
        entries = []
        for folder in self.folder.iterdir():
            if re.match(r"\d{4,}-", folder.name):
                try:
                    entries.append(Entry.load(folder))
                except RecordError as error:
                    faults.append(error.headline)
        entries.sort(key=lambda entry: entry.number)
        return entries, faults or self._chain_faults(entries, head)

    def append(
        self,
        facts: F,
        look: str | None,
        *,
        run_id: str | None = None,
        parents: Sequence[Entry] = (),
        files: Mapping[str, bytes] | None = None,
        checks: Sequence[Check] = (),
    ) -> Entry[F]:
        files = files or {}
        with self.lock():
            history = self.history()
            sweep(self.folder)
            last = history.entries[-1] if history.entries else None
            self._write_head(last)
            number = len(history.entries) + 1
            body = _plain({
                "trial": self.trial,
                "number": number,
                "previous": last and last.digest,
                "kind": facts.kind,
                "look": look,
                "plan_version": history.plan_version + isinstance(facts, Amendment),
                "time": utc_now(),
                "user": _user(),
                "run_id": run_id,
                "software": software_versions(),
                "parents": {_role(parent): parent.digest for parent in parents},
                "files": {name: fingerprint(content) for name, content in files.items()},
                "facts": facts.model_dump(),
                "checks": [asdict(check) for check in checks],
            })  # fmt: skip
            folder = self.folder / folder_name(number, look, facts.kind)
            write_folder(folder, {**files, ENTRY_FILE: json_bytes({**body, "digest": json_fingerprint(body)})})
            entry = Entry.load(folder)
            self._write_head(entry)
        return entry

    def _head_bytes(self, number: int, digest: str | None) -> bytes:
        return json_bytes({"trial": self.trial, "number": number, "digest": digest})

    def _write_head(self, last: Entry | None) -> None:
        path = self.folder / HEAD_FILE
        content = self._head_bytes(last.number, last.digest) if last else self._head_bytes(0, None)
        if not path.exists() or read_stored(path) != content:
            write_file(path, content)

    def _read_head(self, faults: list[str]) -> tuple[int, str | None]:
        path = self.folder / HEAD_FILE
        try:
            content = read_stored(path)
            head = json.loads(content)
            if content == self._head_bytes(int(head["number"]), head["digest"]):
                return head["number"], head["digest"]
        except RecordError as error:
            faults.append(error.headline)
            return 0, None
        except (ValueError, KeyError, TypeError):
            pass
        faults.append(f"{path} is damaged, or is another trial's. {RESTORE}")
        return 0, None

    def _chain_faults(self, entries: list[Entry], head: tuple[int, str | None]) -> list[str]:
        if foreign := [entry for entry in entries if entry.trial != self.trial]:
            return [f"{e.folder / ENTRY_FILE} belongs to the trial {e.trial}. {RESTORE}" for e in foreign]
        if moved := [e for e in entries if e.folder.name != folder_name(e.number, e.look, e.kind)]:
            return [f"{e.folder / ENTRY_FILE} is out of place: it is entry {e.number}. {RESTORE}" for e in moved]
        number, digest = head
        present = {entry.number for entry in entries}
        if absent := next((n for n in range(1, max([number, *present]) + 1) if n not in present), None):
            return [
                f"Entry {absent:04d} is missing from {self.folder}, which {HEAD_FILE} or a later entry names. {RESTORE}"
            ]
        faults = [
            f"{entry.folder / ENTRY_FILE} does not follow {before.folder / ENTRY_FILE}: one was replaced. {RESTORE}"
            for before, entry in pairwise(entries)
            if entry.previous != before.digest
        ]
        if digest != (entries[number - 1].digest if number > 0 else None):
            named = f" {entries[number - 1].folder / ENTRY_FILE}" if number > 0 else " the chain"
            faults.append(f"{self.folder / HEAD_FILE} does not match{named}: one was replaced. {RESTORE}")
        return faults


def file_faults(entries: Sequence[Entry]) -> list[str]:
    """Each stored file that is missing or does not match its fingerprint. A report's page may be absent."""
    faults = []
    for entry in entries:
        for name in (name for name in entry.files if name not in entry.absent_pages):
            try:
                entry.read(name)
            except RecordError as error:
                faults.append(error.headline)
    return faults


def _role(parent: Entry) -> str:
    return f"shard {parent.facts.shard}" if isinstance(parent.facts, Shard) else parent.kind


def _user() -> str:
    """The account that runs this process, which unlike $USER cannot be set at will."""
    try:
        import pwd

        return pwd.getpwuid(os.getuid()).pw_name
    except ImportError:
        return getpass.getuser()
    except KeyError:
        return f"uid {os.getuid()}"


def _plain(value: Any) -> Any:
    """Strict JSON has no NumPy scalars, and no number for NaN or infinity: those become text."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    value = value.item() if hasattr(value, "item") else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
