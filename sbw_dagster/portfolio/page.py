"""The portfolio's page."""

import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup

from sbw_dagster.portfolio.pools import Pool
from sbw_dagster.portfolio.settings import Settings
from sbw_dagster.portfolio.standing import Standing
from sbw_dagster.record.store.ledger import utc_now
from sbw_dagster.report.forest import Mark, Panel, Row, forest_plot
from sbw_dagster.report.formatting import decimals_for, interval, level, limits, percent
from sbw_dagster.report.page import render_page
from sbw_dagster.report.trial.effects import METHODS, estimand_label, spacing_of
from sbw_engine import Estimand
from sbw_engine.inference.confidence import critical_z

_SERIES = dict(zip(("sbw", "unadjusted"), METHODS.values(), strict=True))
_MODELS = {"common": "Common effect", "random": "Random effects"}


def portfolio_page(
    settings: Settings,
    table: pd.DataFrame,
    standings: Sequence[Standing],
    pools: Sequence[Pool],
    folder: Path,
) -> str:
    trials = [
        {
            "standing": each,
            "rows": table[table["trial"] == each.trial].to_dict("records"),
            "label": each.plan and estimand_label(each.plan, each.plan.primary_estimand),
            "link": each.report and _link(each.report, folder),
        }
        for each in standings
    ]
    forests = {p.name: _forest(p, p.estimand, settings.level) for p in pools if p.pooled and p.estimand}
    return render_page(
        "portfolio.html",
        settings=settings,
        trials=trials,
        pools=pools,
        forests=forests,
        models=_MODELS,
        now=utc_now(),
    )


def _link(page: Path, folder: Path) -> str:
    try:
        return quote(Path(os.path.relpath(page, folder)).as_posix())
    except ValueError:  # They are on two of Windows' drives.
        return page.as_uri()


def _forest(pool: Pool, estimand: Estimand, confidence: float) -> Markup:
    """Every interval is a Wald interval at the portfolio's level, whatever its own trial chose."""
    scale, shares = estimand.scale, pool.pooled["sbw", "random"].weights
    lines: list[tuple[str, str, list[Mark]]] = []
    for member, share in zip(pool.members, shares, strict=True):
        marks = []
        for method, series in _SERIES.items():
            estimate, reach = member[method]["estimate"], critical_z(confidence) * member[method]["se"]
            ends = scale.limits(scale.forward(estimate) - reach, scale.forward(estimate) + reach)
            marks.append(Mark(estimate, ends[0], ends[1], series, size=0.7 + 0.6 * (share / max(shares)) ** 0.5))
        lines.append((member["sbw"]["trial"], percent(share), marks))
    for model, title in _MODELS.items():
        fits = {series: pool.on_own_scale(pool.pooled[method, model]) for method, series in _SERIES.items()}
        lines.append((title, "", [Mark(f["estimate"], f["lower"], f["upper"], s, "diamond") for s, f in fits.items()]))
    decimals = decimals_for([(m.lower, m.upper) for *_, marks in lines for m in marks], null=estimand.null)
    rows = [
        Row(
            label,
            marks,
            [share, *(interval(m.estimate, m.lower, m.upper, decimals) for m in marks)],
            strong=not share,
        )
        for label, share, marks in lines
    ]
    ranges = [Mark(f["estimate"], f["prediction_lower"], f["prediction_upper"], s, "range") for s, f in fits.items()]
    rows.append(Row("Prediction for a new trial", ranges, ["", *(limits(m.lower, m.upper, decimals) for m in ranges)]))
    return forest_plot(
        [Panel(rows, null=estimand.null, spacing=spacing_of(estimand))],
        label="Trial",
        columns=["Weight", *(f"{method} ({level(confidence)} CI)" for method in METHODS)],
        legend=METHODS,
    )
