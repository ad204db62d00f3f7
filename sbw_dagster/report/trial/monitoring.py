"""The monitored statistic against its boundary over the looks so far, and the tests of several hypotheses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sbw_dagster.plan import Plan
from sbw_dagster.report.document import Block, Cell, Column, Figure, Line, Notice, Paragraph, Table, sentences
from sbw_dagster.report.formatting import (
    boundary_verdict,
    exact,
    interval,
    level,
    number,
    p_value,
    percent,
    testing_verdict,
)
from sbw_dagster.report.series import ADJUSTED, MUTED, Series
from sbw_dagster.report.trial.view import View
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.sequential.boundaries import boundaries
from sbw_engine.sequential.futility import Outlook, futility_boundaries, outlook
from sbw_engine.sequential.verdicts import LookTest

if TYPE_CHECKING:
    import matplotlib.figure

_LINES = {
    "Statistic": ADJUSTED,
    "Boundary": Series("#d55e00", "D", (4, 2), hollow=True),
    "Futility boundary": Series(MUTED, "^", (1, 1.4), hollow=True),
}


def boundary_notice(view: View) -> Iterator[Notice]:
    tests = view.content.tests
    if not tests or (test := tests[-1]).look != view.content.pooled.look:
        return
    named = replace(test, estimand=f"the {view.effects[test.estimand].words.phrase}", arm=view.arms[test.arm].label)
    (headline, figures), last = boundary_verdict(named, tests[:-1]), _outlooks(view.plan, tests)[-1]
    text = sentences(
        figures,
        last.futile and f"It is below the futility boundary of {number(last.futility, 2)}.",
        bool(view.content.hypotheses) and f"Under the plan's testing order: {testing_verdict(view.content.hypotheses)}",
        view.interim and "The decision stays with the committee.",
    )
    yield Notice("warn" if test.crossed and view.interim else "info", headline, text)


def monitoring_section(view: View) -> Iterator[Block]:
    tests, rule = view.content.tests, view.plan.monitoring
    if not (tests and rule):
        return
    effect, outlooks = view.effects[rule.estimand], _outlooks(view.plan, tests)
    margin = effect.estimand.margin
    yield Paragraph(
        f"The {effect.words.phrase}, {view.arms[tests[-1].arm].label} against {view.control.label}. A {rule.benefit} "
        f"value is a benefit{'' if margin is None else f', and the test is against the margin of {exact(margin)}'}.",
        "lead",
    )
    caption = "The monitored statistic and its boundary at each look so far."
    yield Figure("monitoring", caption, partial(_draw, tests=tests, outlooks=outlooks), 2.4)
    headings = ["Planned information", "Alpha spent so far", f"Estimate (repeated {level(1 - 2 * rule.alpha)} CI)"]
    headings += ["z", "Boundary", "Crossed", *["Futility boundary"] * bool(rule.futility)]
    headings += ["Conditional power"] * view.nominal
    lines = []
    for test, ahead in zip(tests, outlooks, strict=True):
        cells: list[Cell | str] = [test.look, percent(test.information, 0), number(test.cumulative_alpha)]
        cells.append(interval(test.estimate, test.repeated_lower, test.repeated_upper, effect.decimals))
        cells += [number(test.z, 3), number(test.boundary, 3), "yes" if test.crossed else "no"]
        cells += [Cell(number(ahead.futility, 3), ["z is below it"] * bool(ahead.futile))] * bool(rule.futility)
        cells += [percent(ahead.conditional_power, 0)] * view.nominal
        lines.append(Line(cells, "strong" if test.look == view.content.pooled.look else ""))
    note = sentences(
        "The repeated interval holds the values whose z would not cross the boundary on either side. It allows for all "
        "the looks, wherever the trial stops. The estimate itself is not corrected for early stopping.",
        view.nominal
        and "Conditional power is the chance of crossing at a later look if the trend so far goes on, taking the looks "
        "to have their planned information.",
        rule.futility
        and "The futility boundary is not binding: the trial may go on below it, and the type I error still holds.",
        any(test.boundary == math.inf for test in tests)
        and "A boundary of ∞ means that the look spent no alpha and could not stop the trial.",
    )
    yield Table("The looks so far.", [Column("Look", "text"), *map(Column, headings)], [lines], note)


def testing_section(view: View) -> Iterator[Block]:
    tests, rule = view.content.hypotheses, view.plan.testing
    if not (tests and rule):
        return
    yield Paragraph(
        f"Tested by {PROCEDURES[rule.procedure].title}, at a one-sided familywise level of {exact(rule.alpha)}"
        f"{' over all looks' if view.nominal else ''}. {testing_verdict(tests)}",
        "lead",
    )
    lines = []
    for test in tests:
        effect = view.effects[test.estimand]
        than = "" if effect.estimand.margin is None else f" than {exact(effect.estimand.margin)}"
        claim = [view.arms[test.arm].label, rule.hypotheses[test.name].benefit + than]
        figures = [number(test.z, 2), p_value(test.p_value), p_value(test.p_adjusted)]
        verdict = Cell("yes" if test.rejected else "no", strong=test.rejected)
        lines.append(Line([test.name, Cell(effect.label, [effect.caption]), *claim, *figures, verdict]))
    columns = [Column(heading, "text") for heading in ("Hypothesis", "Estimand", "Arm", "Benefit")]
    columns += [Column("z"), Column("Nominal p" if view.nominal else "p"), Column("Adjusted p", tinted=True)]
    note = sentences(
        "To reject a hypothesis is to show benefit. These p-values are one-sided, and the adjusted one is the smallest "
        f"familywise level at which the hypothesis falls{', at this look or an earlier one' if view.nominal else ''}.",
        view.plan.monitoring
        and "The monitoring boundary spends all of its alpha on one estimand, so it is this table that holds the "
        "familywise error.",
    )
    caption = "The hypotheses, in the order in which they are rejected, or would be."
    yield Table(caption, [*columns, Column("Rejected")], [lines], note)


def _outlooks(plan: Plan, tests: Sequence[LookTest]) -> list[Outlook]:
    """One for each test."""
    if (rule := plan.monitoring) is None:
        return []
    design: dict[str, Any] = {"alpha": rule.alpha, "spending": rule.spending}
    efficacy, futility = boundaries(plan.fractions, **design), np.full(len(plan.looks), np.nan)
    if rule.futility:
        futility = futility_boundaries(plan.fractions, **design, **dict(rule.futility))
    places = [list(plan.looks).index(test.look) for test in tests]
    return [outlook(test.z, at, plan.fractions, efficacy, futility[at]) for test, at in zip(tests, places, strict=True)]


def _draw(figure: "matplotlib.figure.Figure", *, tests: Sequence[LookTest], outlooks: Sequence[Outlook]) -> None:
    axes = figure.add_axes((0.08, 0.17, 0.9, 0.72))
    fractions = [test.information for test in tests]
    heights = ([test.z for test in tests], [test.boundary for test in tests], [each.futility for each in outlooks])
    shown = list(_LINES.items())[: 2 + any(math.isfinite(each.futility) for each in outlooks)]
    for (label, series), values in zip(shown, heights, strict=False):
        axes.plot(
            fractions,
            [value if math.isfinite(value) else math.nan for value in values],
            color=series.colour,
            linestyle=series.linestyle,
            marker=series.marker,
            markerfacecolor=series.fill,
            markersize=5,
            label=label,
        )
    for test, each in zip(tests, outlooks, strict=True):
        if math.isfinite(each.conditional_power):
            text = f"conditional power {percent(each.conditional_power, 0)}"
            axes.annotate(
                text, (test.information, test.z), (-7, 0), textcoords="offset points", ha="right", va="center"
            )
    axes.axhline(0, color=MUTED, linewidth=0.6)
    ticks = sorted({0.0, *fractions, 1.0})
    axes.set_xticks(ticks, [exact(round(tick, 3)) for tick in ticks])
    axes.set(xlim=(0, 1.03), xlabel="Planned information fraction", ylabel="z (positive for benefit)")
    axes.margins(y=0.12)
    axes.grid()
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(shown), borderaxespad=0)
