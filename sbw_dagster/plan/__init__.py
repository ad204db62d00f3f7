"""The analysis plan: its model, how it is read, and the part of it that is sealed."""

from sbw_dagster.plan.loading import load_plan
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.sections import Source

__all__ = ["Plan", "Source", "load_plan"]
