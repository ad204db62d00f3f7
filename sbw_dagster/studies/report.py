"""A study's tables and its page."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from markupsafe import Markup

from sbw_dagster.record.store.durable import write_file
from sbw_dagster.record.store.ledger import software_versions
from sbw_dagster.report.csv_text import csv_text
from sbw_dagster.report.forest import Mark, Panel, Row, forest_plot
from sbw_dagster.report.formatting import count, exact
from sbw_dagster.report.page import render_page
from sbw_dagster.report.series import ADJUSTED, UNADJUSTED, Series, nth_series
from sbw_dagster.studies.shelf import Shelf
from sbw_engine.inference.confidence import critical_z
from sbw_engine.rivals import RIVALS
from sbw_engine.simulation import Study, sample_sizes, simulate
from sbw_engine.simulation.performance import significance_level

PAGE, TABLE, SIZES = "report.html", "results.csv", "sample_sizes.csv"
_SCENARIO = ["n", "effect", "covariates", "randomisation"]
# 95% intervals call for care below 93.5% coverage, and 5% tests above 6%: these multiples of the nominal error.
_MISSES, _REJECTIONS = 1.3, 1.2


def write_study_report(shelf: Shelf) -> None:
    study = shelf.study
    table = simulate(study, run=shelf.run)
    sizes = sample_sizes(study, run=shelf.run) if study.target_power else None
    titles = {"sbw": "Adjusted (SBW)", "unadjusted": "Unadjusted"} | {name: RIVALS[name].label for name in study.rivals}
    series = dict(
        zip(
            titles,
            [ADJUSTED, UNADJUSTED, *(nth_series(2 + i) for i in range(len(study.rivals)))],
            strict=True,
        )
    )
    levels = table["estimand"].map({name: significance_level(study, e) for name, e in study.estimands.items()})
    null = table["rejection_is"] == "type_i_error"
    table = table.assign(
        low_coverage=1 - table["coverage"] > _MISSES * (1 - study.level) + 1e-9,
        high_error=null & (table["rejection"] > _REJECTIONS * levels + 1e-9),
        scenario=[_described(row) for row in table[_SCENARIO].to_dict("records")],
    )

    def plot(rows: pd.DataFrame, figure: str, factor: int, nulls: Mapping[str, float | None]) -> Markup | None:
        panels = _panels(study, rows, figure, factor, nulls, series)
        legend = {titles[method]: series[method] for method in rows["method"].unique()}
        return forest_plot(panels, label="Scenario", legend=legend) if panels else None

    names = list(study.estimands)
    plots = {
        "Power, %": plot(table[~null], "rejection", 100, dict.fromkeys(names, study.target_power)),
        "Type I error, %": plot(table[null], "rejection", 100, dict(zip(table["estimand"], levels, strict=True))),
        "Coverage, %": plot(table, "coverage", 100, dict.fromkeys(names, study.level)),
        "Efficiency relative to unadjusted": plot(
            table[table["method"] != "unadjusted"], "relative_efficiency", 1, dict.fromkeys(names, 1.0)
        ),
    }
    page = render_page(
        "study.html",
        file=shelf.file,
        study=study,
        rows=table.to_dict("records"),
        sizes=None if sizes is None else sizes.to_dict("records"),
        plots=plots,
        titles=titles,
        software=software_versions(),
    )
    write_file(
        shelf.folder / TABLE,
        csv_text(table.drop(columns=["low_coverage", "high_error", "scenario"])).encode(),
    )
    if sizes is None:
        (shelf.folder / SIZES).unlink(missing_ok=True)
    else:
        write_file(shelf.folder / SIZES, csv_text(sizes).encode())
    write_file(shelf.folder / PAGE, page.encode())


def _described(scenario: Mapping[Any, Any]) -> str:
    blocks = ", stratified blocks" if scenario["randomisation"] != "simple" else ""
    return f"n = {count(scenario['n'])}, effect {exact(scenario['effect'])}, {scenario['covariates']}{blocks}"


def _panels(
    study: Study,
    table: pd.DataFrame,
    figure: str,
    factor: int,
    nulls: Mapping[str, float | None],
    series: Mapping[str, Series],
) -> list[Panel]:
    def mark(row: Mapping[Any, Any]) -> Mark:
        value, reach = factor * row[figure], factor * critical_z(0.95) * row[f"{figure}_mc"]
        return Mark(value, max(value - reach, 0), min(value + reach, 100), series[row["method"]])

    return [
        Panel(
            [
                Row(str(scenario), [mark(row) for row in rows.to_dict("records")])
                for scenario, rows in own.groupby("scenario", sort=False)
            ],
            study.estimands[name].label,
            name,
            null=(null := nulls[name]) and factor * null,
        )
        for name, own in table.groupby("estimand", sort=False)
    ]
