"""The test that an effect, on its inference scale, is the same at each level of a subgroup."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from sbw_engine.inference.confidence import Confidence, Student
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.safeguards import SPARSE_EXPECTED, exact_confidence, heavy_tailed
from sbw_engine.notes import Note, Remark

_FEWEST = 5
# Each level's estimated variance inflates Wald's statistic by about 2 / n. Over k levels that stays under a tenth
# of the statistic's standard deviation if each arm of each has this many times the root of k.
_PER_ROOT_LEVEL = 18


class Interaction(NamedTuple):
    statistic: float = math.nan
    df: int = 0
    p_value: float = math.nan
    notes: tuple[Note, ...] = ()


def wald_interaction(centres: np.ndarray, covariance: np.ndarray) -> Interaction:
    df = max(len(centres) - 1, 0)
    contrasts = np.diff(np.eye(len(centres)), axis=0)
    variance = contrasts @ covariance @ contrasts.T
    if not df or not np.isfinite(variance).all() or np.linalg.eigvalsh(variance)[0] <= 0:
        return Interaction(df=df)
    statistic = float(contrasts @ centres @ np.linalg.solve(variance, contrasts @ centres))
    return Interaction(statistic, df, float(chdtrc(df, statistic)))


def interaction(levels: Sequence[Evidence], as_planned: Sequence[bool], covariance: np.ndarray) -> Interaction:
    """`as_planned` marks the levels that have the planned interval, and `covariance` is that of all of them.

    A level is left out only for what says nothing of the effect in it.
    """
    kept = [n for n, level in enumerate(levels) if level.cell.smaller >= _FEWEST and not _eventless(level)]
    left_out = ", ".join(level.point.level for n, level in enumerate(levels) if n not in kept)
    notes = (Remark.LEVELS_LEFT_OUT(levels=left_out),) if left_out else ()
    if len(kept) < 2:
        return Interaction(notes=(Remark.ONE_LEVEL(), *notes))
    if heavy := [n for n in kept if heavy_tailed(levels[n].cell, math.sqrt(len(kept) / 2))]:
        return Interaction(
            notes=(Remark.LEVEL_DOMINATED(levels=", ".join(levels[n].point.level for n in heavy)), *notes)
        )
    large = _PER_ROOT_LEVEL * math.sqrt(len(kept))
    if all(as_planned[n] and levels[n].cell.smaller >= large and not _few_events(levels[n]) for n in kept):
        found = wald_interaction(np.array([levels[n].centre for n in kept]), covariance[np.ix_(kept, kept)])
        if not math.isnan(found.p_value):
            return found._replace(notes=notes)
    tests = [_own_test(levels[n]) for n in kept]
    if unknown := ", ".join(levels[n].point.level for n, test in zip(kept, tests, strict=True) if test is None):
        return Interaction(notes=(Remark.LEVEL_UNKNOWN(levels=unknown), *notes))
    statistic = _least_misfit([test for test in tests if test])
    return Interaction(
        statistic, len(kept) - 1, float(chdtrc(len(kept) - 1, statistic)), (Remark.SMALL_LEVELS(), *notes)
    )


def _eventless(level: Evidence) -> bool:
    return not level.estimable and all(level.cell.events(side) == 0 for side in level.cell.sides)


def _few_events(level: Evidence) -> bool:
    sparse = level.cell.sparse
    return sparse is not None and any(count.expected < SPARSE_EXPECTED for count in sparse.counts)


def _own_test(level: Evidence) -> tuple[Confidence, Callable[[float], float]] | None:
    """With the weights taken as given the levels are independent, and a contrast of them loses next to nothing."""
    se, df = level.given_error if math.isfinite(level.centre) else (math.nan, math.nan)
    student = Student(level.centre, se, df=df)
    if (_few_events(level) or not student.usable) and (exact := exact_confidence(level)):
        return exact, exact.mid_deviate
    return (student, student.deviate) if student.usable else None


def _least_misfit(tests: Sequence[tuple[Confidence, Callable[[float], float]]]) -> float:
    """Cochran's statistic, with each level's own test of a common effect in place of a normal one."""
    from scipy.optimize import minimize_scalar

    def misfit(common: float) -> float:
        return sum(deviate(common) ** 2 for _, deviate in tests)

    ends = np.array([end for confidence, _ in tests for end in (confidence.centre, *confidence.reach(1.0))])
    ends = np.append(ends[np.isfinite(ends)], 0.0)
    grid = np.unique(np.quantile(ends, np.linspace(0, 1, 15), method="nearest"))
    heights = [misfit(common) for common in grid]
    best = int(np.argmin(heights))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    options = {"xatol": 1e-4 * (bounds[1] - bounds[0])}
    return float(min(heights[best], minimize_scalar(misfit, bounds=bounds, method="bounded", options=options).fun))
