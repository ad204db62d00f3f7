"""Participants, from those randomised to those analysed."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from sbw_dagster.plan.estimands import series_of
from sbw_dagster.plan.outcome_section import Impute
from sbw_dagster.report.document import Block, Cell, Column, Figure, Line, Paragraph, Table, sentences
from sbw_dagster.report.figures import PAGE_WIDTH, wrapped
from sbw_dagster.report.formatting import count, share
from sbw_dagster.report.series import MUTED
from sbw_dagster.report.trial.methods import chosen_rows
from sbw_dagster.report.trial.results import unadjusted_arms
from sbw_dagster.report.trial.view import Arm, View
from sbw_engine.outcomes.kind import FollowUp

if TYPE_CHECKING:
    import matplotlib.figure

_MOST_ARMS = 6
_LINE, _PADDING, _GAP, _LETTER = 0.14, 0.12, 0.22, 0.064  # inches
_OF_EVERYONE = {"observed": "Observed", "missing": "Missing", "pending": "After the cut-off"}
_OF_OBSERVED = {"events": "Events", "competing": "Competing events", "censored": "Censored"}

Tier = Sequence[Sequence[str]]
"""Boxes side by side, each as its lines."""


def flow_section(view: View) -> Iterator[Block]:
    analysed = sum(_analysed(view, arm) for arm in view.in_order)
    yield Paragraph(
        f"Of {count(len(view.content.weights))} randomised participants in the analysis population, {count(analysed)} "
        f"were analysed for the {view.primary.words.phrase}.",
        "lead",
    )
    if len(view.arms) <= _MOST_ARMS:
        tiers = _tiers(view)
        fitted = [[_fitted(box, _width(tier)) for box in tier] for tier in tiers]
        height = sum(_height(tier) + _GAP for tier in fitted) - _GAP + 0.04
        caption = "Participant flow, for the primary estimand. The data do not show who was screened."
        yield Figure("flow", caption, partial(_draw, tiers=fitted), height, tiers)
    groups = [
        (title, {arm.label: view.follow_up[arm.name][series] for arm in view.in_order})
        for series, title in view.labels.series(view.plan).items()
    ]
    yield follow_up_table(groups, "Outcome and arm", is_cut=bool(view.content.pooled.cutoff))
    yield from unadjusted_arms(view)


def follow_up_table(groups: Sequence[tuple[str, Mapping[str, FollowUp]]], label: str, *, is_cut: bool) -> Table:
    """`groups` are rows by label, under any heading. A column that applies to no row is left out."""
    rows = [row for _, group in groups for row in group.values()]
    headings = {
        key: heading
        for key, heading in (_OF_EVERYONE | _OF_OBSERVED | {"recurrences": "All events"}).items()
        if any(getattr(row, key) is not None for row in rows) and (is_cut or key != "pending")
    }

    def cell(row: FollowUp, key: str) -> str:
        whole = row.participants if key in _OF_EVERYONE else row.observed if key in _OF_OBSERVED else 0
        return share(getattr(row, key), whole)

    lines = [
        [
            *([Line([Cell(title)], "heading")] if title else []),
            *(Line([name, count(row.participants), *(cell(row, k) for k in headings)]) for name, row in group.items()),
        ]
        for title, group in groups
    ]
    note = sentences(
        "Counts are unweighted and come before any imputation.",
        "events" in headings and "Events are shown as a share of those observed.",
        "recurrences" in headings
        and "For a recurrent outcome they count the people who had any, and the competing event is the terminal one.",
    )
    columns = [Column(label, "text"), Column("Participants"), *map(Column, headings.values())]
    return Table("Observed and missing outcomes.", columns, lines, note)


def _tiers(view: View) -> list[Tier]:
    pooled, size = view.content.pooled, len(view.content.weights)
    limits = [chosen_rows(view.plan.baseline), f"enrolled by {pooled.cutoff}" if pooled.cutoff else ""]
    chosen = ", ".join(filter(None, limits))
    tiers: list[list[list[str]]] = [[[f"Randomised{f', {chosen}' if chosen else ''} (n = {count(size)})"]]]
    if pooled.listed and pooled.listed > size:
        left_out = f"Outside this analysis population: {count(pooled.listed - size)}"
        tiers.insert(0, [[f"In the baseline data (n = {count(pooled.listed)})", left_out]])
    arms = view.in_order
    tiers.append([[f"Allocated to {arm.label} (n = {count(arm.size)})"] for arm in arms])
    tiers += [list(boxes) for boxes in zip(*(_followed(view, arm) for arm in arms), strict=True)]
    return list(tiers)


def _analysed(view: View, arm: Arm) -> int:
    rows = {pair.arm: pair.adjusted for pair in view.primary.overall}
    return rows[arm.name].n_treatment if arm.name in rows else view.primary.overall[0].adjusted.n_control


def _followed(view: View, arm: Arm) -> tuple[list[str], list[str]]:
    """An arm's boxes of follow-up and of analysis."""
    analysed = _analysed(view, arm)
    series, titles, lost, how = series_of(view.plan, view.primary.name), view.labels.series(view.plan), [], []
    for name in series:
        seen, what = view.follow_up[arm.name][name], titles[name] if len(series) > 1 else "Outcome"
        lost.append(f"{what} missing: {count(seen.missing)}")
        lost += [f"{what} after the cut-off: {count(seen.pending)}"] if seen.pending else []
        lost += [f"Censored: {count(seen.censored)}"] if seen.censored and len(series) == 1 else []
        if seen.missing and isinstance(view.plan.series[name].missing, Impute):
            how.append(f"{what} imputed: {count(seen.missing)}")
    if analysed < arm.size:
        fate = "Accounted for by reweighting" if view.primary.estimand.reweights else "Left out"
        how.append(f"{fate}: {count(arm.size - analysed)}")
    return lost, [f"Analysed (n = {count(analysed)})", *how]


def _fitted(box: Sequence[str], width: float) -> list[str]:
    unbroken = (text.replace("(n = ", "(n\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}") for text in box)
    return [line for text in unbroken for line in wrapped(text, int(width / _LETTER))]


def _width(tier: Tier) -> float:
    return min(3.6, PAGE_WIDTH / len(tier) - 0.2)


def _height(tier: Tier) -> float:
    return _LINE * max(map(len, tier)) + _PADDING


def _draw(figure: "matplotlib.figure.Figure", *, tiers: Sequence[Tier]) -> None:
    from matplotlib.patches import Rectangle

    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, PAGE_WIDTH), ylim=(figure.get_figheight(), 0))
    axes.set_axis_off()
    top, above = 0.02, list[float]()
    for tier in tiers:
        width, height = _width(tier), _height(tier)
        centres = [PAGE_WIDTH * (place + 0.5) / len(tier) for place in range(len(tier))]
        for place, (centre, lines) in enumerate(zip(centres, tier, strict=True)):
            axes.add_patch(Rectangle((centre - width / 2, top), width, height, fill=False, color=MUTED, linewidth=0.7))
            axes.text(centre, top + height / 2, "\n".join(lines), ha="center", va="center", linespacing=1.3)
            if above:
                start, middle = above[min(place, len(above) - 1)], top - _GAP / 2
                axes.plot([start, start, centre, centre], [top - _GAP, middle, middle, top], color=MUTED, linewidth=0.7)
                axes.plot(centre, top - 0.03, "v", color=MUTED, markersize=3)
        top, above = top + height + _GAP, centres
