"""What the plan expects of a column, and Great Expectations' verdict on it."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from sbw_dagster.sources.cells import Cells


@dataclass(frozen=True)
class Expectation:
    """`kind` names a class of Great Expectations. It judges `values`, and the message quotes `cells`."""

    kind: str
    cells: Cells
    values: np.ndarray
    fault: str
    mend: str | Callable[[], str]
    options: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def unique(cls, cells: Cells, values: np.ndarray, fault: str, mend: Callable[[], str]) -> "Expectation":
        return cls("ExpectColumnValuesToBeUnique", cells, values, fault, mend)

    @classmethod
    def present(cls, cells: Cells, mend: str) -> "Expectation":
        if cells.missing_spellings:
            mend += f" If {cells.missing_spellings[0]!r} is a real value, set the source's `missing_values`."
        values = np.where(cells.missing, np.nan, 1.0)
        return cls("ExpectColumnValuesToNotBeNull", cells, values, "a missing value", mend)

    @classmethod
    def among(cls, cells: Cells, values: np.ndarray, allowed: Sequence[float], fault: str, mend: str) -> "Expectation":
        return cls("ExpectColumnValuesToBeInSet", cells, values, fault, mend, {"value_set": list(allowed)})

    @classmethod
    def between(cls, cells: Cells, values: np.ndarray, fault: str, mend: str, **limits: float) -> "Expectation":
        return cls("ExpectColumnValuesToBeBetween", cells, values, fault, mend, limits)


def unmet(expectations: Sequence[Expectation]) -> list[tuple[Expectation, int, np.ndarray]]:
    """Each expectation that fails, with how many rows fail it and the first of them. All share their rows."""
    if not expectations or not len(expectations[0].values):
        return []
    frame = pd.DataFrame({str(number): each.values for number, each in enumerate(expectations)})
    with warnings.catch_warnings():
        # They are about its own use of its dependencies.
        warnings.simplefilter("ignore")
        gx, batches = _great_expectations()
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


@cache
def _great_expectations() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    settings = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=settings, mode="ephemeral")
    asset = context.data_sources.add_pandas("sbw").add_dataframe_asset("source")
    return gx, asset.add_batch_definition_whole_dataframe("rows")
