"""The sections of a plan that say how the data is analysed."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sbw_dagster.plan.document import Section
from sbw_dagster.plan.fields import Day, Label, LabelOrList, NumberOrLabel, Switch, one_of
from sbw_dagster.plan.sections import Labelled
from sbw_engine.estimands.estimand import DIRECTIONS
from sbw_engine.inference.intervals import INTERVALS
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.inference.tests import DEFAULT_TEST, TESTS
from sbw_engine.resampling.blocks import MAX_REPLICATES
from sbw_engine.sequential.boundaries import SPENDING_FUNCTIONS
from sbw_engine.weighting.balance import METHODS
from sbw_engine.weighting.weights import IF_INFEASIBLE


class Balance(Section):
    """How closely each arm must match the whole trial."""

    method: Annotated[str, one_of(METHODS)] = "exact"
    """`soft` penalises imbalance instead of forbidding it, which suits small trials and rare levels."""
    tolerance: Annotated[float, Field(ge=0)] = 0
    """How far a weighted mean may miss its target, in pooled standard deviations."""
    if_infeasible: Annotated[str, one_of(IF_INFEASIBLE)] = "error"
    """What to do when no weights balance an arm."""


class Estimand(Labelled):
    """A treatment effect to estimate."""

    outcome: LabelOrList
    """The name of one of the plan's outcomes. A measure of wins also takes a list, the most important first."""
    measure: Label
    """A built-in measure, or one that an installed package registers."""
    at: NumberOrLabel | None = None
    """The time horizon, or the threshold of a distribution function."""
    q: float | None = None
    """The probability of a quantile."""
    other: Label | None = Field(default=None, alias="with")
    """The second outcome of a correlation."""
    margin: float | None = None
    """A non-inferiority margin, on the measure's own scale. It changes the test and not the interval."""
    test: Annotated[str, one_of(TESTS)] | None = None
    """In place of the test that `inference` names."""
    visit: NumberOrLabel | None = None
    """One of the outcome's `visits`. In a list of outcomes it is the last by default."""
    tipping_point: Switch = None
    """For a mean difference, finds the shift in the treatment arm's missing values that would undo the result."""
    stratified: Switch = None
    """Gives a hazard ratio a baseline hazard for each of the plan's strata."""

    @property
    def tiers(self) -> tuple[str, ...]:
        return (self.outcome,) if isinstance(self.outcome, str) else self.outcome

    @property
    def outcomes(self) -> tuple[str, ...]:
        """All that it reads."""
        return (*self.tiers, self.other) if self.other else self.tiers


class Intervals(Section):
    """What a plan and a simulation study both say of inference."""

    replicates: Annotated[int, Field(ge=2, le=MAX_REPLICATES)] = 1500
    """The number of resamples."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """The seed of the resamples."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The confidence level."""
    interval: Annotated[str, one_of(INTERVALS)] = "wald"
    """How an interval is formed on the inference scale."""
    test: Annotated[str, one_of(TESTS)] = DEFAULT_TEST
    """Where p-values come from, unless an estimand names its own test."""


class Inference(Intervals):
    """The bootstrap and the intervals."""

    shards: Annotated[int, Field(ge=1, le=256)] = 4
    """The partitions of the bootstrap. Results do not depend on it."""
    simultaneous: bool = False
    """Adds max-t intervals that hold for all estimands at once."""


class EventCount(Section):
    """The pooled number of events at which a look is due."""

    outcome: Label
    """A time to event or a binary outcome, with `date`."""
    count: Annotated[int, Field(ge=1)]
    """The date of this event, counting from the first, becomes the cut-off."""


class Look(Section):
    """One analysis in the life of the trial."""

    cutoff: Day | None = None
    """The last day whose data counts."""
    events: EventCount | None = None
    """In place of `cutoff`, a count of events that sets it."""
    run_on: Day | None = None
    """The day on which the data is locked. Outcomes are not opened before it."""
    information: Annotated[float, Field(gt=0, le=1)] | None = None
    """The planned information fraction, by which alpha is spent."""

    @model_validator(mode="after")
    def _has_one_trigger(self) -> Self:
        if self.cutoff and self.events:
            raise ValueError("a look takes either `cutoff` or `events`")
        if self.cutoff and self.run_on and self.run_on < self.cutoff:
            raise ValueError(f"`run_on` ({self.run_on}) is before the cut-off ({self.cutoff})")
        return self

    @property
    def fraction(self) -> float:
        return self.information or 1.0

    @property
    def is_cut(self) -> bool:
        return self.cutoff is not None or self.events is not None


class Futility(Section):
    """Non-binding boundaries below which the trial may stop for want of benefit."""

    power: Annotated[float, Field(ge=0.5, lt=1)] = 0.9
    """The power of the design, if the boundaries are obeyed."""
    gamma: Annotated[float, Field(ge=-40, le=40)] = -2
    """Of Hwang, Shih and DeCani's spending function. The lower it is, the harder it is to stop early."""


class Monitoring(Section):
    """A one-sided group-sequential test of one estimand."""

    estimand: Label
    """The name of the monitored estimand."""
    benefit: Annotated[str, one_of(DIRECTIONS)]
    """Which way the estimand moves when treatment helps."""
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.025
    """The one-sided type I error over all looks."""
    spending: Annotated[str, one_of(SPENDING_FUNCTIONS)] = "obrien_fleming"
    """The Lan-DeMets spending function."""
    arm: Label | None = None
    """The monitored treatment arm. Required where there are several."""
    futility: Futility | None = None
    """Adds futility boundaries to the closed report."""


class Hypothesis(Section):
    """That a treatment helps, on one estimand."""

    estimand: Label
    """The estimand's name. It is tested against its `margin`, if it has one."""
    benefit: Annotated[str, one_of(DIRECTIONS)]
    """Which way the estimand moves when treatment helps."""
    arm: Label | None = None
    """The treatment arm. Required where there are several."""
    weight: Annotated[float, Field(ge=0)] | None = None
    """In a graph, its share of alpha at the start. By default none."""
    passes: dict[Label, Annotated[float, Field(ge=0)]] = Field(default={})
    """In a graph, the share of its alpha that it hands to each other hypothesis once it is rejected."""


class Testing(Section):
    """One-sided tests of several hypotheses, which share alpha."""

    procedure: Annotated[str, one_of(PROCEDURES)]
    """How alpha is shared. Only a `graph` takes `weight` and `passes`."""
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.025
    """The one-sided chance of any false rejection, over all hypotheses and looks."""
    hypotheses: Annotated[dict[Label, Hypothesis], Field(min_length=1)]
    """The hypotheses by name, in the order of a fixed sequence."""
