"""The table of baseline characteristics, on the columns' own scales."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.labels import Labels
from sbw_dagster.report.document import Cell, Line
from sbw_dagster.report.formatting import BLANK, count, number, percent
from sbw_engine.data.labels import label, reading_order

MOST_LEVELS = 20


@dataclass(frozen=True)
class Group:
    """The participants whom a column describes, as a mask of the baseline's rows, and any weights of theirs."""

    members: np.ndarray
    weights: np.ndarray | None = None


def baseline_lines(plan: Plan, labels: Labels, baseline: pd.DataFrame, groups: Sequence[Group]) -> list[list[Line]]:
    """For each column. Unweighted groups show mean (SD) or n (%), and weighted ones the mean or the percentage."""
    covariates = [column for term in plan.covariates for column in term.columns]
    categorical = {*plan.strata, *(term.column for term in plan.covariates if term.categorical)}
    categorical |= set(plan.subgroups) - set(covariates)
    found = []
    for name in dict.fromkeys([*covariates, *plan.strata, *plan.subgroups]):
        if name not in baseline:
            continue
        column, title = baseline[name], labels.column(name)
        if name in categorical or column.dtype.kind not in "iuf":
            lines = list(_levels(title, column, groups))
        else:
            lines = [_measurement(title, column.to_numpy(float, na_value=np.nan), groups)]
        if (missing := column.isna().to_numpy()).any():
            lines.append(Line(["Missing", *_shares(missing, groups)], "indented"))
        found.append(lines)
    return found


def _levels(name: str, column: pd.Series, groups: Sequence[Group]) -> Iterator[Line]:
    yield Line([name])
    codes, levels = pd.factorize(column)
    labels = [label(level) for level in levels]
    sizes = np.bincount(codes[codes >= 0], minlength=len(labels))
    ranked = sorted(range(len(labels)), key=lambda code: (-sizes[code], labels[code]))
    shown = ranked if len(ranked) <= MOST_LEVELS else ranked[: MOST_LEVELS - 1]
    for code in sorted(shown, key=lambda code: reading_order(labels[code])):
        yield Line([labels[code], *_shares(codes == code, groups)], "indented")
    if rest := len(ranked) - len(shown):
        others = (codes >= 0) & ~np.isin(codes, shown)
        yield Line([f"{count(rest)} rarer levels", *_shares(others, groups)], "indented")


def _measurement(name: str, values: np.ndarray, groups: Sequence[Group]) -> Line:
    known = ~np.isnan(values)
    if np.isin(values[known], (0, 1)).all():
        return Line([Cell(name, detail="yes or 1"), *_shares(values == 1, groups)])
    spread = values[known].std() or abs(values[known][0]) or 1.0
    decimals = max(0, 2 - math.floor(math.log10(spread)))
    cells = []
    for group in groups:
        rows = group.members & known
        weights = None if group.weights is None else group.weights[rows]
        if not rows.any() or (weights is not None and not weights.any()):
            cells.append(BLANK)
        elif weights is None:
            sd = values[rows].std(ddof=1) if rows.sum() > 1 else math.nan
            cells.append(f"{number(values[rows].mean(), decimals)} ({number(sd, decimals)})")
        else:
            cells.append(number(np.average(values[rows], weights=weights), decimals))
    return Line([Cell(name, detail="mean (SD)"), *cells])


def _shares(flags: np.ndarray, groups: Sequence[Group]) -> list[str]:
    return [
        f"{count(flags[group.members].sum())} ({percent(flags[group.members].mean())})"
        if group.weights is None
        else percent(np.average(flags[group.members], weights=group.weights[group.members]))
        for group in groups
    ]
