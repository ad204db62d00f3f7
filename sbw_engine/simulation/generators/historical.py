"""Trials resampled from a user's own control data, with a stated effect added."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sbw_engine.errors import InputError, counted, require_choice
from sbw_engine.estimands.survival import Curve, uncensored
from sbw_engine.outcomes import BINARY, CONTINUOUS, OUTCOME_KINDS
from sbw_engine.simulation.generators.base import Generator, resampled_rows


class Historical(Generator):
    """Draws rows with replacement, and changes the outcome of those who are treated.

    `outcome` is the outcome's column: numbers, 0 or 1, or times whose `event` column is 0 or 1. The effect is
    a difference in means (continuous), a difference in risks (binary), the chance of moving one level up, or
    down if negative (ordinal), or a marginal log hazard ratio (time_to_event).
    """

    def __init__(
        self,
        data: pd.DataFrame,
        *,
        covariates: Sequence[str],
        type: str,
        outcome: str,
        event: str | None = None,
    ) -> None:
        require_choice("type", type, [name for name, kind in OUTCOME_KINDS.items() if not kind.repeats])
        self._kind = OUTCOME_KINDS[type]
        if (event is None) == self._kind.timed:
            raise InputError("A time to event needs `event`, and no other type of outcome takes it.")
        measured = [outcome] if event is None else [outcome, event]
        _check_columns(data, list(covariates), measured)
        self.draws = 3 if self._kind.timed else 2
        # Sorted, so that a study does not depend on the order of the rows.
        data = data.sort_values([*covariates, *measured], ignore_index=True)
        self._table = data[list(covariates)]
        self._values = data[outcome].to_numpy(dtype=float)
        self._status = data[measured[-1]].to_numpy(dtype=float)
        if self._kind.has_events and not np.isin(self._status, (0, 1)).all():
            raise InputError(f"The historical column {measured[-1]!r} must hold only 0 and 1.")
        if np.ptp(self._values) == 0:
            raise InputError(f"The historical outcome {outcome!r} does not vary.")
        if event is not None and (self._values.min() < 0 or not (self._status * self._values).any()):
            raise InputError("Historical times must not be negative, and need an event after time zero.")
        columns = {"column": "outcome"} if event is None else {"time": "outcome", "event": "status"}
        self.covariate_sets = {"all": tuple(covariates)}
        self.outcome_columns = {"outcome": {"type": type, **columns}}
        measure = self._kind.default_measure
        self.default_estimands = {measure: {"outcome": "outcome", "measure": measure}}

    def baseline(self, uniform: np.ndarray) -> pd.DataFrame:
        return self._table.take(resampled_rows(uniform, len(self._table))).reset_index(drop=True)

    def check_effect(self, effect: float) -> None:
        risk = self._values.mean()
        if self._kind is BINARY and not 0 <= risk + effect <= 1:
            raise InputError(f"A risk difference of {effect:g} is impossible from a risk of {risk:.3g}.")
        if self._kind.ranked and abs(effect) > 1:
            raise InputError(f"An ordinal effect is a chance of moving one level, so {effect:g} is too large.")

    def outcomes(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> pd.DataFrame:
        rows = resampled_rows(uniform, len(self._table))
        values, chance = self._values[rows], uniform[:, 1]
        if self._kind.timed:
            time, status = values, self._status[rows]
            if effect:
                time, status = np.where(treated, self._treated(time, status, uniform[:, 1:], effect), (time, status))
            return pd.DataFrame({"outcome": time, "status": status})
        if self._kind is CONTINUOUS:
            changed = values + effect
        elif self._kind is BINARY:
            can_change = 1 - self._values.mean() if effect > 0 else self._values.mean()
            changed = np.where(chance < abs(effect) / can_change, float(effect > 0), values)
        else:
            levels = np.unique(self._values)
            moved = np.searchsorted(levels, values) + int(np.sign(effect)) * (chance < abs(effect))
            changed = levels[np.clip(moved, 0, levels.size - 1)]
        return pd.DataFrame({"outcome": np.where(treated, changed, values)})

    def _treated(self, time: np.ndarray, status: np.ndarray, uniform: np.ndarray, effect: float) -> np.ndarray:
        """Times and statuses under a survival curve of S^exp(effect), with follow-up as it was.

        A row shows only the earlier of its event and the end of its follow-up. The other is drawn from its own
        Kaplan-Meier curve, given that it came later.
        """
        curve, ones = Curve(self._values, self._status), np.ones(self._values.size)
        survival = np.append(1, 1 - curve.incidence(ones[:, None])[:, 0])
        before, after = (survival[np.searchsorted(curve.times, time, side)] for side in ("left", "right"))
        rank = np.where(status == 1, after + uniform[:, 0] * (before - after), uniform[:, 0] * after)
        event = np.append(curve.times, np.inf)[np.searchsorted(-(survival[1:] ** np.exp(effect)), -rank)]
        ends = np.unique(self._values)
        followed = uncensored(self._values, self._status, ones, ends)
        drawn = ends[np.searchsorted(-followed, -uniform[:, 1] * followed[np.searchsorted(ends, time)], "right") - 1]
        end = np.where(status == 1, drawn, time)
        return np.array([np.minimum(event, end), event <= end])


def _check_columns(data: pd.DataFrame, covariates: list[str], measured: list[str]) -> None:
    if not covariates or len(set(covariates)) < len(covariates):
        raise InputError("Historical data needs at least one covariate, each named once.")
    if "arm" in covariates:
        raise InputError("A historical covariate cannot be named 'arm', which holds the simulated arm. Rename it.")
    if absent := [column for column in covariates + measured if column not in data]:
        raise InputError(f"The historical data has no column {', '.join(map(repr, absent))}.")
    if both := [column for column in measured if column in covariates]:
        raise InputError(f"The outcome column {both[0]!r} cannot also be a covariate.")
    if len(data) < 2:
        raise InputError("The historical data needs at least two rows.")
    for column in covariates + measured:
        if missing := int(data[column].isna().sum()):
            raise InputError(
                f"The historical column {column!r} is missing in {counted(missing, 'row')}. Fill or remove those."
            )
        if pd.api.types.is_numeric_dtype(data[column]):
            if np.isinf(data[column].to_numpy(dtype=float)).any():
                raise InputError(f"The historical column {column!r} holds an infinite value.")
        elif column in measured:
            raise InputError(f"The historical column {column!r} must hold numbers.")
