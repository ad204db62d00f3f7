"""The primary result in a sentence, and the table of effects with its forest plot."""

import math
from collections.abc import Iterator

from sbw_dagster.report.document import Block, Cell, Column, Line, Paragraph, Table, sentences
from sbw_dagster.report.formatting import BLANK, count, decimals_for, exact, limits, number, p_clause, p_value, percent
from sbw_dagster.report.trial.effects import METHODS, Effect, Pair, own_note
from sbw_dagster.report.trial.view import View
from sbw_engine.estimands.scales import IDENTITY
from sbw_engine.inference.arms import ArmValue, arm_values, compares_shares


def headline(view: View) -> Paragraph:
    effect, weights, clauses = view.primary, view.content.weights, []
    margin = effect.estimand.margin
    for pair in effect.overall:
        row, arm = pair.adjusted, view.arms[pair.arm].label
        if math.isnan(row.estimate):
            clauses.append(f"not estimable with {arm}")
            continue
        span = limits(row.lower, row.upper, effect.decimals)
        test = p_clause(row.p_value).replace(" ", "\N{NO-BREAK SPACE}")
        if test and margin is not None:
            test = f"one-sided {test} against the margin of {exact(margin)}"
        figures = "; ".join(filter(None, ["no interval" if span == BLANK else f"{view.confidence} {span}", test]))
        clauses.append(f"{number(row.estimate, effect.decimals)} ({figures}) with {arm}")
    method = "unadjusted" if weights.infeasible or not len(weights.design.columns) else "adjusted"
    found = " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    return Paragraph(f"Against {view.control.label}, the {method} {effect.words.phrase} was {found}.", "headline")


def effects_section(view: View) -> Iterator[Block]:
    several = len(view.treatments) > 1
    columns = [
        Column("Estimand", "text"),
        *_arm_columns(view),
        Column("", "plot"),
        Column(f"Adjusted effect ({view.confidence})", below="unadjusted below", tinted=True),
        Column("p", tinted=True),
        Column("Efficiency gain", below="extra participants"),
    ]
    effects = sorted(view.effects.values(), key=lambda effect: effect is not view.primary)
    against = f"{'Each treatment arm' if several else view.treatments[0].label} against {view.control.label}"
    groups = [list(_lines(view, effect)) for effect in effects]
    yield Table(f"{against}.", columns, groups, _note(view), METHODS, "effects")


def unadjusted_arms(view: View) -> Iterator[Block]:
    """For the estimands in which an arm has a value of its own."""

    def cells(effect: Effect, pair: Pair) -> list[Cell]:
        stacked = _arm_cells(view, effect, pair, "unadjusted")
        return [Cell(sentences(each.text, *each.below[:-1]), detail=sentences(*each.below[-1:])) for each in stacked]

    groups = view.by_estimand(cells)
    valued = [any(not math.isnan(p.unadjusted.control_value) for p in e.overall) for e in view.effects.values()]
    if kept := [group for group, shown in zip(groups, valued, strict=True) if shown]:
        yield Table(
            "Each arm's own value, without adjustment.", [Column("Estimand", "text"), *_arm_columns(view)], kept
        )


def _arm_columns(view: View) -> list[Column]:
    control = Column(view.control.label, below="" if "control" in view.control.label.lower() else "control")
    return [Column("Treatment" if len(view.treatments) > 1 else view.treatments[0].label), control]


