"""Verifies a trial's record from the plan and the store alone."""

from sbw_dagster.record.audit.examination import audit_trial
from sbw_dagster.record.audit.verdict import Audit

__all__ = ["Audit", "audit_trial"]
