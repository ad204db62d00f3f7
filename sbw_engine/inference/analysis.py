"""Weights, outcomes and estimands together: the point estimates, and the bootstrap that refits the weights."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.data.labels import label
from sbw_engine.errors import InputError, SbwWarning
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.estimands.survival import Curve
from sbw_engine.inference.cells import METHODS, Cell, gather_groups, side_of
from sbw_engine.inference.influence import Projection, unadjusted_influence
from sbw_engine.inference.intervals import require_settings
from sbw_engine.inference.outcomes import align, outcome_values
from sbw_engine.inference.result import Result
from sbw_engine.resampling.blocks import count_blocks, shard_range
from sbw_engine.resampling.draws import Draws
from sbw_engine.threads import single_thread
from sbw_engine.weighting.weights import Weights

_TOLERATED_SHARE = 0.01


class Analysis:
    """The stages of `estimate`, apart, so that a bootstrap can be drawn in shards."""

    def __init__(
        self,
        weights: Weights,
        outcomes: pd.DataFrame,
        estimands: Mapping[str, Estimand],
        *,
        subgroups: Sequence[str] | pd.DataFrame = (),
    ) -> None:
        if not isinstance(weights, Weights):
            raise InputError("weights must come from fit_weights, so that each resample can refit them.")
        if (
            not isinstance(estimands, Mapping)
            or not estimands
            or not all(isinstance(e, Estimand) for e in estimands.values())
        ):
            raise InputError('estimands must map names to estimands, as in {"ate": mean_difference("y")}.')
        self.weights, self.estimands = weights, {str(name): each for name, each in estimands.items()}
        population = weights.population
        aligned = align(outcomes, population.table.index, "The outcome table")
        groups = gather_groups(population, subgroups)
        self.cells: list[Cell] = []
        for name, estimand in self.estimands.items():
            columns, known = outcome_values(aligned, estimand)
            for arm in weights.arms[1:]:
                for group in groups:
                    sides = (
                        side_of(population, each, columns, known & group.members) for each in (arm, weights.control)
                    )
                    self.cells.append(Cell(name, estimand, group, *sides))
        self._masses = np.column_stack([weights.masses, np.ones(population.size)])

    def estimates(self) -> pd.DataFrame:
        """A row for each estimand, treatment arm, group and method."""
        return pd.DataFrame(self._rows)

    def resample(self, *, replicates: int, seed: int, shard: int = 0, shards: int = 1) -> Draws:
        """One shard of the replicates. If the trial itself cannot be balanced, no resample is."""
        population, wanted = self.weights.population, shard_range(replicates, shard, shards)
        values, fallback = np.empty((len(wanted), len(self.cells), 2)), np.ones(len(wanted), dtype=bool)
        space = np.empty(0)
        with single_thread(), np.errstate(all="ignore"):
            for first, counts in count_blocks(population.size, replicates=replicates, seed=seed, wanted=wanted):
                start, stop = max(first, wanted.start), min(first + counts.shape[1], wanted.stop)
                source, target = (
                    slice(start - first, stop - first),
                    slice(start - wanted.start, stop - wanted.start),
                )
                masses = counts
                if not self.weights.infeasible:
                    space = space if space.shape == counts.shape else np.empty_like(counts)
                    masses, feasible = population.balancer.refit(counts, space)
                    fallback[target] = ~feasible[:, source].all(axis=0)
                for method, each in enumerate((masses, counts)):
                    for position, cell in enumerate(self.cells):
                        values[target, position, method] = cell.estimand.scale.forward(cell.effect(each).value[source])
        return Draws(
            self._keys,
            np.arange(wanted.start, wanted.stop),
            fallback,
            values.reshape(len(wanted), len(self._keys)),
        )

    def result(
        self, draws: Draws, *, level: float = 0.95, interval: str = "wald", simultaneous: bool = False
    ) -> Result:
        if draws.keys != self._keys:
            raise InputError("The draws are not of this analysis.")
        with single_thread():
            return Result(
                self.weights,
                self.cells,
                self._rows,
                draws,
                level=level,
                interval=interval,
                simultaneous=simultaneous,
            )

    def influence(self, estimand: str, arm: object, method: str = "sbw") -> pd.Series:
        """Each participant's influence in the whole population. The sum of squares is `se_influence` squared."""
        cell = next((cell for cell in self.cells if cell.key == (estimand, label(arm), "", "")), None)
        if cell is None or method not in METHODS:
            raise InputError(f"There is no estimand {estimand} for the treatment arm {arm} and method {method}.")
        with single_thread(), np.errstate(all="ignore"):
            values = self._influences(cell)[METHODS.index(method)]
        population = self.weights.population
        return pd.Series(population.as_given(values), population.given_index, name="influence")

    def curves(self, estimand: str) -> pd.DataFrame:
        """Each arm's survival, or with `cause` its cumulative incidence, at each time of an event."""
        if estimand not in self.estimands or not self.estimands[estimand].timed:
            raise InputError(f"There is no estimand {estimand} of a time to event.")
        whole = [cell for cell in self.cells if cell.name == estimand and not cell.group.subgroup]
        tables = []
        for side in (side for side in [whole[0].control, *(cell.treatment for cell in whole)] if side.size):
            curve = Curve(*side.columns)
            # A first row at zero gives an arm with no events a curve too.
            incidence = np.vstack([[0, 0], curve.incidence(self._masses[side.rows])])
            values = incidence if self.estimands[estimand].cause else 1 - incidence
            tables += [
                pd.DataFrame({"method": method, "arm": side.arm, "time": np.append(0, curve.times), "value": column})
                for method, column in zip(METHODS, values.T, strict=True)
            ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _keys(self) -> tuple[str, ...]:
        return tuple(json.dumps([*cell.key, method]) for cell in self.cells for method in METHODS)

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        with single_thread(), np.errstate(all="ignore"):
            return [row for cell in self.cells for row in self._cell_rows(cell)]

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self.weights.population)

    def _influences(self, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
        plain = unadjusted_influence(cell, len(self.weights))
        return (plain if self.weights.infeasible else self._projection.adjusted(cell, plain)), plain

    def _cell_rows(self, cell: Cell) -> Iterator[dict[str, Any]]:
        obstacles = [cell.obstacle(column) for column in self._masses.T[::-1]][::-1]
        for method, obstacle, influence, values in zip(
            METHODS, obstacles, self._influences(cell), np.transpose(cell.effect(self._masses)), strict=True
        ):
            value, treatment, control = np.full(3, np.nan) if obstacle else values
            finite = np.isfinite(cell.estimand.scale.forward(value))
            notes = [obstacle] if obstacle else list(_remarks(cell, finite, (treatment, control)))
            if method == "sbw" and self.weights.infeasible:
                notes.insert(0, "unadjusted: no weights balance the arms")
            yield {
                "estimand": cell.name,
                "measure": cell.estimand.measure,
                "arm": cell.treatment.arm,
                "subgroup": cell.group.subgroup,
                "level": cell.group.level,
                "method": method,
                "estimate": value,
                "se_influence": np.sqrt(influence @ influence) if finite else np.nan,
                "note": "; ".join(notes),
                "treatment_value": treatment,
                "control_value": control,
                "n_treatment": cell.treatment.size,
                "n_control": cell.control.size,
            }


def _remarks(cell: Cell, finite: bool, values: tuple[float, float]) -> Iterator[str]:
    unreached = [side.arm for side, value in zip(cell.sides, values, strict=True) if np.isnan(value)]
    if unreached and not finite and cell.estimand.measure in ("quantile_difference", "quantile_ratio"):
        yield f"not estimable: the quantile is not reached in arm {' or '.join(unreached)}"
    elif not finite:
        yield f"no interval: the estimate is not finite on the {cell.estimand.scale.name} scale"
    if eventless := [side.arm for side in cell.sides if cell.events(side) == 0]:
        yield f"no events in arm {' or '.join(eventless)}"


def estimate(
    weights: Weights,
    outcomes: pd.DataFrame,
    estimands: Mapping[str, Estimand],
    *,
    replicates: int = 1500,
    seed: int = 1,
    level: float = 0.95,
    interval: str = "wald",
    simultaneous: bool = False,
    subgroups: Sequence[str] | pd.DataFrame = (),
) -> Result:
    """Every estimand, adjusted and unadjusted, with a bootstrap that refits the weights in each resample.

    `outcomes` is matched to the baseline by index. `interval` is `wald` or `percentile`. `simultaneous` adds
    max-t intervals. `subgroups` names baseline columns, or is a table of labels with the baseline's index.
    """
    require_settings(level, interval)
    analysis = Analysis(weights, outcomes, estimands, subgroups=subgroups)
    draws = analysis.resample(replicates=replicates, seed=seed)
    result = analysis.result(draws, level=level, interval=interval, simultaneous=simultaneous)
    if result.fallback_rate > _TOLERATED_SHARE and not weights.infeasible:
        message = f"{result.fallback_rate:.1%} of resamples could not be balanced. `weights.forecast()` says why."
        warnings.warn(message, SbwWarning, stacklevel=2)
    return result
