"""From a source's file to validated baseline and outcome data, or to all that is wrong with it."""

from sbw_dagster.sources.baseline import Baseline, read_baseline
from sbw_dagster.sources.outcomes import read_event_dates, read_outcomes

__all__ = ["Baseline", "read_baseline", "read_event_dates", "read_outcomes"]
