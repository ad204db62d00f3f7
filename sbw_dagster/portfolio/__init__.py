"""Many trials side by side, and the pooling of those that are comparable."""

from sbw_dagster.portfolio.overview import Overview, write_overview
from sbw_dagster.portfolio.settings import load_settings

__all__ = ["Overview", "load_settings", "write_overview"]
