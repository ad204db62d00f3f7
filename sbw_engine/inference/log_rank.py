"""The log-rank test, with the variance that the covariates explain taken out (Ye, Shao and Yi 2024)."""

import math

import numpy as np

from sbw_engine.estimands.hazards import HazardRatio
from sbw_engine.inference.evidence import Evidence


def log_rank_deviate(evidence: Evidence) -> float:
    """The share of the variance that is left comes from the analytic formula, which allows for the terms' number."""
    (score, _, adjusted), (_, variance, plain) = _score(evidence), _score(evidence.plain or evidence)
    left = (adjusted / plain) ** 2 if adjusted > 0 and plain > 0 else 1.0
    return score / math.sqrt(variance * left) if variance > 0 else math.nan


def _score(evidence: Evidence) -> tuple[float, float, float]:
    cell, adjustment = evidence.cell, evidence.adjustment
    assert isinstance(cell.comparison, HazardRatio)
    found = cell.comparison.log_rank(*(adjustment.masses[side.rows] for side in cell.sides))
    gradient = np.zeros_like(adjustment.masses)
    gradient[cell.treatment.rows], gradient[cell.control.rows] = found.treatment, found.control
    adjustment = adjustment if adjustment.rule.is_linear else adjustment.as_given
    return found.score, found.variance, adjustment.analytic_error(cell.sides, gradient)[0]
