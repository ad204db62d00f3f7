"""Estimates with their inference."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape

import numpy as np
import pandas as pd

from sbw_engine.data.labels import label
from sbw_engine.errors import InputError
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.cells import METHODS
from sbw_engine.inference.confidence import Confidence, Exact, max_t
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.interactions import interaction
from sbw_engine.inference.intervals import INTERVALS, require_settings
from sbw_engine.inference.rows import COLUMNS, DETAILS, KEY, Row, tabulate
from sbw_engine.inference.safeguards import MOST_LOST, doubts, safeguarded
from sbw_engine.inference.subgroups import diagnostics
from sbw_engine.inference.tests import TESTS, Tested
from sbw_engine.inference.tipping import with_tipping_point
from sbw_engine.notes import Remark, sentence
from sbw_engine.resampling.draws import Draws
from sbw_engine.weighting.weights import Weights

_SUBGROUP_KEY = ("estimand", "arm", "subgroup", "method")


def conclude(point: Row, estimand: Estimand, confidence: Confidence, tested: Tested, level: float) -> Row:
    """A row with its interval and its test."""
    lower = upper = np.nan
    notes = [*point.notes, *confidence.notes]
    if confidence.usable:
        notes = [note for note in notes if note.code is not Remark.NOT_FINITE]
        lower, upper = map(float, estimand.scale.limits(*confidence.limits(level)))
        notes += [Remark.THROUGH_INFINITY()] if lower > upper else []
    elif confidence.se == 0:
        notes.append(Remark.NO_SPREAD())
    point = replace(point, lower=lower, upper=upper, se=confidence.se, df=confidence.df)
    return replace(point, p_value=tested.p_value, deviate=tested.deviate, notes=(*notes, *tested.notes))


class Result:
    """Every estimand, adjusted and unadjusted, with the replicates behind it. Made by `estimate`."""

    def __init__(
        self,
        weights: Weights,
        evidence: Sequence[Evidence],
        draws: Draws,
        *,
        level: float,
        interval: str,
        simultaneous: bool,
        as_released: bool,
    ) -> None:
        require_settings(level, interval, weights.rule)
        self.level, self.interval = level, interval
        self.fallback_rate = float(draws.fallback.mean()) if draws.fallback.size else np.nan
        """The share of resamples that could not be balanced, and used weights of one."""
        self._analytic = INTERVALS[interval].analytic
        self._weights, self._evidence, self._draws = weights, evidence, draws
        self._planned = [INTERVALS[interval].form(each) for each in evidence]
        self._confidence = self._planned if as_released else list(map(safeguarded, evidence, self._planned))
        self.rows = [self._inferred(*pair) for pair in zip(evidence, self._confidence, strict=True)]
        """Each adjusted row is followed by its unadjusted one."""
        for position, (adjusted, plain) in enumerate(zip(self.rows[::2], self.rows[1::2], strict=True)):
            gain = (plain.se / adjusted.se) ** 2 - 1 if adjusted.se > 0 else np.nan
            self.rows[2 * position] = replace(adjusted, fallback_rate=self.fallback_rate, efficiency_gain=gain)
        for method in METHODS if simultaneous else ():
            self._add_simultaneous(method)

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimand, treatment arm, subgroup level and method."""
        return tabulate(self.rows, [*COLUMNS, *self._optional("df", "tipping_point")])

    def details(self) -> pd.DataFrame:
        """`to_frame`, with each arm's value and size, the Monte Carlo error of `se`, and simultaneous limits."""
        return tabulate(
            self.rows,
            [*COLUMNS, *DETAILS, *self._optional("df", "se_bootstrap", "softened", "missing_share", "tipping_point")],
        )

    def replicates(
        self, estimand: str, arm: object, method: str = "sbw", *, subgroup: str = "", level: object = ""
    ) -> np.ndarray:
        """One row's replicates on its inference scale, with those that are not finite."""
        return self._evidence[self._position(estimand, label(arm), subgroup, label(level), method)].replicates.copy()

    def adjusted(self, estimand: str, arm: str) -> tuple[Row, Confidence]:
        """The adjusted row of the whole population, with what stands behind its interval."""
        position = self._position(estimand, arm, "", "", METHODS[0])
        return self.rows[position], self._confidence[position]

    def covariance(self) -> pd.DataFrame:
        """Of all the rows, on their inference scales."""
        keys = pd.MultiIndex.from_frame(tabulate(self.rows, KEY))
        return pd.DataFrame(self._covariance(range(len(keys))), keys, keys)

    def interactions(self) -> pd.DataFrame:
        """Tests that the effect is the same at each level of a subgroup."""
        rows = []
        for key, _, levels in self._subgroups():
            as_planned = [self._confidence[p] is self._planned[p] and self._planned[p].usable for p in levels]
            with np.errstate(all="ignore"):
                *figures, notes = interaction([self._evidence[p] for p in levels], as_planned, self._covariance(levels))
            rows.append([*key.values(), *figures, sentence(notes)])
        return pd.DataFrame(rows, columns=[*_SUBGROUP_KEY, "statistic", "df", "p_value", "note"])

    def coherence(self) -> pd.DataFrame:
        """For each subgroup, the coherence gap, the aggregation gap, and whether the whole is outside its levels.

        The first is zero for means and risks, unless they are censored or reweighted. For a complete, uncensored
        outcome, the second is zero when the subgroup is balanced.
        """
        rows = [
            key
            | diagnostics(
                self.rows[whole], [self._evidence[p] for p in levels], self._evidence[whole].adjustment.masses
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
        drawn = f"{len(self._draws.numbers):,} resamples ({self.fallback_rate:.1%} infeasible)"
        source = "" if self._analytic else f" from {drawn}"
        kind = f"{100 * self.level:g}% {INTERVALS[self.interval].title}"
        return f"Against {self._weights.control}, with {kind} intervals{source}"

    def _shown(self) -> pd.DataFrame:
        table = self.to_frame().drop(columns=["se", "scale", "se_influence", "fallback_rate"])
        return table.loc[:, (table != "").any()]

    def _optional(self, *columns: str) -> list[str]:
        """Those of the columns that this analysis has a use for."""
        estimands = [each.cell.estimand for each in self._evidence]
        tipped = any(each.tipping_point for each in estimands)
        used = {"softened": any(each.reweights for each in estimands), "missing_share": tipped, "tipping_point": tipped}
        return [column for column in columns if used.get(column, self._analytic)]

    def _inferred(self, evidence: Evidence, confidence: Confidence) -> Row:
        estimand, (se, error) = evidence.cell.estimand, evidence.bootstrap_error
        point = replace(evidence.point, se_bootstrap=se, se_monte_carlo=error, non_finite=evidence.lost)
        point = replace(point, softened=evidence.softened)
        if evidence.softened > MOST_LOST * evidence.replicates.size:
            note = Remark.SOFTENED_REPLICATES(count=evidence.softened, replicates=evidence.replicates.size)
            point = replace(point, notes=(*point.notes, note))
        if confidence.usable and not isinstance(confidence, Exact):
            point = replace(point, notes=(*point.notes, *doubts(evidence.cell)))
        row = conclude(point, estimand, confidence, TESTS[str(estimand.test)].run(evidence, confidence), self.level)
        return with_tipping_point(row, evidence) if estimand.tipping_point else row

    def _position(self, *key: str) -> int:
        for position, row in enumerate(self.rows):
            if row.key == key:
                return position
        raise InputError(f"There is no result for {', '.join(filter(None, key))}.")

    def _covariance(self, positions: Sequence[int]) -> np.ndarray:
        """From replicates, each pair is from those that are finite for both."""
        if not self._analytic:
            return self._replicates(positions).cov().to_numpy()
        errors = [self.rows[position].se for position in positions]
        return self._correlation(positions) * np.outer(errors, errors)

    def _correlation(self, positions: Sequence[int]) -> np.ndarray:
        """Analytic intervals take it from influence values, and from replicates only where a measure has none."""
        drawn = self._replicates(positions).corr().to_numpy()
        if not (self._analytic and positions):
            return drawn
        with np.errstate(all="ignore"):
            influences = np.array([self._evidence[position].influence for position in positions])
            influences /= np.linalg.norm(influences, axis=1, keepdims=True)
            found = influences @ influences.T
        return np.where(np.isfinite(found), found, drawn)

    def _replicates(self, positions: Sequence[int]) -> pd.DataFrame:
        values = self._draws.values[:, list(positions)]
        return pd.DataFrame(np.where(np.isfinite(values), values, np.nan))

    def _add_simultaneous(self, method: str) -> None:
        """The family is one method's rows for the whole population."""
        family = [p for p, row in enumerate(self.rows) if row.method == method and not row.subgroup]
        family = [position for position in family if self._confidence[position].usable]
        # An order that renaming an arm or an estimand does not change.
        family.sort(key=lambda position: np.nan_to_num(self.rows[position].se))
        critical = max_t(self._correlation(family), self.level)
        for position in family:
            scale = self._evidence[position].cell.estimand.scale
            lower, upper = scale.limits(*self._confidence[position].joint(critical))
            self.rows[position] = replace(self.rows[position], simultaneous_lower=lower, simultaneous_upper=upper)

    def _subgroups(self) -> Iterator[tuple[dict[str, str], int, list[int]]]:
        """Each subgroup's key, with the positions of the whole population's row and of its levels' rows."""
        positions: dict[tuple[str, ...], list[int]] = {}
        for position, row in enumerate(self.rows):
            positions.setdefault((row.estimand, row.arm, row.subgroup, row.method), []).append(position)
        for (estimand, arm, subgroup, method), levels in positions.items():
            if subgroup:
                key = dict(zip(_SUBGROUP_KEY, (estimand, arm, subgroup, method), strict=True))
                yield key, positions[estimand, arm, "", method][0], levels
