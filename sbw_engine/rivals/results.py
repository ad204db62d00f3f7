"""The rivals' estimates, as rows like those of the sealed analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sbw_engine.errors import InputError, require_choice, require_whole
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import Cell
from sbw_engine.inference.confidence import Confidence
from sbw_engine.inference.intervals import require_settings
from sbw_engine.inference.result import conclude
from sbw_engine.inference.rows import Row, tabulate
from sbw_engine.inference.safeguards import scarcity
from sbw_engine.inference.tests import wald_test
from sbw_engine.notes import Note, Remark
from sbw_engine.resampling.blocks import MAX_REPLICATES
from sbw_engine.rivals.problem import Fit, Problem
from sbw_engine.rivals.registry import RIVALS
from sbw_engine.rivals.targets import Target, target_of
from sbw_engine.threads import single_thread
from sbw_engine.weighting.weights import Weights


def sensitivity(
    weights: Weights,
    outcomes: pd.DataFrame,
    estimands: Mapping[str, Estimand],
    methods: Sequence[str],
    *,
    replicates: int = 1500,
    seed: int = 1,
    level: float = 0.95,
) -> pd.DataFrame:
    """A row for each estimand, treatment arm and rival that applies. A rival that fails has a note and no numbers.

    The rivals take the participants and the encoded covariates from `weights`, and not the weights themselves.
    """
    return tabulate(rival_rows(Analysis(weights, outcomes, estimands), methods, replicates, seed, level))


def rival_rows(analysis: Analysis, methods: Sequence[str], replicates: int, seed: int, level: float) -> list[Row]:
    require_settings(level)
    require_whole("replicates", replicates, 2, MAX_REPLICATES)
    require_whole("seed", seed, 0)
    for method in methods:
        require_choice("each method", method, RIVALS)
        RIVALS[method].require_installed()
    rows = []
    for cell in (cell for cell in analysis.cells if not cell.group.subgroup):
        if target := target_of(cell.estimand):
            problem = _problem(analysis.weights, cell, target, replicates, seed)
            rows += [_row(cell, m, _fit(m, problem), level) for m in methods if RIVALS[m].supports(cell.estimand)]
    return rows


def _problem(weights: Weights, cell: Cell, target: Target, replicates: int, seed: int) -> Problem:
    """Control is arm 0 and treatment 1. Those in any other arm are 2, and lend only their covariates."""
    population, design = weights.population, weights.population.design
    arm, value = np.full(population.size, 2), np.full(population.size, np.nan)
    event = np.zeros(population.size, dtype=bool)
    for number, side in enumerate((cell.control, cell.treatment)):
        arm[population.rows[side.arm]] = number
        value[side.rows] = side.columns[0]
        if target.timed:
            event[side.rows] = side.columns[1] == 1
        elif not np.isnan(target.at):
            value[side.rows] = side.columns[0] <= target.at
    return Problem(target, design.values[:, design.independent], arm, 1, value, event, replicates, seed)


def _fit(method: str, problem: Problem) -> Fit:
    try:
        problem.check()
        with single_thread():
            return RIVALS[method].fit(problem)
    except (InputError, FloatingPointError, np.linalg.LinAlgError) as error:
        return Fit(np.nan, np.nan, note=f"not estimable: {error}")


def _row(cell: Cell, method: str, fit: Fit, level: float) -> Row:
    estimand, confidence = cell.estimand, Confidence(fit.estimate, fit.se)
    with np.errstate(all="ignore"):
        point = cell.row(method, float(estimand.scale.inverse(fit.estimate)))
    notes: tuple[Note, ...] = (Remark.TEXT(text=fit.note),) if fit.note else ()
    notes += (Remark.UNRELIABLE(why=why),) if confidence.usable and (why := scarcity(cell)) else ()
    point = replace(point, se_influence=fit.se_influence, fallback_rate=fit.fallback_rate, notes=notes)
    return conclude(point, estimand, confidence, wald_test(estimand, confidence), level)
