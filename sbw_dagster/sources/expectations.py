"""What the plan expects of a column, and Great Expectations' verdict on it."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sbw_dagster.sources.cells import Cells

_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Expectation:
    """`kind` names a class of Great Expectations. It judges `values`, and the message quotes `cells`."""

    kind: str
    cells: Cells
    values: np.ndarray
    fault: str
    fix: str | Callable[[], str]
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def unique(cls, cells: Cells, values: np.ndarray, fault: str, fix: Callable[[], str]) -> "Expectation":
        return cls("ExpectColumnValuesToBeUnique", cells, values, fault, fix)

    @classmethod
    def present(cls, cells: Cells, fix: str) -> "Expectation":
        if cells.missing_spellings:
            fix += f" If {cells.missing_spellings[0]!r} is a real value, set the source's `missing_values`."
        values = np.where(cells.missing, np.nan, 1.0)
        return cls("ExpectColumnValuesToNotBeNull", cells, values, "a missing value", fix)

    @classmethod
    def among(cls, cells: Cells, values: np.ndarray, allowed: Sequence[float], fault: str, fix: str) -> "Expectation":
        return cls("ExpectColumnValuesToBeInSet", cells, values, fault, fix, {"value_set": list(allowed)})

    @classmethod
    def between(cls, cells: Cells, values: np.ndarray, fault: str, fix: str, **limits: float) -> "Expectation":
        return cls("ExpectColumnValuesToBeBetween", cells, values, fault, fix, limits)


def unmet(expectations: Sequence[Expectation]) -> list[tuple[Expectation, int, np.ndarray]]:
    """Each expectation that fails, with how many rows fail it and the first of them. All share their rows."""
    if not expectations or not len(expectations[0].values):
        return []
    frame = pd.DataFrame({str(number): each.values for number, each in enumerate(expectations)})
    with _own_context() as (gx, batches):
        suite = gx.ExpectationSuite(
            name="plan",
            expectations=[
                getattr(gx.expectations, each.kind)(column=str(number), **each.options)
                for number, each in enumerate(expectations)
            ],
        )
        results = batches.get_batch({"dataframe": frame}).validate(suite, result_format="SUMMARY").results
    by_column = {result.expectation_config.kwargs["column"]: result for result in results}
    failures = []
    for number, each in enumerate(expectations):
        result = by_column[str(number)]
        if not result.success:
            if "unexpected_count" not in result.result:
                raise RuntimeError(f"Great Expectations could not run {each.kind}: {result.exception_info}")
            rows = np.array(result.result["partial_unexpected_index_list"], dtype=int)
            failures.append((each, result.result["unexpected_count"], rows))
    return failures


@contextmanager
def _own_context() -> Iterator[tuple[Any, Any]]:
    """A process has one current context, which may be its host's, and a context has one current batch."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    # Its warnings are about its own use of its dependencies.
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
        import great_expectations as gx
        from great_expectations.data_context.data_context.context_factory import project_manager

        try:
            hosts = project_manager._project
        except gx.exceptions.DataContextRequiredError:
            hosts = None
        try:
            context, batches = _context()
            project_manager.set_project(context)
            yield gx, batches
        finally:
            project_manager.set_project(hosts)


@cache
def _context() -> tuple[Any, Any]:
    import great_expectations as gx
    from great_expectations.data_context.types import base

    settings = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=settings, mode="ephemeral")
    asset = context.data_sources.add_pandas("sbw").add_dataframe_asset("source")
    return context, asset.add_batch_definition_whole_dataframe("rows")
