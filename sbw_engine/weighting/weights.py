"""Stable balancing weights: fitting them, and what a statistician asks of them."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd

from sbw_engine.data.covariates import Covariate, Interaction
from sbw_engine.data.levels import lacking_levels, likely_slips
from sbw_engine.data.population import Population, gather_population
from sbw_engine.errors import InfeasibleError, InputError, SbwWarning, require_choice
from sbw_engine.threads import single_thread
from sbw_engine.weighting.balance import Balance, choose_balance
from sbw_engine.weighting.balancer import Balancer
from sbw_engine.weighting.feasibility import Forecast, explain, forecast

SOFT_ADVICE = (
    'Soft balance needs no such match. Give `fit_weights` the argument `method="soft"`, and `estimate` the '
    'argument `interval="analytic"`.'
)
IF_INFEASIBLE = ("error", "unadjusted")
DENOMINATOR = "the standard deviation of the whole trial, unweighted, with divisor n - 1"


def effective_size(weights: np.ndarray) -> float:
    """Kish's."""
    return float(weights.sum() ** 2 / (weights @ weights))


class Weights:
    """Weights that average one in each arm and match it to the whole trial's means. Made by `fit_weights`."""

    def __init__(self, population: Population, rule: Balance, masses: np.ndarray, infeasible: str | None) -> None:
        self.population, self.rule = population, rule
        self.masses = masses
        self.masses.flags.writeable = False
        self.infeasible = infeasible
        """Why no weights exist and all are one, or None."""

    @cached_property
    def balancer(self) -> Balancer:
        return _balancer(self.population, self.rule)

    @property
    def values(self) -> pd.Series:
        """The weights, with the baseline's index and row order, as lifelines and statsmodels take them."""
        return self._series(self.masses, "weight")

    @cached_property
    def arm(self) -> pd.Series:
        """Each participant's arm, as text."""
        sizes = [rows.stop - rows.start for rows in self.population.rows.values()]
        return self._series(np.repeat(np.array(list(self.population.rows), dtype=object), sizes), "arm")

    @property
    def control(self) -> str:
        return self.population.control

    @property
    def arms(self) -> tuple[str, ...]:
        """Control first."""
        return self.population.arms

    @property
    def method(self) -> str:
        return self.rule.name

    @property
    def lacking(self) -> list[str]:
        """The levels that an arm lacks, each as a sentence."""
        return [str(each) for each in lacking_levels(self.population)]

    @property
    def tolerance(self) -> float:
        return self.rule.tolerance

    @property
    def design(self) -> pd.DataFrame:
        """The balanced terms, centred and scaled."""
        population, design = self.population, self.population.design
        return pd.DataFrame(population.as_given(design.values), population.given_index, design.terms)

    @property
    def dropped(self) -> Mapping[str, str]:
        """The terms that constrain nothing, each with the reason."""
        return dict(self.population.design.dropped)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"arm": self.arm, "weight": self.values})

    def summary(self) -> pd.DataFrame:
        """A row for each arm. The effective sample size is Kish's: (sum w)^2 / sum w^2."""
        arms = {arm: self.masses[self.population.rows[arm]] for arm in self.arms}
        return pd.DataFrame(
            [(arm, w.size, effective_size(w), w.min(), w.max(), (w == 0).sum()) for arm, w in arms.items()],
            columns=["arm", "n", "effective_sample_size", "min", "max", "zeros"],
        )

    def balance(self) -> pd.DataFrame:
        """Each arm's mean of each term, before and after weighting, against the whole trial's.

        A standardised difference is that gap over `pooled_sd`, which is the same before and after.
        """
        design = self.population.design
        rows = [self.population.rows[arm] for arm in self.arms]
        before = np.column_stack([design.values[r].mean(axis=0) for r in rows]).ravel()
        after = np.column_stack([self.masses[r] @ design.values[r] / self.masses[r].sum() for r in rows]).ravel()
        target, spread = np.repeat(design.means, len(rows)), np.repeat(design.deviations, len(rows))
        table = pd.DataFrame(
            {
                "term": pd.Series(np.repeat(design.terms, len(rows)), dtype=object),
                "arm": pd.Series(self.arms * len(design.terms), dtype=object),
                "target": target,
                "before": target + spread * before,
                "after": target + spread * after,
                "pooled_sd": spread,
                "smd_before": before,
                "smd_after": after,
            }
        )
        table.attrs["denominator"] = DENOMINATOR
        return table

    def forecast(self, *, replicates: int = 1500, seed: int = 1) -> Forecast:
        """How many of the bootstrap's resamples will be infeasible, and why. It needs no outcome."""
        with single_thread():
            found = forecast(self.population, self.balancer, replicates=replicates, seed=seed)
        return Forecast(1.0, found.causes) if self.infeasible else found

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return self.values.to_numpy(dtype)

    def __len__(self) -> int:
        return self.population.size

    def __repr__(self) -> str:
        title, *notes = self._description()
        return "\n".join([title, self.summary().to_string(index=False, float_format="{:.2f}".format), *notes])

    def _repr_html_(self) -> str:
        title, *notes = (f"<p>{escape(line)}</p>" for line in self._description())
        return title + self.summary().to_html(index=False, float_format="{:.2f}".format) + "".join(notes)

    def _description(self) -> list[str]:
        gaps = self.balance()[["smd_before", "smd_after"]].abs().max().fillna(0)
        return [
            f"Stable balancing weights for {len(self):,} participants, with {self.control} as control",
            f"Largest gap from the trial's means: {gaps['smd_before']:.3f} before, {gaps['smd_after']:.3f} after.",
            f"Gaps are over {DENOMINATOR}.",
            *(f"Dropped {term}: {reason}." for term, reason in self.dropped.items()),
            *filter(None, [self.rule.leaves, *self.lacking]),
            *([f"Every weight is one. {self.infeasible}"] if self.infeasible else []),
        ]

    def _series(self, values: np.ndarray, name: str) -> pd.Series:
        return pd.Series(self.population.as_given(values), self.population.given_index, name=name)


