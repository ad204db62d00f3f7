"""The bytes of stored values, and their fingerprints."""

import hashlib
import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def fingerprint(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def json_bytes(value: Any, *, sort_keys: bool = True) -> bytes:
    """One spelling for a value, so that equal values have equal fingerprints."""
    return (json.dumps(value, sort_keys=sort_keys, indent=1, allow_nan=False) + "\n").encode()


def json_fingerprint(value: Any) -> str:
    return fingerprint(json_bytes(value))


def parquet_bytes(frame: "pd.DataFrame") -> bytes:
    """A named index is stored as a column; any other is left out."""
    return bytes(frame.to_parquet(index=frame.index.name is not None, compression="zstd"))
