"""Reads a plan."""

from pathlib import Path

from sbw_dagster.plan.document import load_document
from sbw_dagster.plan.model import Plan


def load_plan(path: str | Path) -> Plan:
    return load_document(Path(path), Plan)
