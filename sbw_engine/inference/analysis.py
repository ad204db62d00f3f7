"""Weights, outcomes and estimands together: the point estimates, and the bootstrap that refits the weights."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from sbw_engine.data.labels import label
from sbw_engine.data.tables import align
from sbw_engine.errors import InputError
from sbw_engine.estimands.counts import MeanCount
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.survival import Curve
from sbw_engine.inference.carried import Carried, require_reweightable
from sbw_engine.inference.cells import METHODS, Cell, Group, Visits, gather_groups, side_of
from sbw_engine.inference.columns import estimand_columns
from sbw_engine.inference.evidence import Evidence
from sbw_engine.inference.influence import Adjustment
from sbw_engine.inference.outcomes import outcome_values
from sbw_engine.inference.result import Result
from sbw_engine.inference.rows import ARM_COLUMNS, COLUMNS, Row, tabulate
from sbw_engine.inference.safeguards import scarcity
from sbw_engine.inference.shuffles import Shuffled, Shuffler
from sbw_engine.inference.tests import DEFAULT_TEST, TESTS, with_test
from sbw_engine.notes import Note, Remark
from sbw_engine.resampling.blocks import count_blocks, overlap, shard_range
from sbw_engine.resampling.draws import Draws
from sbw_engine.threads import single_thread
from sbw_engine.weighting.weights import Weights

_ESTIMATE_COLUMNS = (*COLUMNS[:7], "se_influence", "note", *ARM_COLUMNS)


class Analysis:
    """The stages of `estimate`, apart, so that a bootstrap can be drawn in shards.

    `as_released` leaves rounding error in the outcomes, as release 0.1 did.
    """

    def __init__(
        self,
        weights: Weights,
        outcomes: pd.DataFrame,
        estimands: Mapping[str, Estimand],
        *,
        subgroups: Sequence[str] | pd.DataFrame = (),
        test: str = DEFAULT_TEST,
        as_released: bool = False,
    ) -> None:
        if not isinstance(weights, Weights):
            raise InputError("weights must come from fit_weights, so that each resample can refit them.")
        if (
            not isinstance(estimands, Mapping)
            or not estimands
            or not all(isinstance(e, Estimand) for e in estimands.values())
        ):
            raise InputError('estimands must map names to estimands, as in {"ate": mean_difference("y")}.')
        self.weights = weights
        self.estimands = {str(name): with_test(name, each, test) for name, each in estimands.items()}
        population = weights.population
        aligned = align(outcomes, population.table, "The outcome table")
        groups = gather_groups(population, subgroups)
        self.cells: list[Cell] = []
        self._visits: dict[object, list[Visits]] = {}
        self._carried: dict[int, tuple[Adjustment, ...]] = {}
        for name, estimand in self.estimands.items():
            columns, known = estimand_columns(aligned, estimand, population, as_released=as_released)
            chains = self._gather_visits(aligned, estimand, np.where(known, columns[0], np.nan), groups)
            for arm in weights.arms[1:]:
                for group, visits in zip(groups, chains, strict=True):
                    one, zero = (side_of(population, a, columns, known & group.members) for a in (arm, weights.control))
                    self.cells.append(Cell(name, estimand, group, one, zero, visits))

    def estimates(self) -> pd.DataFrame:
        """A row for each estimand, treatment arm, group and method."""
        return tabulate(self.rows, _ESTIMATE_COLUMNS)

    def resample(self, *, replicates: int, seed: int, shard: int = 0, shards: int = 1) -> Draws:
        """One shard of the replicates, and of any shuffles. If the trial itself cannot be balanced, no resample is."""
        population, wanted = self.weights.population, shard_range(replicates, shard, shards) if replicates else range(0)
        values, fallback = np.empty((len(wanted), len(self.cells), 2)), np.ones(len(wanted), dtype=bool)
        space, softened = np.empty(0), np.zeros(values.shape)
        with single_thread(), np.errstate(all="ignore"):
            blocks = count_blocks(population.size, replicates=replicates, seed=seed, wanted=wanted, joined=True)
            for first, counts in blocks:
                source, target = overlap(first, counts.shape[1], wanted)
                masses = counts
                if not self.weights.infeasible:
                    space = space if space.shape == counts.shape else np.empty_like(counts)
                    masses, feasible = self.weights.balancer.refit(counts, space)
                    fallback[target] = ~feasible[:, source].all(axis=0)
                for method, each in enumerate((masses, counts)):
                    carried = {}
                    for position, cell in enumerate(self.cells):
                        if id(cell.visits) not in carried:
                            carried[id(cell.visits)] = self.adjustments(cell)[method].resampled(each, counts)
                        own, soft = carried[id(cell.visits)]
                        values[target, position, method] = cell.estimand.scale.forward(cell.effect(own).value[source])
                        if soft:
                            softened[target, position, method] = (soft[cell.treatment.arm] | soft[cell.control.arm])[
                                source
                            ]
            shuffled = [
                shuffler.draw(population.strata, replicates=replicates, seed=seed, wanted=wanted)
                for _, shuffler in self._shufflers
            ]
        shape = len(wanted), 2 * len(self.cells)
        columns = np.hstack([values.reshape(shape), *shuffled, softened.reshape(shape)[:, self._reweighted]])
        return Draws(self._keys, np.arange(wanted.start, wanted.stop), fallback, columns)

    def evidence(self, draws: Draws) -> list[Evidence]:
        """For each of `rows`."""
        if draws.keys != self._keys:
            raise InputError("The draws are not of this analysis.")
        with single_thread(), np.errstate(all="ignore"):
            observed = {p: t for held, each in self._shufflers for p, t in zip(held, each.observed(), strict=True)}
        columns = iter(draws.values[:, len(self.rows) :].T)
        shuffled = {position: Shuffled(statistic, next(columns)) for position, statistic in observed.items()}
        softened = {position: int(next(columns).sum()) for position in self._reweighted}

        def of(position: int, plain: Evidence | None = None) -> Evidence:
            own = self.rows[position], draws.values[:, position], plain, shuffled.get(position)
            cell = self.cells[position // 2]
            return Evidence(cell, self.adjustments(cell)[position % 2], *own, softened.get(position, 0))

        return [
            each for row in range(0, len(self.rows), 2) for plain in [of(row + 1)] for each in (of(row, plain), plain)
        ]

    def result(
        self,
        draws: Draws,
        *,
        level: float = 0.95,
        interval: str = "wald",
        simultaneous: bool = False,
        as_released: bool = False,
    ) -> Result:
        """`as_released` gives each row the planned interval however sparse its data, as release 0.1 did."""
        evidence = self.evidence(draws)
        with single_thread(), np.errstate(all="ignore"):
            return Result(
                self.weights,
                evidence,
                draws,
                level=level,
                interval=interval,
                simultaneous=simultaneous,
                as_released=as_released,
            )

    def influence(self, estimand: str, arm: object, method: str = "sbw") -> pd.Series:
        """Each participant's influence in the whole population. The sum of squares is `se_influence` squared.

        Where the data are too sparse for that, it is the influence under no effect, on which an exact test rests.
        """
        cell = next((cell for cell in self.cells if cell.key == (estimand, label(arm), "", "")), None)
        if cell is None or method not in METHODS:
            raise InputError(f"There is no estimand {estimand} for the treatment arm {arm} and method {method}.")
        with single_thread(), np.errstate(all="ignore"):
            values = self.adjustments(cell)[METHODS.index(method)].influence(cell)
            if cell.smaller and cell.estimand.has_influence and (scarcity(cell) or not 0 < values @ values < np.inf):
                values = cell.null_gradient(values.size)
        population = self.weights.population
        return pd.Series(population.as_given(values), population.given_index, name="influence")

    def adjustments(self, cell: Cell) -> tuple[Adjustment, ...]:
        """The adjusted and unadjusted weights that serve a cell."""
        if cell.visits is None:
            return self._adjustments
        if id(cell.visits) not in self._carried:
            with single_thread():
                self._carried[id(cell.visits)] = tuple(Carried.through(each, cell.visits) for each in self._adjustments)
        return self._carried[id(cell.visits)]

    def carried_weights(self) -> pd.DataFrame:
        """For each estimand with `missing='reweight'`, the weights that serve it. They depend on outcomes."""
        population = self.weights.population
        whole = [cell for cell in self.cells if cell.visits and not cell.group.subgroup]
        masses = {cell.name: self.adjustments(cell)[0].masses for cell in whole}
        return pd.DataFrame({name: population.as_given(each) for name, each in masses.items()}, population.given_index)

    def curves(self, estimand: str) -> pd.DataFrame:
        """Each arm's survival, cumulative incidence (with `cause`) or mean count, at each time of an event."""
        if estimand not in self.estimands or not self.estimands[estimand].timed:
            raise InputError(f"There is no estimand {estimand} of a time to event.")
        whole = [cell for cell in self.cells if cell.name == estimand and not cell.group.subgroup]
        tables = []
        for side in (side for side in [whole[0].control, *(cell.treatment for cell in whole)] if side.size):
            time, status, masses = *side.columns[:2], self._masses(whole[0])[side.rows]
            curve: Curve | MeanCount
            if self.estimands[estimand].outcome.repeats:
                curve = MeanCount(time, status, side.columns[2])
                values = curve.curve(masses)
            else:
                curve = Curve(time, status)
                # A first row at zero gives an arm with no events a curve too.
                incidence = np.vstack([[0, 0], curve.incidence(masses)])
                values = incidence if self.estimands[estimand].cause else 1 - incidence
            tables += [
                pd.DataFrame({"method": method, "arm": side.arm, "time": np.append(0, curve.times), "value": column})
                for method, column in zip(METHODS, values.T, strict=True)
            ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _keys(self) -> tuple[str, ...]:
        keys = [[*cell.key, method] for cell in self.cells for method in METHODS]
        keys += [[*keys[position], "shuffled"] for positions, _ in self._shufflers for position in positions]
        keys += [[*keys[position], "softened"] for position in self._reweighted]
        return tuple(map(json.dumps, keys))

    @cached_property
    def _reweighted(self) -> list[int]:
        return [position for position in range(2 * len(self.cells)) if self.cells[position // 2].visits]

    @cached_property
    def _shufflers(self) -> list[tuple[list[int], Shuffler]]:
        """One for each treatment arm and method, with the positions of the rows that it serves."""
        tested = [n for n, cell in enumerate(self.cells) if TESTS[str(cell.estimand.test)].shuffles]
        return [
            ([2 * number + method for number in own], Shuffler([self.cells[number] for number in own], adjustment))
            for arm in self.weights.arms[1:]
            if (own := [number for number in tested if self.cells[number].treatment.arm == arm])
            for method, adjustment in enumerate(self._adjustments)
        ]

    @cached_property
    def rows(self) -> list[Row]:
        """The point estimates. Each cell has its adjusted row, and then its unadjusted one."""
        with single_thread(), np.errstate(all="ignore"):
            return [row for cell in self.cells for row in self._cell_rows(cell)]

    @cached_property
    def _adjustments(self) -> tuple[Adjustment, Adjustment]:
        return Adjustment.both(self.weights)

    def _masses(self, cell: Cell) -> np.ndarray:
        return np.column_stack([adjustment.masses for adjustment in self.adjustments(cell)])

    def _gather_visits(
        self, outcomes: pd.DataFrame, estimand: Estimand, own: np.ndarray, groups: Sequence[Group]
    ) -> Sequence[Visits | None]:
        """Estimands at one visit share each group's chain of weights."""
        if not estimand.reweights:
            return [None] * len(groups)
        require_reweightable(self.weights.rule)
        names = (*estimand.earlier, estimand.columns[0])
        if (key := (names, estimand.other)) not in self._visits:
            alone = [replace(estimand, columns=(name,), earlier=()) for name in estimand.earlier]
            earlier = [outcome_values(outcomes, each)[0][0] for each in alone]
            values = np.column_stack([*earlier, own])
            self._visits[key] = [Visits(names, np.where(each[:, None], values, np.nan), each) for _, _, each in groups]
        return self._visits[key]

    def _cell_rows(self, cell: Cell) -> Iterator[Row]:
        masses = self._masses(cell)
        obstacles = [cell.obstacle(column) for column in masses.T[::-1]][::-1]
        for method, obstacle, adjustment, values in zip(
            METHODS, obstacles, self.adjustments(cell), np.transpose(cell.effect(masses)), strict=True
        ):
            influence = adjustment.influence(cell)
            value, treatment, control = np.full(3, np.nan) if obstacle else values
            finite = np.isfinite(cell.estimand.scale.forward(value))
            notes = (
                [obstacle] if obstacle else list(_remarks(cell, finite, (treatment, control))) + adjustment.notes(cell)
            )
            if method == "sbw" and self.weights.infeasible:
                notes.insert(0, Remark.UNBALANCED())
            yield replace(
                cell.row(method, value),
                se_influence=np.sqrt(influence @ influence) if finite else np.nan,
                treatment_value=treatment,
                control_value=control,
                notes=tuple(notes),
            )


def _remarks(cell: Cell, finite: bool, values: tuple[float, float]) -> Iterator[Note]:
    unreached = [side.arm for side, value in zip(cell.sides, values, strict=True) if np.isnan(value)]
    if unreached and not finite and cell.estimand.kind.quantile:
        yield Remark.NOT_REACHED(arms=" or ".join(unreached))
    elif not finite:
        yield Remark.NOT_FINITE(scale=cell.estimand.scale.name)
    if eventless := [side.arm for side in cell.sides if cell.events(side) == 0]:
        yield Remark.NO_EVENTS(arms=" or ".join(eventless))
