"""What a data generator provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sbw_engine.errors import require_choice
from sbw_engine.estimands.catalogue import make_estimand
from sbw_engine.estimands.estimand import Estimand


class Generator(ABC):
    """A population, as a function of uniform draws with a row for each participant.

    The simulation supplies the draws: pseudo-random ones for a trial, and an even grid, put through both arms,
    for the true value of an estimand. An effect of 0 must mean that treatment changes nothing.
    """

    draws: int
    """The uniform draws that one participant needs."""
    covariate_sets: Mapping[str, tuple[str, ...]]
    """Named lists of baseline columns."""
    outcome_columns: Mapping[str, Mapping[str, Any]]
    """For each outcome, its `type` and the columns that hold it."""
    default_estimands: Mapping[str, Mapping[str, Any]]
    """For each estimand, its `outcome`, `measure` and options, as in a plan."""
    default_strata: tuple[str, ...] = ()
    """The baseline columns within which blocks are formed, unless a study names others."""
    incomplete_rows: int = 0
    """The rows of the user's data that are never drawn, as they lack a value."""

    @abstractmethod
    def baseline(self, uniform: np.ndarray) -> pd.DataFrame:
        """The participants' covariates, indexed from 0."""

    @abstractmethod
    def outcomes(self, uniform: np.ndarray, treated: np.ndarray, effect: float) -> pd.DataFrame:
        """The outcomes of the participants whom `baseline` makes from the same draws."""

    def baseline_columns(self) -> list[str]:
        return list(self.baseline(np.full((1, self.draws), 0.5)))

    def estimand(self, outcome: str, measure: str, *, other: str | None = None, **options: Any) -> Estimand:
        """A measure of one of this population's outcomes. `other` is the second outcome of a correlation."""
        require_choice("outcome", outcome, self.outcome_columns)
        single = [name for name, held in self.outcome_columns.items() if "column" in held]
        require_choice("the second outcome", other, [None, *single])
        held = self.outcome_columns[outcome]
        return make_estimand(
            measure,
            outcome_type=held["type"],
            columns=[held[key] for key in ("column", "time", "event") if key in held],
            cause=held.get("cause"),
            other=other and self.outcome_columns[other]["column"],
            **options,
        )

    def check_effect(self, effect: float) -> None:  # noqa: B027
        """Raise InputError for an effect that this population cannot have."""


def exponential(uniform: np.ndarray, rate: np.ndarray | float) -> np.ndarray:
    return -np.log1p(-uniform) / rate


def resampled_rows(uniform: np.ndarray, size: int) -> np.ndarray:
    return (uniform[:, 0] * size).astype(np.intp)
