"""The bootstrap distributions, on each estimand's inference scale."""

from collections.abc import Iterator

import numpy as np

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.document import Block, Cell, Column, Paragraph, Table, sentences
from sbw_dagster.report.formatting import BLANK, count, number, percent
from sbw_dagster.report.histogram import Histogram, histogram
from sbw_dagster.report.series import ADJUSTED, UNADJUSTED
from sbw_dagster.report.trial.effects import METHODS, Effect, Pair, Record
from sbw_dagster.report.trial.view import View
from sbw_engine import Result
from sbw_engine.inference.intervals import INTERVALS


def bootstrap_section(view: View) -> Iterator[Block]:
    result, analytic = view.content.result, INTERVALS[view.plan.inference.interval].analytic
    drawn = {name: _distributions(result, effect) for name, effect in view.effects.items()}

    def cells(effect: Effect, pair: Pair) -> list[Cell | str]:
        row, plain = pair.records
        second = Cell(number(row.se_influence))
        if analytic:
            second = Cell(number(row.se), [f"{number(row.df, 1)} df"]) if row.df > 0 else Cell(BLANK)
        return [
            Cell(plot=drawn[effect.name].get(pair.arm)),
            row.scale.replace("_", " "),
            *(_error(row), second, count(row.non_finite)),
            *(_error(plain), count(plain.non_finite)),
        ]

    fallbacks = f"{percent(result.fallback_rate)} could not be balanced, and used weights of one."
    lead = sentences(
        analytic and "The intervals are analytic, so the bootstrap is a cross-check.",
        f"{count(view.plan.inference.replicates)} resamples, with the weights refitted in each.",
        fallbacks if result.fallback_rate else "None fell back to weights of one.",
    )
    columns = [Column("Estimand", "text"), Column("Replicates", "plot"), Column("Scale", "word")]
    second = f"{'Analytic' if analytic else 'Influence'} SE"
    columns += [Column(heading, over="Adjusted", tinted=True) for heading in ("SE", second, "Left out")]
    columns += [Column(heading, over="Unadjusted") for heading in ("SE", "Left out")]
    note = sentences(
        "Replicates and standard errors (SE) are on the inference scale, and the upright line marks no effect. Under "
        "each SE is its Monte Carlo standard error, which more resamples would shrink.",
        "The analytic SE, with its degrees of freedom (df), is the one behind the intervals;"
        if analytic
        else "The influence SE is a large-sample formula, given as a second opinion;",
        "quantiles have none. Replicates that are not finite are left out.",
    )
    yield Paragraph(lead, "lead")
    yield Table("The bootstrap's replicates and standard errors.", columns, view.by_estimand(cells), note, METHODS)


def _error(row: Record) -> Cell:
    return Cell(number(row.se_bootstrap), [f"± {number(row.se_monte_carlo)}"] if row.se_monte_carlo > 0 else [])


def _distributions(result: Result, effect: Effect) -> dict[str, Histogram]:
    """By treatment arm, on one axis. It spans all the finite replicates, so that a stray one shows."""
    drawn = {
        comparison.arm: {
            series: result.replicates(effect.name, comparison.adjusted.arm, method)
            for series, method in ((ADJUSTED, "sbw"), (UNADJUSTED, "unadjusted"))
        }
        for comparison in effect.overall
    }
    pooled = np.concatenate([values for samples in drawn.values() for values in samples.values()])
    finite = pooled[np.isfinite(pooled)]
    if not finite.size:
        return {}
    axis = Axis.covering([finite.min(), finite.max()])
    with np.errstate(all="ignore"):
        null = float(effect.estimand.scale.forward(np.float64(effect.estimand.null)))
    return {arm: histogram(samples, axis, guides=[null]) for arm, samples in drawn.items()}
