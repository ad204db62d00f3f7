"""The plan as a whole."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from sbw_dagster.errors import UsageError
from sbw_dagster.plan.analysis_sections import Balance, Estimand, Inference, Look, Monitoring, Testing
from sbw_dagster.plan.document import Section
from sbw_dagster.plan.fields import Label, Name, Zone
from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.sections import Arm, CovariateOrColumn, Source, SourceOrPath
from sbw_dagster.plan.spelling import label_key


class Document(Section):
    """A file whose sources' paths are relative to it."""

    _path: Path = PrivateAttr(default=Path("plan.yaml"))

    @model_validator(mode="after")
    def _remember_the_file(self, info: ValidationInfo) -> Self:
        if info.context:
            self._path = Path(info.context["path"]).absolute()
        return self

    @property
    def path(self) -> Path:
        return self._path

    def locate(self, source: Source) -> Path:
        """The file of a source that has a `path`."""
        return self._path.parent / str(source.path)


class Plan(Document):
    """The analysis plan of one randomised trial."""

    trial: Name
    """The trial's name in asset keys and in the store: letters, digits and underscores."""
    title: Label | None = None
    """Any text, for the report."""
    id: Label | None = None
    """The participant identifier's column, in every source. Without it, all are one table, whose rows are numbered."""
    baseline: SourceOrPath
    """The baseline table. Its `where` sets the population."""
    arm: Arm
    """The randomised assignment."""
    strata: tuple[Label, ...] = ()
    """The columns by which randomisation was stratified. Each combination of their values is balanced."""
    covariates: tuple[CovariateOrColumn, ...] = ()
    """The baseline columns to balance."""
    balance: Balance = Balance()
    """How closely each arm must match the whole trial."""
    outcomes: Annotated[dict[Label, Outcome], Field(min_length=1)]
    """The outcomes, by name."""
    estimands: Annotated[dict[Label, Estimand], Field(min_length=1)]
    """The treatment effects, by name."""
    primary: Label | None = None
    """The estimand that a portfolio shows. By default the monitored one, or else the first."""
    subgroups: tuple[Label, ...] = ()
    """Baseline columns within whose levels every estimand is also estimated."""
    sensitivity: tuple[Label, ...] = ()
    """Other estimators, shown second to the sealed analysis."""
    inference: Inference = Inference()
    """The bootstrap and the intervals."""
    enrolled: Label | None = None
    """The baseline column with the date of enrolment. Required with cut-offs."""
    looks: Annotated[dict[Name, Look], Field(min_length=1)] = Field(default={"final": Look()})
    """The analyses, in order. By default one, named final, with no cut-off."""
    monitoring: Monitoring | None = None
    """A group-sequential test over the looks."""
    testing: Testing | None = None
    """Tests of several hypotheses that hold the familywise error."""
    timezone: Zone = "UTC"
    """The time zone in which a look's day begins, and in which `schedule` is read."""
    schedule: Label | None = None
    """A cron line on which Dagster validates the accruing baseline and previews balance."""

    @property
    def baseline_sources(self) -> list[Source]:
        others = [self.arm.source, *(term.source for term in self.covariates)]
        return [self.baseline, *{source.model_dump_json(): source for source in others if source}.values()]

    @property
    def outcome_sources(self) -> list[Source]:
        return [outcome.source for outcome in self.outcomes.values()]

    @property
    def series(self) -> dict[str, Outcome]:
        """The outcomes as they are stored, with each visit apart."""
        return {
            each: outcome.at_visit(place)
            for name, outcome in self.outcomes.items()
            for place, each in enumerate(outcome.series(name))
        }

    @property
    def fractions(self) -> list[float]:
        """Each look's planned information."""
        return [look.fraction for look in self.looks.values()]

    @property
    def has_cutoffs(self) -> bool:
        return any(look.is_cut for look in self.looks.values())

    @property
    def last_look(self) -> str:
        return list(self.looks)[-1]

    @property
    def primary_estimand(self) -> str:
        return self.primary or (self.monitoring.estimand if self.monitoring else next(iter(self.estimands)))

    def source_of(self, column: str) -> Source:
        """Where a baseline column is, in each of its uses."""
        own = (t.source for t in self.covariates if t.source and label_key(str(t.column)) == label_key(column))
        return next(own, self.baseline)

    def same_table(self, one: Source, other: Source) -> bool:
        if one.asset and one.asset == other.asset:
            return True
        parts = [(a, b) for a, b in ((one.sheet, other.sheet), (one.table, other.table)) if a and b]
        return (
            bool(one.path and other.path)
            and self.locate(one).resolve() == self.locate(other).resolve()
            and all(label_key(a) == label_key(b) for a, b in parts)
        )

    def observed_in(self, source: Source, column: str) -> dict[str, Outcome]:
        """The outcomes that read this column of the same table, in whatever rows."""
        return {
            name: outcome
            for name, outcome in self.outcomes.items()
            if label_key(column) in {label_key(each) for each in (*outcome.columns, outcome.date) if each}
            and label_key(column) != label_key(self.enrolled or "")
            and self.same_table(source, outcome.source)
        }

    def spending_time(self, look: str) -> float:
        """The last look spends all that is left, whatever its planned information."""
        return 1.0 if look == self.last_look else self.looks[look].fraction

    def looks_before(self, look: str) -> list[str]:
        names = list(self.looks)
        return names[: names.index(look)]

    def select_looks(self, look: str | None) -> list[str]:
        """The named look alone, or all of them."""
        if look is not None and look not in self.looks:
            raise UsageError(f"{self.trial} has no look named {look}. Its looks: {', '.join(self.looks)}.")
        return list(self.looks) if look is None else [look]
