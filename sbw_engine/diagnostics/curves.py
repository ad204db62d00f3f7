"""A second opinion on survival estimates, from lifelines."""

import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.survival import Curve
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import Cell


def _has_curve(estimand: Estimand) -> bool:
    return estimand.timed and not (estimand.outcome.repeats or estimand.tiers)


def lifelines_gap(analysis: Analysis, call: Callable[..., Any] = operator.call) -> float | None:
    """The largest gap in an arm's adjusted curve or in its value, relative above one. None with no such estimand.

    `call` runs lifelines' part.
    """
    curves: dict[tuple[object, ...], tuple[np.ndarray, np.ndarray]] = {}
    gaps = []
    for cell, row in zip(analysis.cells, analysis.rows[::2], strict=True):
        if not _has_curve(cell.estimand) or cell.group.subgroup:
            continue
        for side, value in zip(cell.sides, (row.treatment_value, row.control_value), strict=True):
            weights, key = (
                analysis.weights.masses[side.rows],
                (*cell.estimand.columns, cell.estimand.cause, side.arm),
            )
            if not weights.any():
                continue
            if key not in curves:
                curves[key] = call(_lifelines_incidence, *side.columns[:2], weights)
                own = Curve(side.columns[0], side.columns[1])
                theirs = _step_value(*curves[key], own.times)
                gaps.append(np.abs(own.incidence(weights[:, None])[:, 0] - theirs).max(initial=0))
            if (expected := _from_curve(cell, *curves[key])) is not None and np.isfinite(value):
                gaps.append(abs(value - expected) / max(1, abs(expected)))
    return float(np.max(gaps)) if gaps else None


def _lifelines_incidence(time: np.ndarray, status: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F from lifelines' curve of any event. Its own Aalen-Johansen fit moves tied times at random."""
    from lifelines import KaplanMeierFitter

    time, status, weights = (column[weights > 0] for column in (time, status, weights))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # They concern its variances, which are not used.
        warnings.simplefilter("ignore")
        fit = KaplanMeierFitter().fit(time, status > 0, weights=weights)
    table = fit.event_table
    times, survival = table.index.to_numpy(float), fit.survival_function_.to_numpy()[:, 0]
    # Its risk sets are differences of running sums, so a last step to zero can come out as NaN.
    if (status[time == times[-1]] > 0).all():
        survival = np.append(survival[:-1], 0.0)
    of_cause = np.bincount(np.searchsorted(times, time), weights * (status == 1), minlength=times.size)
    share = of_cause / np.maximum(table["observed"].to_numpy(), np.finfo(float).tiny)
    return times, np.cumsum(-np.diff(survival, prepend=1) * share)


def _step_value(times: np.ndarray, values: np.ndarray, at: np.ndarray | float) -> np.ndarray:
    return np.append(0, values)[np.searchsorted(times, at, side="right")]


def _from_curve(cell: Cell, times: np.ndarray, incidence: np.ndarray) -> float | None:
    at, average = cell.estimand.at, cell.estimand.kind.average
    if at is None or average is None:
        return None
    value = incidence @ np.diff(np.minimum(times, at), append=at) if average.area else _step_value(times, incidence, at)
    return float((at if average.area else 1) - value if average.remainder else value)
