"""Weighted curves of survival, cumulative incidence or mean count, with their bands and numbers at risk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sbw_dagster.report.document import Block, Figure, sentences
from sbw_dagster.report.figures import PAGE_WIDTH, wrapped
from sbw_dagster.report.formatting import count, exact, level, listed
from sbw_dagster.report.series import MUTED
from sbw_dagster.report.trial.effects import time_unit
from sbw_dagster.report.trial.view import Arm, View
from sbw_engine.inference.arms import curve_bands

if TYPE_CHECKING:
    import matplotlib.figure
    from matplotlib.axes import Axes

_MOST_STEPS = 600
_PLOT, _UNDER, _LINE, _LEFT = 2.4, 0.55, 0.135, 1.75  # inches
_LABEL_LETTERS = 20
_SURVIVAL = "Probability of no event", "Kaplan-Meier curves"
_INCIDENCE = "Cumulative incidence", "Aalen-Johansen cumulative incidence, with other events competing"
_MEAN_COUNT = "Mean number of events", "mean counts of events per person, with none after a terminal event"


def curves_section(view: View) -> Iterator[Block]:
    plan, analysis = view.plan, view.content.analysis
    for name, outcome in plan.outcomes.items():
        users = [key for key, estimand in plan.estimands.items() if estimand.tiers == (name,)]
        if not outcome.kind.timed or not users:
            continue
        followed = view.outcomes[f"{name}.time"].where(view.outcomes[f"{name}.status"].notna()).to_numpy(float)
        if np.isnan(followed).all():
            continue
        horizons = sorted({at for key in users if (at := view.content.estimands[key].at) is not None})
        quantity, method = _MEAN_COUNT if outcome.kind.repeats else _INCIDENCE if outcome.cause else _SURVIVAL
        unit, curves = time_unit(plan, name), curve_bands(analysis, users[0], level=plan.inference.level)
        plot = _Plot(
            adjusted=curves[curves["method"] == "sbw"],
            plain=curves[curves["method"] == "unadjusted"],
            followed=followed,
            arms=view.in_order,
            horizons=horizons,
            labels=(f"Time ({unit})" if unit else "Time", quantity),
            rising=bool(outcome.cause or outcome.kind.repeats),
        )
        caption = sentences(
            f"{view.labels.outcome(name)}: weighted {method}, with pointwise {level(plan.inference.level)} confidence",
            "bands. Faint lines are unadjusted, and the numbers at risk are unweighted.",
            horizons and f"Estimands are taken at {listed(map(exact, horizons))} (dashed).",
        )
        yield Figure(f"curves_{name}", caption, plot.draw, plot.height)


def thin_steps(times: np.ndarray, values: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    """A right-continuous step function up to `end`, with no more corners than can be seen. It can have columns."""
    if len(times) > _MOST_STEPS:
        grid = np.linspace(times[0], end, _MOST_STEPS)
        times, values = grid, values[np.searchsorted(times, grid, side="right") - 1]
    moved = np.append(True, (values[1:] != values[:-1]).any(axis=tuple(range(1, values.ndim))))
    return np.append(times[moved], end), np.concatenate([values[moved], values[-1:]])


@dataclass(frozen=True)
class _Plot:
    adjusted: pd.DataFrame
    plain: pd.DataFrame
    followed: np.ndarray
    arms: Sequence[Arm]
    horizons: Sequence[float]
    labels: tuple[str, str]
    rising: bool

    @property
    def height(self) -> float:
        return _PLOT + _UNDER + _LINE * sum(len(wrapped(arm.label, _LABEL_LETTERS)) for arm in self.arms) + 0.1

    def draw(self, figure: "matplotlib.figure.Figure") -> None:
        from matplotlib.ticker import MaxNLocator

        height = figure.get_figheight()
        box = _LEFT / PAGE_WIDTH, 1 - (_PLOT + 0.05) / height, 0.965 - _LEFT / PAGE_WIDTH, _PLOT / height
        axes, last = figure.add_axes(box), float(np.nanmax(self.followed)) or 1.0
        ticks = [float(t) for t in MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(0, last) if t <= last]
        for arm in self.arms:
            self._draw_arm(axes, arm)
        for horizon in self.horizons:
            axes.axvline(horizon, color=MUTED, linewidth=0.6, linestyle=(0, (3, 3)))
        axes.set_xticks(ticks, [exact(time) for time in ticks])
        axes.set(xlim=(0, 1.01 * last), xlabel=self.labels[0], ylabel=self.labels[1])
        if self.rising:
            axes.set_ylim(bottom=0)
        elif self.adjusted["value"].min() < 0.5:
            axes.set_ylim(0, 1.02)
        axes.grid(axis="y")
        self._draw_at_risk(axes, ticks)

    def _draw_arm(self, axes: "Axes", arm: Arm) -> None:
        own, plain = (table[table["arm"] == arm.name] for table in (self.adjusted, self.plain))
        if own.empty:
            return
        end, colour = np.nanmax(self.followed[arm.members]), arm.series.colour
        times, values = thin_steps(own["time"].to_numpy(), own[["value", "lower", "upper"]].to_numpy(), end)
        axes.fill_between(times, values[:, 1], values[:, 2], step="post", color=colour, alpha=0.12, linewidth=0)
        axes.step(times, values[:, 0], where="post", color=colour, linestyle=arm.series.linestyle, zorder=3)
        steps = thin_steps(plain["time"].to_numpy(), plain["value"].to_numpy(), end)
        axes.step(*steps, where="post", color=colour, linewidth=0.6, alpha=0.4)

    def _draw_at_risk(self, axes: "Axes", ticks: Sequence[float]) -> None:
        """The table under the plot is also its key."""
        inch, place = axes.get_xlim()[1] / (0.965 * PAGE_WIDTH - _LEFT), axes.get_xaxis_transform()
        depth, left = -(_UNDER - 0.05) / _PLOT, -(_LEFT - 0.02) * inch
        axes.text(left, depth + _LINE / _PLOT, "At risk", transform=place, va="top", weight="bold")
        for arm in self.arms:
            lines, series = wrapped(arm.label, _LABEL_LETTERS), arm.series
            key = [left, left + 0.25 * inch], [depth - 0.05 / _PLOT] * 2
            axes.plot(*key, transform=place, clip_on=False, color=series.colour, linestyle=series.linestyle)
            axes.text(left + 0.3 * inch, depth, "\n".join(lines), transform=place, va="top")
            for time in ticks:
                at_risk = count((self.followed[arm.members] >= time).sum())
                axes.text(time, depth, at_risk, transform=place, ha="center", va="top")
            depth -= len(lines) * _LINE / _PLOT
