"""The Dagster definitions of the demo trials and their portfolio."""

from pathlib import Path

import dagster as dg

from sbw_dagster import build_definitions

HERE = Path(__file__).parent
# Dagster's default is a process for each step, which takes longer than the steps do.
defs = dg.Definitions.merge(build_definitions(HERE, portfolio=HERE), dg.Definitions(executor=dg.in_process_executor))
