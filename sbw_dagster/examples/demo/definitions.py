"""The Dagster definitions of the demo trials and their portfolio."""

from pathlib import Path

from sbw_dagster import build_definitions

defs = build_definitions(Path(__file__).parent, portfolio=Path(__file__).parent)
