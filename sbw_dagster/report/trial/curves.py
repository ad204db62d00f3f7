"""Weighted curves of survival, cumulative incidence or mean count, with numbers at risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from markupsafe import Markup

from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.formatting import exact
from sbw_dagster.report.series import MUTED
from sbw_dagster.report.trial.balance import Arm
from sbw_dagster.report.trial.effects import time_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABEL_SHARE = 0.18
"""The share of the page's width, left of the plot, in which the table of numbers at risk names its arms."""

_MOST_STEPS = 600
_SURVIVAL = "Probability of no event", "Kaplan-Meier curves"
_INCIDENCE = "Cumulative incidence", "Aalen-Johansen cumulative incidence, with other events competing"
_MEAN_COUNT = "Mean number of events", "mean counts of events per person, with none after a terminal event"


@dataclass(frozen=True)
class Curves:
    """`at_risk` has a count for each of `times`, which are the figure's ticks."""

    outcome: str
    method: str
    horizons: Sequence[float]
    figure: Markup
    times: Sequence[float]
    at_risk: Mapping[str, Sequence[int]]


def gather_curves(content: ClosedContent, arms: Sequence[Arm]) -> list[Curves]:
    plan = content.pooled.plan
    gathered = []
    for name, outcome in plan.outcomes.items():
        users = [key for key, estimand in plan.estimands.items() if estimand.tiers == (name,)]
        if not outcome.kind.timed or not users:
            continue
        observed = content.pooled.outcomes.reindex(content.weights.values.index)
        followed = observed[f"{name}.time"].where(observed[f"{name}.status"].notna()).to_numpy(float)
        if np.isnan(followed).all():
            continue
        times = _ticks(float(np.nanmax(followed)))
        horizons = sorted({at for key in users if (at := content.estimands[key].at) is not None})
        quantity, method = _MEAN_COUNT if outcome.kind.repeats else _INCIDENCE if outcome.cause else _SURVIVAL
        unit = time_unit(plan, name)
        draw = partial(
            _draw,
            curves=content.analysis.curves(users[0]),
            ends={arm.label: np.nanmax(followed[arm.members], initial=0) for arm in arms},
            arms=arms,
            times=times,
            horizons=horizons,
            labels=(f"Time ({unit})" if unit else "Time", quantity),
            rising=bool(outcome.cause or outcome.kind.repeats),
        )
        gathered.append(
            Curves(
                name,
                method,
                horizons,
                svg_figure(draw, description=f"{quantity} by arm, for {name}", height=2.7),
                times,
                {arm.label: [int((followed[arm.members] >= time).sum()) for time in times] for arm in arms},
            )
        )
    return gathered


def _ticks(last: float) -> list[float]:
    """Evenly spaced from zero, with the last at or beyond the end of follow-up."""
    from matplotlib.ticker import MaxNLocator

    return [float(time) for time in MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(0, last or 1)]


def thin_steps(times: np.ndarray, values: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    """A right-continuous step function up to `end`, with no more corners than can be seen."""
    if len(times) > _MOST_STEPS:
        grid = np.linspace(times[0], end, _MOST_STEPS)
        times, values = grid, values[np.searchsorted(times, grid, side="right") - 1]
    moved = np.append(True, values[1:] != values[:-1])
    return np.append(times[moved], end), np.append(values[moved], values[-1])


def _draw(
    figure: "Figure",
    *,
    curves: pd.DataFrame,
    ends: Mapping[str, float],
    arms: Sequence[Arm],
    times: Sequence[float],
    horizons: Sequence[float],
    labels: tuple[str, str],
    rising: bool,
) -> None:
    # Each tick stands over the middle of a column of the table below.
    column = (1 - LABEL_SHARE) / len(times)
    axes = figure.add_axes((LABEL_SHARE + column / 2, 0.14, 1 - LABEL_SHARE - column, 0.83))
    styles = {arm.label: arm.series for arm in arms}
    for (method, arm), curve in curves.groupby(["method", "arm"], sort=False):
        steps = thin_steps(
            np.append(0.0, curve["time"]), np.append(0.0 if rising else 1.0, curve["value"]), ends[str(arm)]
        )
        series = styles[str(arm)]
        if method == "sbw":
            axes.step(*steps, where="post", color=series.colour, linestyle=series.linestyle, zorder=3)
        else:
            axes.step(*steps, where="post", color=series.colour, linewidth=0.6, alpha=0.4)
    for horizon in horizons:
        axes.axvline(horizon, color=MUTED, linewidth=0.6, linestyle=(0, (3, 3)))
    axes.set_xticks(times, [exact(time) for time in times])
    axes.set(xlim=(0, times[-1]), xlabel=labels[0], ylabel=labels[1])
    if rising:
        axes.set_ylim(bottom=0)
    elif curves["value"].min() < 0.5:
        axes.set_ylim(0, 1.02)
    axes.grid(axis="y")
