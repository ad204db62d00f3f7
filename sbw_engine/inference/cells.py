"""A cell is one estimand, for one treatment arm against control, in one group of participants."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from sbw_engine.data.labels import MISSING_LEVEL, factorise, reading_order
from sbw_engine.data.population import Population
from sbw_engine.data.tables import align, column_of
from sbw_engine.errors import InputError
from sbw_engine.estimands.contrasts import Comparison, Effect
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.hazards import HazardRatio
from sbw_engine.estimands.sparse.base import Sparse
from sbw_engine.estimands.survival import follow_up_ends
from sbw_engine.inference.rows import Row
from sbw_engine.notes import Note, Remark
from sbw_engine.outcomes import Columns

METHODS = ("sbw", "unadjusted")
MAX_LEVELS = 50
# Risk sets of about ten. Short of that, the standard error is out by under 5%.
_SMALL_STRATA = 1.1


class ShortFollowUp(InputError):
    """An arm's follow-up ends before an estimand's horizon. `blinded` says so with nothing by arm."""

    blinded = ""


class Group(NamedTuple):
    """`subgroup` and `level` are empty for the whole population."""

    subgroup: str
    level: str
    members: np.ndarray


class Side(NamedTuple):
    """The participants of one arm who count in a cell. A whole arm is a slice, which copies nothing."""

    arm: str
    rows: slice | np.ndarray
    columns: Columns

    @property
    def size(self) -> int:
        return self.columns[0].size


class Visits(NamedTuple):
    """The values of a group's members at each visit up to an estimand's own, with NaN for all else.

    Each group has its own chain: one that is balanced over a whole arm need not be within a level, and biases it.
    """

    names: tuple[str, ...]
    values: np.ndarray
    members: np.ndarray


def gather_groups(population: Population, subgroups: Sequence[str] | pd.DataFrame) -> list[Group]:
    """Those whose label is missing form a level of their own, so that nobody is left out."""
    if isinstance(subgroups, str):
        raise InputError("subgroups must be a list of columns, not one text.")
    table = population.table
    if isinstance(subgroups, pd.DataFrame):
        table = align(subgroups, table, "The subgroup table")
    groups = [Group("", "", np.ones(population.size, dtype=bool))]
    for name in dict.fromkeys(subgroups):
        codes, labels = factorise(column_of(table, name))
        if len(labels) > MAX_LEVELS:
            raise InputError(f"The subgroup {name} has {len(labels):,} levels; the limit is {MAX_LEVELS}. Band it.")
        groups += [Group(str(name), text, codes == labels.index(text)) for text in sorted(labels, key=reading_order)]
        if (codes < 0).any():
            groups.append(Group(str(name), MISSING_LEVEL, codes < 0))
    return groups


def side_of(population: Population, arm: str, columns: Columns, counted: np.ndarray) -> Side:
    span = population.rows[arm]
    rows = span if counted[span].all() else span.start + np.flatnonzero(counted[span])
    return Side(arm, rows, tuple(column[rows] for column in columns))


@dataclass(frozen=True)
class Cell:
    name: str
    estimand: Estimand
    group: Group
    treatment: Side
    control: Side
    visits: Visits | None = None

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.treatment, self.control

    @property
    def key(self) -> tuple[str, str, str, str]:
        return self.name, self.treatment.arm, self.group.subgroup, self.group.level

    @cached_property
    def comparison(self) -> Comparison | None:
        if not (self.treatment.size and self.control.size):
            return None
        return self.estimand.kind.compare(self.estimand, self.treatment.columns, self.control.columns)

    @cached_property
    def sparse(self) -> Sparse | None:
        method = self.estimand.kind.sparse
        return method(self.estimand, self.treatment.columns, self.control.columns) if method and self.smaller else None

    @property
    def smaller(self) -> int:
        """The outcomes in the smaller arm."""
        return min(self.treatment.size, self.control.size)

    @cached_property
    def pooled(self) -> Comparison:
        """The comparison in which either side has the treatment arm's rows and then control's."""
        columns = tuple(map(np.concatenate, zip(self.treatment.columns, self.control.columns, strict=True)))
        return self.estimand.kind.compare(self.estimand, columns, columns)

    def row(self, method: str, estimate: float) -> Row:
        name, arm, subgroup, level = self.key
        point = Row(name, self.estimand.measure, arm, subgroup, level, method, estimate, self.estimand.scale.name)
        return replace(point, n_treatment=self.treatment.size, n_control=self.control.size)

    def effect(self, masses: np.ndarray) -> Effect:
        """`masses` has a row for everyone in the trial."""
        if self.comparison is None:
            return Effect(*np.full((3, masses.shape[1]), np.nan))
        return self.comparison.effect(masses[self.treatment.rows], masses[self.control.rows])

    @cached_property
    def unseen_variance(self) -> float:
        """The factor by which the residuals of small strata understate a stratified estimate's variance, or 1."""
        if not (self.estimand.stratified and isinstance(self.comparison, HazardRatio)):
            return 1.0
        factor = self.comparison.shrinkage(*(side.size for side in self.sides))
        return factor if factor > _SMALL_STRATA else 1.0

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        """The derivative of the effect, on its inference scale, in everyone's weight. NaN where it has none."""
        if self.comparison is None or not self.estimand.has_influence:
            return np.full(weights.size, np.nan)
        gradient = np.zeros((weights.size, 1))
        one, zero = self.treatment.rows, self.control.rows
        if (weights == 1).all():
            gradient[one], gradient[zero] = self._unweighted_gradients
        else:
            gradient[one], gradient[zero] = self.comparison.gradients(weights[one, None], weights[zero, None])
        return gradient[:, 0]

    @cached_property
    def _unweighted_gradients(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.comparison
        return self.comparison.gradients(*(np.ones((side.size, 1)) for side in self.sides))

    @cached_property
    def shape(self) -> tuple[float, float]:
        """The skewness and kurtosis of participants' unadjusted influence, as if all were in one arm."""
        if self.comparison is None or not self.estimand.has_influence:
            return np.nan, np.nan
        with np.errstate(all="ignore"):
            one, zero = self._unweighted_gradients
            influence = np.append(one * one.size, zero * -zero.size)
            influence /= np.sqrt(np.mean(influence**2))
        return float(np.mean(influence**3)), float(np.mean(influence**4))

    def null_gradient(self, size: int) -> np.ndarray:
        """The unadjusted gradient if both arms had their pooled distribution. It exists where an arm has no events.

        Where nobody differs at all, everyone in an arm counts alike.
        """
        one, both = self.treatment.size, self.treatment.size + self.control.size
        as_treated, as_control = (each[:, 0] * both for each in self.pooled.gradients(*np.ones((2, both, 1))))
        if not 0 < as_treated @ as_treated < np.inf:
            as_treated, as_control = np.ones(both), -np.ones(both)
        gradient = np.zeros(size)
        gradient[self.treatment.rows] = as_treated[:one] / one
        gradient[self.control.rows] = as_control[one:] / self.control.size
        return gradient

    def obstacle(self, weights: np.ndarray) -> Note | None:
        """Why there is no estimate with these weights. In the whole population, short follow-up is an error."""
        at = self.estimand.at
        for side in self.sides:
            if not weights[side.rows].any():
                return (Remark.WEIGHTLESS if side.size else Remark.NOBODY)(arm=side.arm)
            if self.estimand.timed and at is not None:
                last = follow_up_ends(side.columns[0], side.columns[1], weights[side.rows], at)
                if last is not None and self.group.subgroup:
                    return Remark.FOLLOW_UP_ENDS(arm=side.arm, time=last)
                if last is not None:
                    error = ShortFollowUp(
                        f"The estimand {self.name} asks for time {at:g}, but follow-up in arm {side.arm} ends at "
                        f"{last:g} with its curve above zero. Choose an `at` of {last:g} or less."
                    )
                    error.blinded = f"The estimand {self.name} asks for time {at:g}, which follow-up has not reached."
                    raise error
        return None

    def events(self, side: Side) -> int | None:
        """By the horizon, if there is one. None for an outcome that has no events."""
        kind = self.estimand.outcome
        return int(kind.is_event(side.columns, at=self.estimand.at).sum()) if kind.has_events else None
