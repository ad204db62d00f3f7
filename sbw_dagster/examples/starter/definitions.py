"""The Dagster definitions of the plans in and below this folder."""

from pathlib import Path

from sbw_dagster import build_definitions

defs = build_definitions(Path(__file__).parent)
