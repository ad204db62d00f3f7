"""A study's file. Loading it reads no data."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from sbw_dagster.plan.analysis_sections import Estimand, Intervals
from sbw_dagster.plan.document import Conflicts, Section, load_document
from sbw_dagster.plan.fields import Label, Name, one_of
from sbw_dagster.plan.model import Document
from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.sections import CovariateOrColumn, SourceOrPath, or_bare
from sbw_engine.resampling.blocks import MAX_REPLICATES
from sbw_engine.simulation.study import LARGEST_TRIAL, SMALLEST_TRIAL, Scenario, grid
from sbw_engine.weighting.balance import METHODS

_MOST_SCENARIOS = 2000
Item = TypeVar("Item")
Several = Annotated[
    tuple[Item, ...],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1),
]
Count = Annotated[int, Field(ge=2, le=1_000_000)]


class Population(Section):
    """The data generator."""

    name: Literal["illustration", "coherence", "nhanes_binary", "nhanes_survival", "historical"]
    data: SourceOrPath | None = None
    """The NHANES rows, or the historical controls."""
    covariates: tuple[CovariateOrColumn, ...] = ()
    """Historical: the columns to resample and to balance."""
    outcome: Outcome | None = None
    """Historical: the outcome, as in a plan but without `source`."""

    @model_validator(mode="before")
    @classmethod
    def _outcome_is_in_the_data(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("outcome"), dict):
            return given | {"outcome": given["outcome"] | {"source": given.get("data", "data")}}
        return given

    @model_validator(mode="after")
    def _keys_fit_the_name(self) -> Self:
        historical = self.name == "historical"
        needs = {
            "data": historical or self.name.startswith("nhanes"),
            "covariates": historical,
            "outcome": historical,
        }
        for key, needed in needs.items():
            if needed != bool(getattr(self, key)):
                raise ValueError(f"the generator {self.name} {'needs' if needed else 'takes no'} `{key}`")
        if self.data and not self.data.path:
            raise ValueError("`data` needs a `path`")
        if self.outcome and (self.outcome.cause or self.outcome.missing):
            raise ValueError("a historical outcome takes no `cause` or `missing`; choose rows with `where`")
        if self.outcome and self.outcome.is_long:
            raise ValueError("a historical outcome has one row for each participant, with no visits or recurrences")
        return self


class Grid(Section):
    """Every combination of these values."""

    n: Several[Annotated[int, Field(ge=SMALLEST_TRIAL, le=LARGEST_TRIAL)]]
    effect: Several[float]
    covariates: Several[Label] = ("all",)
    randomisation: Several[Literal["simple", "stratified_blocks"]] = ("simple",)


class Method(Section):
    method: Annotated[str, one_of(METHODS)] = "exact"


class Inference(Intervals):
    replicates: Annotated[int, Field(ge=0, le=MAX_REPLICATES)] = 1500
    """With the analytic interval, 0 skips the bootstrap."""


_name_validator, _ = or_bare("name")


class StudyFile(Document):
    """A grid of scenarios over a data generator."""

    study: Name
    title: Label | None = None
    generator: Annotated[Population, _name_validator]
    scenarios: Several[Grid]
    estimands: dict[Label, Estimand] = Field(default_factory=dict)
    covariate_sets: dict[Label, tuple[CovariateOrColumn, ...]] = Field(default_factory=dict)
    trials: Count = 2000
    rivals: Annotated[
        dict[Label, Count | None],
        BeforeValidator(lambda value: dict.fromkeys(map(str, value)) if isinstance(value, list) else value),
    ] = Field(default_factory=dict)
    inference: Inference = Inference()
    allocation: tuple[Annotated[int, Field(ge=1, le=5)], Annotated[int, Field(ge=1, le=5)]] = (1, 1)
    strata: tuple[Label, ...] = ()
    block_size: Annotated[int, Field(ge=2, le=1000)] | None = None
    balance: Method = Method()
    tolerance: Annotated[float, Field(ge=0)] = 0
    target_power: Annotated[float, Field(ge=0.5, lt=1)] | None = None

    @model_validator(mode="after")
    def _is_of_a_size_to_run(self) -> Self:
        count = sum(len(g.n) * len(g.effect) * len(g.covariates) * len(g.randomisation) for g in self.scenarios)
        if count > _MOST_SCENARIOS:
            raise Conflicts([(("scenarios",), f"there are {count:,} scenarios, and the limit is {_MOST_SCENARIOS:,}")])
        return self

    @property
    def id(self) -> None:
        """A study's data has no identifier."""

    @property
    def partitions(self) -> dict[str, Scenario]:
        """The scenarios, by their names in Dagster."""
        scenarios = dict.fromkeys(scenario for each in self.scenarios for scenario in grid(**dict(each)))
        return {
            f"{number:0{len(str(len(scenarios)))}d} n={s.n} effect={s.effect:g} {s.randomisation}": s
            for number, s in enumerate(scenarios, 1)
        }


def load_study(path: str | Path) -> StudyFile:
    return load_document(Path(path), StudyFile)