def fit_weights(
    baseline: pd.DataFrame,
    *,
    arm: str,
    control: object,
    covariates: Sequence[str | Covariate | Interaction] = (),
    strata: Sequence[str] = (),
    method: str = "exact",
    tolerance: float = 0,
    if_infeasible: str = "error",
) -> Weights:
    """The least variable non-negative weights that match each arm to the whole trial's covariate means.

    `baseline` has a row for each participant, whom its index identifies. `strata` are balanced in every
    observed combination. `method="soft"` penalises imbalance instead of forbidding it, which suits small
    trials and rare levels. `tolerance` lets a mean miss by that many standard deviations. Where no weights
    exist, `if_infeasible="unadjusted"` gives weights of one and a warning in place of an InfeasibleError.

    Half of this trial smoke, but only a quarter of arm A, whose one smoker therefore counts double:

    >>> import pandas as pd
    >>> import sbw_engine as sbw
    >>> baseline = pd.DataFrame({"arm": list("AAAABBBB"), "smokes": [1, 0, 0, 0, 1, 1, 1, 0]})
    >>> sbw.fit_weights(baseline, arm="arm", control="A", covariates=["smokes"]).values.round(2).tolist()
    [2.0, 0.67, 0.67, 0.67, 0.67, 0.67, 0.67, 2.0]
    """
    require_choice("if_infeasible", if_infeasible, IF_INFEASIBLE)
    rule = choose_balance(method, tolerance, exact_terms=any(getattr(each, "exact", False) for each in covariates))
    with single_thread():
        population = gather_population(baseline, arm, control, covariates, strata, drop_redundant=rule.drops_redundant)
        balancer = _balancer(population, rule)
        masses, feasible = balancer.refit(np.ones((population.size, 1)))
        reason = None if feasible.all() else explain(population, balancer, feasible)
    if reason and if_infeasible == "error":
        soft_cures = bool(balancer.programme.held.all()) and not population.design.exact.all()
        raise InfeasibleError(reason, SOFT_ADVICE if soft_cures else "")
    if reason:
        warnings.warn(f"The analysis is unadjusted. {reason}", SbwWarning, stacklevel=2)
    for slip in likely_slips(population):
        warnings.warn(str(slip), SbwWarning, stacklevel=2)
    return Weights(population, rule, masses[:, 0], reason)


def restore_weights(
    baseline: pd.DataFrame,
    values: pd.Series,
    *,
    arm: str,
    control: object,
    covariates: Sequence[str | Covariate | Interaction] = (),
    strata: Sequence[str] = (),
    method: str = "exact",
    tolerance: float = 0,
    infeasible: str | None = None,
) -> Weights:
    """Weights that were fitted earlier, exactly as they were."""
    rule = choose_balance(method, tolerance, exact_terms=any(getattr(each, "exact", False) for each in covariates))
    with single_thread():
        population = gather_population(baseline, arm, control, covariates, strata, drop_redundant=rule.drops_redundant)
    masses = values.reindex(population.table.index).to_numpy(float, copy=True)
    if len(values) != population.size or not (masses >= 0).all():
        raise InputError("The weights are not those of this baseline's participants.")
    return Weights(population, rule, masses, infeasible)


def _balancer(population: Population, rule: Balance) -> Balancer:
    return Balancer(rule.programme(population.design), population.rows.values())
