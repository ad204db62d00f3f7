"""Great Expectations, in a context of our own that reports to no one."""

import os
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

_ONE_AT_A_TIME = threading.Lock()


def failures(columns: Sequence[tuple[str, Any, Mapping[str, Any]]]) -> list[tuple[int, int, list[int]]]:
    """A column is a class of expectation, the values and its options.

    For each that fails: its number, how many rows fail it, and the first of them.
    """
    import pandas as pd

    frame = pd.DataFrame({str(number): values for number, (_, values, _) in enumerate(columns)})
    with _own_context() as (gx, batches):
        suite = gx.ExpectationSuite(
            name="plan",
            expectations=[
                getattr(gx.expectations, kind)(column=str(number), **options)
                for number, (kind, _, options) in enumerate(columns)
            ],
        )
        results = batches.get_batch({"dataframe": frame}).validate(suite, result_format="SUMMARY").results
    by_column = {result.expectation_config.kwargs["column"]: result for result in results}
    found = []
    for number, (kind, _, _) in enumerate(columns):
        result = by_column[str(number)]
        if not result.success:
            if "unexpected_count" not in result.result:
                raise RuntimeError(f"Great Expectations could not run {kind}: {result.exception_info}")
            found.append((number, result.result["unexpected_count"], result.result["partial_unexpected_index_list"]))
    return found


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
