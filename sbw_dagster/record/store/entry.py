"""One ledger entry: a folder that holds entry.json and the files that it fingerprints."""

import io
import json
import os
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import pandas as pd
import pyarrow.parquet as pq

from sbw_dagster.errors import Check, RecordError
from sbw_dagster.record.store.durable import patiently
from sbw_dagster.record.store.encoding import fingerprint, json_bytes, json_fingerprint
from sbw_dagster.record.store.facts import KINDS, Facts, Report

ENTRY_FILE = "entry.json"
RESTORE = "Restore it from a backup or a copy of the store."


F = TypeVar("F", bound=Facts)


@dataclass(frozen=True)
class Entry(Generic[F]):
    """`parents` are the digests of the entries that went in, by role; `files` fingerprint what came out.

    `stated` is `facts` as it is stored.
    """

    trial: str
    number: int
    previous: str | None
    kind: str
    look: str | None
    plan_version: int
    time: str
    user: str
    run_id: str | None
    software: dict[str, str]
    parents: dict[str, str]
    files: dict[str, str]
    stated: dict[str, Any]
    checks: tuple[Check, ...]
    digest: str
    folder: Path = field(compare=False)

    @classmethod
    def load(cls, folder: Path) -> "Entry[Any]":
        """Read an entry, refusing one whose bytes are not those that its own digest describes."""
        path = folder / ENTRY_FILE
        content = read_stored(path)
        try:
            record = json.loads(content)
            body = {key: value for key, value in record.items() if key != "digest"}
            if json_bytes(record) == content and json_fingerprint(body) == record["digest"]:
                record |= {
                    "kind": KINDS[body["kind"]].kind,
                    "stated": body["facts"],
                    "checks": tuple(Check(**c) for c in body["checks"]),
                }
                return cls(folder=folder, **{f.name: record[f.name] for f in fields(cls) if f.compare})
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise RecordError(f"{path} does not match its fingerprint. {RESTORE}")

    @cached_property
    def facts(self) -> F:
        try:
            return cast(F, KINDS[self.kind].model_validate(self.stated))
        except ValueError:
            raise RecordError(f"{self.folder / ENTRY_FILE} lacks the facts of its kind. {RESTORE}") from None

    def read(self, name: str) -> bytes:
        """A file's content. No stored file is used except through this check."""
        content = read_stored(self.folder / name)
        if fingerprint(content) != self.files[name]:
            raise RecordError(f"{self.folder / name} does not match its fingerprint. {RESTORE}")
        return content

    @property
    def absent_pages(self) -> list[str]:
        """A report's pages that have been taken away. They hold nothing that the rest of the record lacks."""
        return [name for name in self.files if self.kind == Report.kind and not (self.folder / name).exists()]

    def table(self, name: str) -> pd.DataFrame:
        return parquet_table(self.read(f"{name}.parquet"))

    def document(self, name: str) -> Any:
        return json.loads(self.read(f"{name}.json"))


def parquet_table(content: bytes) -> pd.DataFrame:
    """Read on this thread alone: one of Arrow's that is still at work as Python exits aborts the process."""
    file = pq.ParquetFile(io.BytesIO(content), pre_buffer=False)
    return cast(pd.DataFrame, file.read(use_threads=False).to_pandas(use_threads=False))


def folder_name(number: int, look: str | None, kind: str) -> str:
    return "-".join(filter(None, [f"{number:04d}", look, kind]))


def read_stored(path: Path) -> bytes:
    try:
        # What the permissions forbid is not worth waiting for.
        return patiently(path.read_bytes) if os.access(path, os.R_OK) else path.read_bytes()
    except FileNotFoundError:
        raise RecordError(f"{path} is missing. {RESTORE}") from None
    except OSError as error:
        raise RecordError(f"{path} cannot be read: {error.strerror}.") from None
