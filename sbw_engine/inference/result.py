"""Estimates with their inference."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.data.labels import label
from sbw_engine.errors import InputError
from sbw_engine.inference.cells import METHODS, Cell
from sbw_engine.inference.intervals import infer, max_t, require_settings
from sbw_engine.inference.subgroups import diagnostics, interaction_test
from sbw_engine.resampling.draws import Draws
from sbw_engine.weighting.weights import Weights

KEY = ("estimand", "arm", "subgroup", "level", "method")
COLUMNS = (
    "estimand", "measure", "arm", "subgroup", "level", "method", "estimate", "lower", "upper", "p_value", "se",
    "scale", "se_influence", "efficiency_gain", "fallback_rate", "note",
)  # fmt: skip
DETAILS = (
    "treatment_value", "control_value", "n_treatment", "n_control", "se_monte_carlo", "non_finite",
    "simultaneous_lower", "simultaneous_upper",
)  # fmt: skip
_SUBGROUP_KEY = ("estimand", "arm", "subgroup", "method")
# Replicates that differ by less than this share of the values that they are made from differ by rounding.
_ROUNDING = 1e-12
# Balance is solved only so far, so an outcome that the covariates fix keeps this share of its unadjusted spread.
_IMBALANCE = 1e-7


class Result:
    """Every estimand, adjusted and unadjusted, with the replicates behind it. Made by `estimate`."""

    def __init__(
        self,
        weights: Weights,
        cells: Sequence[Cell],
        estimates: Sequence[dict[str, Any]],
        draws: Draws,
        *,
        level: float,
        interval: str,
        simultaneous: bool,
    ) -> None:
        require_settings(level, interval)
        self.level, self.interval = level, interval
        self.fallback_rate = float(draws.fallback.mean())
        """The share of resamples that could not be balanced, and used weights of one."""
        self._weights, self._draws = weights, draws
        self._cells = [cell for cell in cells for _ in METHODS]
        with np.errstate(all="ignore"):
            self._rows = [self._inferred(position, row) for position, row in enumerate(estimates)]
            for adjusted, plain in zip(self._rows[::2], self._rows[1::2], strict=True):
                adjusted["fallback_rate"] = self.fallback_rate
                if adjusted["se"] > 0:
                    adjusted["efficiency_gain"] = (plain["se"] / adjusted["se"]) ** 2 - 1
        for method in METHODS if simultaneous else ():
            self._add_simultaneous(method)

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimand, treatment arm, subgroup level and method."""
        return pd.DataFrame(self._rows, columns=COLUMNS)

    def details(self) -> pd.DataFrame:
        """`to_frame`, with each arm's value and size, the Monte Carlo error of `se`, and simultaneous limits."""
        return pd.DataFrame(self._rows, columns=[*COLUMNS, *DETAILS])

    def replicates(
        self, estimand: str, arm: object, method: str = "sbw", *, subgroup: str = "", level: object = ""
    ) -> np.ndarray:
        """One row's replicates on its inference scale, with those that are not finite."""
        wanted = [estimand, label(arm), subgroup, label(level), method]
        for position, row in enumerate(self._rows):
            if [row[part] for part in KEY] == wanted:
                return self._draws.values[:, position].copy()
        raise InputError(f"There is no result for {', '.join(filter(None, wanted))}.")

    def covariance(self) -> pd.DataFrame:
        """Of all the rows on their inference scales, each pair from the replicates that are finite for both."""
        keys = pd.MultiIndex.from_frame(self.to_frame()[list(KEY)])
        return pd.DataFrame(self._replicates(range(len(keys))).cov().to_numpy(), keys, keys)

    def interactions(self) -> pd.DataFrame:
        """Tests that the effect is the same at each level of a subgroup. A level with no interval is left out."""
        rows = []
        for key, _, levels in self._subgroups():
            usable = [position for position in levels if self._rows[position]["se"] > 0]
            centres = np.array([self._rows[position]["centre"] for position in usable])
            rows.append(key | interaction_test(centres, self._replicates(usable).cov().to_numpy()))
        return pd.DataFrame(rows, columns=[*_SUBGROUP_KEY, "statistic", "df", "p_value"])

    def coherence(self) -> pd.DataFrame:
        """For each subgroup, the coherence gap, the aggregation gap, and whether the whole is outside its levels."""
        weights = dict(zip(METHODS, (self._weights.masses, np.ones(len(self._weights))), strict=True))
        rows = [
            key
            | diagnostics(
                self._rows[whole],
                [self._rows[p] for p in levels],
                [self._cells[p] for p in levels],
                weights[key["method"]],
            )
            for key, whole, levels in self._subgroups()
        ]
        return pd.DataFrame(rows, columns=[*_SUBGROUP_KEY, "coherence_gap", "aggregation_gap", "outside_range"])

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._shown().to_string(index=False, na_rep='', float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(index=False, na_rep="", float_format="{:.4g}".format)
        return f"<p>{escape(self._heading())}</p>{table}"

    def _heading(self) -> str:
        return (
            f"Against {self._weights.control}, with {100 * self.level:g}% {self.interval.replace('wald', 'Wald')} "
            f"intervals from {len(self._draws.numbers):,} resamples ({self.fallback_rate:.1%} infeasible)"
        )

    def _shown(self) -> pd.DataFrame:
        table = self.to_frame().drop(columns=["se", "scale", "se_influence", "fallback_rate"])
        return table.loc[:, (table != "").any()]

    def _inferred(self, position: int, row: dict[str, Any]) -> dict[str, Any]:
        estimand, drawn = self._cells[position].estimand, self._draws.values[:, position]
        finite, centre = drawn[np.isfinite(drawn)], float(estimand.scale.forward(row["estimate"]))
        se = monte_carlo = np.nan
        notes = [row["note"]]
        if np.isfinite(centre):
            if finite.size < drawn.size:
                notes.append(f"{drawn.size - finite.size} of {drawn.size} replicates are not finite, and are left out")
            if finite.size > 1:
                sizes = [row["treatment_value"], row["control_value"]] if estimand.scale.name == "identity" else [1]
                plain = self._draws.values[:, position + (row["method"] == "sbw")]
                spread = plain[np.isfinite(plain)].std() if np.isfinite(plain).any() else 0.0
                rounding = _ROUNDING * np.nanmax(np.abs([*sizes, centre])) + _IMBALANCE * spread
                se, monte_carlo = _standard_error(finite, rounding)
        found = infer(estimand, centre, se, self.level, finite if self.interval == "percentile" else None)
        return row | {
            "centre": centre,
            "lower": found.lower,
            "upper": found.upper,
            "p_value": found.p_value,
            "se": se,
            "scale": estimand.scale.name,
            "note": "; ".join(filter(None, [*notes, *found.notes])),
            "se_monte_carlo": monte_carlo,
            "non_finite": drawn.size - finite.size,
        }

    def _replicates(self, positions: Sequence[int]) -> pd.DataFrame:
        values = self._draws.values[:, list(positions)]
        return pd.DataFrame(np.where(np.isfinite(values), values, np.nan))

    def _add_simultaneous(self, method: str) -> None:
        """The family is one method's rows for the whole population."""
        family = [
            p for p, row in enumerate(self._rows) if row["method"] == method and not row["subgroup"] and row["se"] > 0
        ]
        # An order that renaming an arm or an estimand does not change.
        family.sort(key=lambda position: self._rows[position]["se"])
        critical = max_t(self._replicates(family).corr().to_numpy(), self.level)
        for position in family:
            row, scale = self._rows[position], self._cells[position].estimand.scale
            limits = scale.limits(row["centre"] - critical * row["se"], row["centre"] + critical * row["se"])
            row["simultaneous_lower"], row["simultaneous_upper"] = limits

    def _subgroups(self) -> Iterator[tuple[dict[str, str], int, list[int]]]:
        """Each subgroup's key, with the positions of the whole population's row and of its levels' rows."""
        positions: dict[tuple[str, ...], list[int]] = {}
        for position, row in enumerate(self._rows):
            positions.setdefault(tuple(row[part] for part in _SUBGROUP_KEY), []).append(position)
        for (estimand, arm, subgroup, method), levels in positions.items():
            if subgroup:
                key = dict(zip(_SUBGROUP_KEY, (estimand, arm, subgroup, method), strict=True))
                yield key, positions[estimand, arm, "", method][0], levels


def _standard_error(replicates: np.ndarray, rounding: float) -> tuple[float, float]:
    """The standard deviation s, and its Monte Carlo error, which is s sqrt((kurtosis - 1) / 4B)."""
    se = float(replicates.std(ddof=1))
    if se <= rounding:
        return 0.0, 0.0
    squares = np.square((replicates - replicates.mean()) / se)
    return se, se * float(squares.std()) / (2 * replicates.size**0.5)