def _lines(view: View, effect: Effect) -> Iterator[Line]:
    rows = [effect.row("", pair) for pair in effect.overall]
    panel, last = effect.panel(rows), view.content.tests[-1:]
    primary = " · primary" if effect is view.primary and len(view.effects) > 1 else ""
    title = Cell(effect.label, [effect.test_remark], effect.caption + primary)
    remarks_of = {}
    yield Line([title], "heading")
    for pair, row in zip(effect.overall, rows, strict=True):
        arm, (adjusted, plain) = view.arms[pair.arm], pair.records
        joint = [limits(each.simultaneous_lower, each.simultaneous_upper, effect.decimals) for each in pair.records]
        remarks = [pair.note and f"{pair.note[0].upper()}{pair.note[1:].rstrip('.')}."]
        if view.plan.inference.simultaneous and joint != [BLANK, BLANK]:
            remarks.append(f"Simultaneous: {joint[0]}; unadjusted, {joint[1]}.")
        remarks += [
            f"Monitored: z {number(test.z, 2)}, boundary {number(test.boundary, 2)}."
            for test in last
            if (test.look, test.estimand, test.arm) == (view.content.pooled.look, effect.name, pair.arm)
        ]
        remarks_of[arm.label] = sentences(*remarks)
        extra = count(adjusted.extra_participants(arm.size + view.control.size), signed=True)
        yield Line(
            [
                arm.label,
                *_arm_cells(view, effect, pair, "sbw"),
                Cell(plot=panel.strip(row)),
                Cell(effect.text(adjusted), [effect.text(plain)], strong=True),
                Cell(p_value(adjusted.p_value), [p_value(plain.p_value)]),
                Cell(percent(adjusted.efficiency_gain, signed=True), [extra]),
            ]
        )
    yield Line(["", "", "", Cell(plot=panel.ruler), panel.ruler.scale], "axis")
    if said := [f"{arm}: {text}" if len(remarks_of) > 1 else text for arm, text in remarks_of.items() if text]:
        yield Line([Cell(below=said)], "remark")


def _arm_cells(view: View, effect: Effect, pair: Pair, method: str) -> list[Cell]:
    values = arm_values(view.content.analysis, effect.name, pair.arm, level=view.plan.inference.level, method=method)
    decimals = decimals_for([(each.lower, each.upper) for each in values])
    return [_arm_cell(each, decimals) for each in values]


def _arm_cell(arm: ArmValue, decimals: int | None) -> Cell:
    counted = f"n = {count(arm.size)}" if arm.events is None else f"{count(arm.events)}/{count(arm.size)} with event"
    if math.isnan(arm.value):
        return Cell(counted)
    scale, decimals = (100, 1) if arm.is_share else (1, decimals)
    span = limits(scale * arm.lower, scale * arm.upper, decimals)
    value = percent(arm.value) if arm.is_share else number(arm.value, decimals)
    return Cell(value, ["" if span == BLANK else f"({span})", counted])


def _note(view: View) -> str:
    plan, effects = view.plan, view.effects.values()
    return sentences(
        "The adjusted analysis is the sealed one. Under each arm is the adjusted risk, mean, survival or the like that "
        "the measure compares, its interval, and those with an event (by any horizon) out of those analysed.",
        any(e.estimand.kind.of_pairs for e in effects)
        and "For a measure of wins it is the chance that this arm wins, with half of any ties that the measure counts.",
        any(compares_shares(e.estimand) and e.estimand.scale is IDENTITY for e in effects)
        and "A difference of shares is a fraction, so 0.10 is ten percentage points.",
        "The solid line marks no effect"
        + (", and a dashed line the margin." if any(e.estimand.margin is not None for e in effects) else "."),
        "An arrow marks an interval that runs off its axis. Efficiency gain is (unadjusted SE / adjusted SE)² "
        "\N{MINUS SIGN} 1, and extra participants are how many more the two arms would have to recruit, with the same "
        "losses, for an unadjusted analysis to be as precise. Both are estimates, and can be negative.",
        plan.strata
        and "Randomisation was stratified, so the unadjusted interval is conservative and the gain is overstated.",
        view.nominal
        and f"Intervals and p-values are nominal: they make no allowance for the trial's {len(plan.looks)} looks.",
        plan.inference.simultaneous and "Simultaneous intervals hold jointly over each method's rows.",
        any(e.spacing == "reciprocal" for e in effects)
        and "A number needed to treat is 1 / risk difference, so it is negative when treatment lowers the risk, and "
        "its interval passes through ∞ when the difference's holds zero.",
    )


def primary_cautions(view: View) -> list[str]:
    """What the primary result's own notes say, which its sentence has no room for."""
    notes = {view.arms[pair.arm].label: own_note(pair.adjusted) for pair in view.primary.overall}
    return [f"{arm}: {note.rstrip('.')}." for arm, note in notes.items() if note]
