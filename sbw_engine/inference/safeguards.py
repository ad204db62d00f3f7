"""Where the planned interval would be wrong, the one that takes its place. docs/validation.md has the evidence."""

import math
from dataclasses import replace

import numpy as np

from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.inference.cells import Cell
from sbw_engine.inference.confidence import Confidence, Exact, Student
from sbw_engine.inference.evidence import Evidence
from sbw_engine.notes import Note, Remark

SPARSE_OBSERVED, SPARSE_EXPECTED = 5, 10
TINY_ARM, SMALL_ARM = 10, 20
MOST_LOST = 0.01
_MOST_SKEW, _FEWEST_PER_KURTOSIS = 0.15, 6
# A share that rests on nine events is this many standard errors from zero.
_NEAR_BOUND = 3


def scarcity(cell: Cell) -> str | None:
    """Why no normal approximation holds for this cell, whatever its weights."""
    if cell.sparse is None:
        return None
    for count in cell.sparse.counts:
        if count.fewest < SPARSE_OBSERVED and count.expected < SPARSE_EXPECTED:
            return f"an arm has fewer than {SPARSE_OBSERVED} {count.what}"
    return "many values are tied" if cell.sparse.tied else None


def heavy_tailed(cell: Cell, margin: float = 1.0) -> bool:
    """Heavy tails make a difference of means cautious, and a count has its own rule. Other measures they make bold."""
    average = cell.estimand.kind.average
    exposed = cell.sparse is None or bool(average and average.link is not IDENTITY and not cell.sparse.counts)
    return exposed and cell.smaller < margin * _FEWEST_PER_KURTOSIS * cell.shape[1]


def lopsided(cell: Cell) -> bool:
    """Whether the estimate is skewed. In arms of one size, the two arms' skewness cancels."""
    one, zero = (side.size for side in cell.sides)
    return abs(cell.shape[0] * (one**-2 - zero**-2)) > _MOST_SKEW * (1 / one + 1 / zero) ** 1.5


def exact_confidence(evidence: Evidence) -> Exact | None:
    cell, masses = evidence.cell, evidence.adjustment.masses
    if cell.sparse is None or not evidence.estimable:
        return None
    tails = cell.sparse.tails(*(masses[side.rows] for side in cell.sides))
    return None if tails is None else Exact(evidence.centre, evidence.analytic_error[0] or math.nan, tails)


def safeguarded(evidence: Evidence, planned: Confidence) -> Confidence:
    """`planned` itself, unless it cannot be trusted."""
    cell, resampled = evidence.cell, not isinstance(planned, Student)
    lost = None
    if resampled and evidence.lost > MOST_LOST * evidence.replicates.size:
        lost = f"{evidence.lost} of {evidence.replicates.size} replicates are not finite"
    scarce = scarcity(cell)
    if (why := scarce or _failure(planned, evidence) or lost) and cell.sparse and (exact := exact_confidence(evidence)):
        return replace(exact, notes=(Remark.REPLACED(method=cell.sparse.title, why=why),))
    # A subgroup draws no caution, so it is given the analytic interval sooner.
    fewest = SMALL_ARM if cell.group.subgroup else TINY_ARM
    if cell.sparse is None and cell.estimand.has_influence and cell.smaller < TINY_ARM:
        scarce = f"an arm has fewer than {TINY_ARM} outcomes"
    why = lost or (f"an arm has fewer than {fewest} outcomes" if cell.smaller < fewest else None)
    if resampled and why and not scarce and np.isfinite(evidence.centre):
        se, df = evidence.analytic_error if evidence.adjustment.rule.is_linear else evidence.given_error
        if se > 0:
            note = Remark.REPLACED(method=f"analytic (t on {df:.1f} df)", why=why)
            return Student(evidence.centre, se, df=df, notes=(note,))
    if planned.usable and (why := scarce or lost or (why if cell.smaller < 2 else None)):
        return Confidence(evidence.centre, math.nan, notes=(Remark.WITHHELD(why=why),))
    return planned


def doubts(cell: Cell) -> list[Note]:
    """What a caution would say of the whole population, for the row of a subgroup."""
    if cell.group.subgroup and (heavy_tailed(cell) or lopsided(cell)):
        return [Remark.UNRELIABLE(why="a few participants dominate it")]
    return []


def _failure(planned: Confidence, evidence: Evidence) -> str | None:
    if math.isinf(planned.centre):
        return f"the estimate is infinite on the {evidence.cell.estimand.scale.name} scale"
    kind = evidence.cell.estimand.kind
    if kind.of_pairs and kind.scale is IDENTITY and 1 - abs(planned.centre) < _NEAR_BOUND * planned.se:
        return "the estimate is near the end of its range"
    return None if planned.usable else "there is no standard error"
