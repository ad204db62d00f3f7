"""The sections of a plan that describe its sources and its baseline, each with the rules that it can check alone."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, GetJsonSchemaHandler, GetPydanticSchema, WrapValidator, model_validator

from sbw_dagster.plan.document import Conflicts, Section
from sbw_dagster.plan.fields import (
    DateFormat,
    Encoding,
    Label,
    Labels,
    MissingValues,
    Switch,
    one_of,
)
from sbw_dagster.plan.spelling import label_key
from sbw_engine.data.covariates import FILLS, TRANSFORMS, TYPES


def or_bare(key: str) -> tuple[Any, Any]:
    """Annotations that let a bare text stand for a section with that one key."""

    def validate(value: Any, handler: Any) -> Any:
        return handler({key: value} if isinstance(value, str) else value)

    def schema(core: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [{"type": ["string", "number", "boolean"]}, handler(core)]}

    return WrapValidator(validate), GetPydanticSchema(get_pydantic_json_schema=schema)


class Labelled(Section):
    """A label is never written out with its section, so it is in no seal and is no change of the plan."""

    label: Label | None = Field(default=None, exclude=True)
    """What reports call it."""


class Source(Section):
    """Where a table comes from, and which of its rows count."""

    # How a table is stored says nothing about the analysis, so these keys are outside the seal.
    UNSEALED: ClassVar = frozenset(
        {"path", "asset", "sheet", "table", "encoding", "decimal", "date_format", "missing_values"}
    )

    path: Label | None = None
    """The file, relative to the plan."""
    asset: Label | None = None
    """The key of one of your own Dagster assets, with `/` between its parts. With `path`, it gives lineage only."""
    where: dict[str, Labels] = Field(default={})
    """Keeps the rows whose columns hold one of the given values."""
    sheet: Label | None = None
    """The worksheet of an Excel file."""
    table: Label | None = None
    """The table or view of a database, the data frame of an R file, or the file in a zip archive."""
    encoding: Encoding | None = None
    """The text encoding, where it cannot be inferred."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file does not show it."""
    date_format: DateFormat | None = None
    """A strptime format such as `%d/%m/%Y` where dates are ambiguous, or `sas` or `excel` for a count of days."""
    missing_values: MissingValues | None = None
    """The texts that mean missing, in place of the defaults: for all columns, or by column. A blank always is."""

    @model_validator(mode="after")
    def _has_an_origin(self) -> Self:
        if self.path is None and self.asset is None:
            raise ValueError("a source needs `path` or `asset`")
        return self

    @property
    def name(self) -> str:
        return self.path or f"asset {self.asset}"

    def missing_in(self, column: str) -> tuple[str, ...] | None:
        """None where the defaults hold."""
        if not isinstance(self.missing_values, dict):
            return self.missing_values
        own = [texts for name, texts in self.missing_values.items() if label_key(name) == label_key(column)]
        return sum(own, ()) if own else None


_path_validator, _path_schema = or_bare("path")
SourceOrPath = Annotated[Source, _path_validator, _path_schema]


class Arm(Section):
    """The randomised assignment."""

    column: Label
    """The column that holds each participant's arm."""
    control: Label
    """The label of the arm with which every other is compared."""
    source: SourceOrPath | None = None
    """A separate randomisation list. Without it the column is in the baseline."""
    labels: dict[str, Label] = Field(default={}, exclude=True)
    """What reports call each arm, by its spelling in the data."""


class Bounded(Labelled):
    """Expectations on a column's values."""

    min: float | None = None
    """The smallest value allowed."""
    max: float | None = None
    """The largest value allowed."""
    levels: Annotated[tuple[Label, ...], Field(min_length=1)] | None = None
    """The labels allowed. For an ordinal outcome, from lowest to highest."""

    @model_validator(mode="after")
    def _bounds_hold_something(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"`min` ({self.min:g}) is above `max` ({self.max:g})")
        if self.levels and len(set(map(label_key, self.levels))) < len(self.levels):
            raise Conflicts([(("levels",), "a level is repeated (letter case and spaces do not count)")])
        return self


class Covariate(Bounded):
    """A baseline column to balance, or an interaction of columns."""

    column: Label | None = None
    """The baseline column."""
    interaction: Annotated[tuple[Label, ...], Field(min_length=2)] | None = None
    """Columns whose product is balanced, in place of `column`."""
    type: Annotated[str, one_of(TYPES)] | None = None
    """By default a text column is categorical and any other is numeric."""
    transform: Annotated[str, one_of(TRANSFORMS)] | None = None
    """What to balance of a numeric column."""
    missing: Annotated[str, one_of(FILLS)] | None = None
    """What to do with missing values. By default they are an error."""
    pool_below: Annotated[int, Field(ge=1)] | None = None
    """Merges the levels that have fewer participants than this."""
    exact: Switch = None
    """Under soft balance, balances this column exactly."""
    source: SourceOrPath | None = None
    """The table that holds the column, if the baseline does not."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.column is None) == (self.interaction is None):
            raise ValueError("a covariate needs either `column` or `interaction`")
        if self.interaction and (others := set(self.model_dump(exclude_defaults=True)) - {"interaction"}):
            raise ValueError(f"an interaction takes no `{min(others)}`; put it on the column's own entry")
        if self.categorical and self.transform:
            raise ValueError("a categorical covariate takes no `transform`")
        if self.type == "numeric" and (self.levels or self.pool_below):
            raise ValueError("a numeric covariate takes no `levels` or `pool_below`")
        return self

    @property
    def categorical(self) -> bool:
        """Whether the plan itself says so. A text column is categorical in any case."""
        return self.type == "categorical" or self.levels is not None

    @property
    def columns(self) -> tuple[str, ...]:
        return self.interaction or (str(self.column),)


_column_validator, _column_schema = or_bare("column")
CovariateOrColumn = Annotated[Covariate, _column_validator, _column_schema]
