"""The beta features of Dagster that are in use. Users cannot act on warnings about them, so get none."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg


@contextmanager
def beta_allowed() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)
        yield


@beta_allowed()
def versioned_output(version: str, metadata: dict[str, Any]) -> dg.Output[None]:
    return dg.Output(None, metadata=metadata, data_version=dg.DataVersion(version))
