"""Where the planned interval would be wrong, the one that takes its place. docs/validation.md has the evidence."""

import math

import numpy as np

from sbw_engine.inference.cells import Cell
from sbw_engine.inference.confidence import Confidence, Exact, Student
from sbw_engine.inference.evidence import Evidence
from sbw_engine.notes import Remark

SPARSE_OBSERVED, SPARSE_EXPECTED = 5, 10
TINY_ARM, SMALL_ARM = 10, 20
MOST_LOST = 0.01


def scarcity(cell: Cell) -> str | None:
    """Why no normal approximation holds for this cell, whatever its weights."""
    if cell.sparse is None:
        return None
    for count in cell.sparse.counts:
        if count.fewest < SPARSE_OBSERVED and count.expected < SPARSE_EXPECTED:
            return f"an arm has fewer than {SPARSE_OBSERVED} {count.what}"
    return "many values are tied" if cell.sparse.tied else None


def exact_confidence(evidence: Evidence) -> Exact | None:
    cell, masses = evidence.cell, evidence.adjustment.masses
    if cell.sparse is None or not evidence.estimable:
        return None
    tails = cell.sparse.tails(*(masses[side.rows] for side in cell.sides))
    return None if tails is None else Exact(evidence.centre, evidence.analytic_error[0] or math.nan, tails)


def safeguarded(evidence: Evidence, planned: Confidence) -> Confidence:
    """`planned` itself, unless it cannot be trusted."""
    cell, resampled = evidence.cell, not isinstance(planned, Student)
    lost = resampled and evidence.lost > MOST_LOST * evidence.replicates.size
    lost_why = f"{evidence.lost} of {evidence.replicates.size} replicates are not finite"
    why = scarcity(cell) or _failure(planned, evidence) or (lost_why if lost else None)
    if why and cell.sparse and (exact := exact_confidence(evidence)):
        return Exact(exact.centre, exact.se, exact.tails, notes=(Remark.REPLACED(method=cell.sparse.title, why=why),))
    # A subgroup draws no caution, so it is given the analytic interval sooner.
    fewest = SMALL_ARM if cell.group.subgroup else TINY_ARM
    if not (resampled and np.isfinite(evidence.centre) and (lost or cell.smaller < fewest)):
        return planned
    why = lost_why if lost else f"an arm has fewer than {fewest} outcomes"
    se, df = evidence.analytic_error if evidence.adjustment.rule.is_linear else evidence.given_error
    if se > 0:
        return Student(
            evidence.centre, se, df=df, notes=(Remark.REPLACED(method=f"analytic (t on {df:.1f} df)", why=why),)
        )
    if planned.usable and (lost or cell.smaller < 2):
        return Confidence(evidence.centre, math.nan, notes=(Remark.WITHHELD(why=why),))
    return planned


def _failure(planned: Confidence, evidence: Evidence) -> str | None:
    if math.isinf(planned.centre):
        return f"the estimate is infinite on the {evidence.cell.estimand.scale.name} scale"
    return None if planned.usable else "there is no standard error"
