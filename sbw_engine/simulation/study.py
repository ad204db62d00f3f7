"""What a simulation study is: scenarios over a data generator, and how each trial is analysed."""

import difflib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from sbw_engine.errors import InputError
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.intervals import INTERVALS, require_replicates, require_settings
from sbw_engine.inference.tests import with_test
from sbw_engine.rivals import RIVALS
from sbw_engine.simulation.generators.base import Generator
from sbw_engine.simulation.randomisation import RANDOMISATIONS
from sbw_engine.weighting.balance import choose_balance

SMALLEST_TRIAL, LARGEST_TRIAL = 10, 100_000
_BATCH = 50
_MOST_STRATA = 100


@dataclass(frozen=True)
class Scenario:
    """`covariates` names one of the study's covariate sets. The generator says what `effect` means."""

    n: int
    effect: float
    covariates: str
    randomisation: str = "simple"

    def __post_init__(self) -> None:
        if self.n != int(self.n) or not SMALLEST_TRIAL <= self.n <= LARGEST_TRIAL:
            raise InputError(f"n must be a whole number from {SMALLEST_TRIAL} to {LARGEST_TRIAL:,}.")
        if not math.isfinite(self.effect):
            raise InputError(f"effect must be finite, but is {self.effect}.")
        require_known(self.randomisation, RANDOMISATIONS, "randomisation")
        object.__setattr__(self, "n", int(self.n))
        object.__setattr__(self, "effect", float(self.effect) + 0.0)


def grid(
    *,
    n: Iterable[int],
    effect: Iterable[float],
    covariates: Iterable[str],
    randomisation: Iterable[str] = ("simple",),
) -> list[Scenario]:
    """Every combination.

    >>> from sbw_engine import simulation
    >>> [(each.n, each.effect) for each in simulation.grid(n=[100, 200], effect=[0, 1], covariates=["all"])]
    [(100, 0.0), (100, 1.0), (200, 0.0), (200, 1.0)]
    """
    return [Scenario(*values) for values in product(n, effect, covariates, randomisation)]


@dataclass(frozen=True)
class Batch:
    """The trials from `start` up to `stop`, analysed by a comparator or by `sbw`, which includes unadjusted."""

    scenario: Scenario
    method: str
    start: int
    stop: int


@dataclass(frozen=True, kw_only=True)
class Study:
    """Estimands and strata are the generator's unless given, and `covariate_sets` adds to its sets."""

    generator: Generator
    scenarios: Sequence[Scenario]
    estimands: Mapping[str, Estimand] = field(default_factory=dict)
    covariate_sets: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    trials: int = 2000
    rivals: Mapping[str, int | None] = field(default_factory=dict)
    """Each comparator, with its number of trials where that is to be fewer."""
    replicates: int = 1500
    seed: int = 1
    level: float = 0.95
    interval: str = "wald"
    test: str = "wald"
    allocation: tuple[int, int] = (1, 1)
    """Treatment to control."""
    strata: Sequence[str] = ()
    block_size: int | None = None
    """By default twice the smallest possible block."""
    method: str = "exact"
    """Of balance: `exact` or `soft`."""
    tolerance: float = 0
    target_power: float | None = None

    def __post_init__(self) -> None:
        source = self.generator
        for name, value in {
            "scenarios": tuple(dict.fromkeys(self.scenarios)),
            "estimands": self.estimands
            or {name: source.estimand(**options) for name, options in source.default_estimands.items()},
            "covariate_sets": {**source.covariate_sets, **self.covariate_sets},
            "strata": tuple(self.strata or source.default_strata),
            "block_size": 2 * sum(self.allocation) if self.block_size is None else self.block_size,
        }.items():
            object.__setattr__(self, name, value)
        self._check_settings()
        self._check_scenarios()
        for name, trials in self.rivals.items():
            require_rival(name, self.estimands)
            if trials is not None and not 2 <= trials <= self.trials:
                raise InputError(f"`{name}` can have from 2 to {self.trials} trials, not {trials}.")

    def batches(self, scenario: Scenario) -> list[Batch]:
        """A scenario's work, in pieces that give the same trials in any order and on any machine."""
        counts = {"sbw": self.trials} | {name: trials or self.trials for name, trials in self.rivals.items()}
        return [
            Batch(scenario, method, start, min(start + _BATCH, count))
            for method, count in counts.items()
            for start in range(0, count, _BATCH)
        ]

    def _check_settings(self) -> None:
        if self.trials < 2 or self.replicates < 0 or self.replicates == 1:
            raise InputError("A study needs at least 2 trials and 2 replicates.")
        if self.seed < 0:
            raise InputError(f"seed must not be negative, but is {self.seed}.")
        require_known(self.interval, INTERVALS, "interval")
        marked = any(getattr(term, "exact", False) for terms in self.covariate_sets.values() for term in terms)
        require_settings(self.level, self.interval, choose_balance(self.method, self.tolerance, exact_terms=marked))
        tested = [with_test(name, estimand, self.test) for name, estimand in self.estimands.items()]
        require_replicates(self.replicates, self.interval, tested)
        if len(self.allocation) != 2 or not all(part in range(1, 6) for part in self.allocation):
            raise InputError("allocation must be two whole numbers from 1 to 5: treatment, then control.")
        require_whole_blocks(self.block_size or 0, self.allocation)
        if self.target_power is not None:
            if not 0.5 <= self.target_power < 1:
                raise InputError(f"target_power must be at least 0.5 and below 1, not {self.target_power}.")
            if not any(s.effect for s in self.scenarios) and all(
                estimand.margin is None for estimand in self.estimands.values()
            ):
                raise InputError("target_power needs a scenario whose effect is not 0, or a margin.")

    def _check_scenarios(self) -> None:
        if not self.scenarios:
            raise InputError("A study needs at least one scenario.")
        for scenario in self.scenarios:
            require_known(scenario.covariates, self.covariate_sets, "covariate set")
            self.generator.check_effect(scenario.effect)
        if any(scenario.randomisation == "stratified_blocks" for scenario in self.scenarios):
            require_strata(self.strata, self.generator)


def require_known(name: str, known: Collection[str], kind: str) -> None:
    if name not in known:
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        raise InputError(f"There is no {kind} named `{name}`; the nearest is `{nearest}`.")


def require_rival(name: str, estimands: Mapping[str, Estimand]) -> None:
    require_known(name, RIVALS, "comparator")
    RIVALS[name].require_installed()
    if not any(map(RIVALS[name].supports, estimands.values())):
        raise InputError(f"`{name}` applies to none of the study's estimands.")


def require_whole_blocks(block_size: int, allocation: tuple[int, int]) -> None:
    if block_size < 2 or block_size * allocation[0] % sum(allocation):
        raise InputError(f"A block of {block_size} cannot be split {allocation[0]} to {allocation[1]}.")


def require_strata(strata: Sequence[str], generator: Generator) -> None:
    if not strata:
        raise InputError("stratified_blocks needs `strata`: the columns within which blocks are formed.")
    baseline = generator.baseline(np.random.default_rng(0).random((2000, generator.draws)))
    for column in strata:
        require_known(column, list(baseline), "baseline column")
    if len(baseline[list(strata)].drop_duplicates()) > _MOST_STRATA:
        raise InputError(f"The strata have more than {_MOST_STRATA} combinations. Use categorical columns.")
