"""The section of a plan that describes an outcome, with the rules that it can check alone."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from sbw_dagster.plan.document import Conflicts, Section
from sbw_dagster.plan.fields import (
    Label,
    LabelOrList,
    SomeLabels,
    one_of,
)
from sbw_dagster.plan.sections import Bounded, SourceOrPath
from sbw_dagster.plan.spelling import label_key, meaning, out_of_order
from sbw_engine.estimands.estimand import DIRECTIONS
from sbw_engine.outcomes import BINARY, OUTCOME_KINDS, OutcomeKind
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT


class Impute(Section):
    """One value for every missing outcome."""

    impute: Label
    """The value or label, as the data would spell it."""


def _missing_rule(value: Any, handler: Any) -> Any:
    try:
        return handler(value)
    except ValueError:
        raise ValueError("expected `complete_case`, `reweight` or `{impute: VALUE}`") from None


class Outcome(Bounded):
    """A variable that is observed after randomisation."""

    source: SourceOrPath
    """The table that holds it, with a row for each participant, visit or recurrent event."""
    type: Annotated[str, one_of(OUTCOME_KINDS)]
    """The kind of outcome."""
    column: Label | None = None
    """The column, for any type but a time to event."""
    event: LabelOrList | None = None
    """Binary: the event's label (default 1, true, yes or y), or a list of them. Time to event: the column of codes."""
    event_value: SomeLabels | None = None
    """Time to event: the labels or codes in `event` that mean the event. Any other is censored."""
    competing: SomeLabels | None = None
    """With `event_value`, the labels or codes of the events that compete with it."""
    terminal: SomeLabels | None = None
    """Recurrent: the labels or codes in `event`, such as death, after which there can be no more events."""
    time: Label | None = None
    """The column of follow-up times."""
    censored: Label | None = None
    """In place of `event`, a column in which 0 is an event, as CNSR in CDISC."""
    cause: Annotated[int, Field(ge=1)] | None = None
    """The event code of interest. Other codes above zero compete with it."""
    unit: Annotated[str, one_of(DAYS_PER_UNIT)] = "days"
    """The unit of `time` or `window`, which a data cut needs."""
    window: Annotated[float, Field(gt=0)] | None = None
    """The time from enrolment by which a value is known. A look counts only those whose window has closed."""
    visit: Label | None = None
    """In a table with a row for each visit, the column that names the visit."""
    visits: SomeLabels | None = None
    """The scheduled visits, from first to last."""
    windows: tuple[Annotated[float, Field(gt=0)], ...] | None = None
    """A `window` for each visit, so that a look can tell one that was missed from one that is not yet due."""
    unscheduled: Literal["ignore"] | None = None
    """Leaves out the rows of any other visit. By default they are an error."""
    date: Label | None = None
    """The column with the date of the observation, the event or the last follow-up."""
    better: Annotated[str, one_of(DIRECTIONS)] = "higher"
    """Which way is a win."""
    missing: Annotated[Literal["complete_case", "reweight"] | Impute, WrapValidator(_missing_rule)] | None = None
    """What to do with missing outcomes. By default they are an error."""

    @model_validator(mode="before")
    @classmethod
    def _competing_is_a_cause(cls, given: Any) -> Any:
        """Labels are read as the codes 1 for the event and 2 for those that compete."""
        if isinstance(given, dict) and given.get("competing") and given.get("event_value"):
            return {"cause": 1} | given
        return given

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True)) - {"source", "type", "date", "better", "missing"}
        if strays := sorted(given - self.kind.keys):
            raise Conflicts([((key,), f"an outcome of type {self.type} takes no `{key}`") for key in strays])
        if not self.kind.timed:
            if self.column is None:
                raise ValueError(f"an outcome of type {self.type} needs `column`")
            self._check_visits()
            if self.kind is BINARY and self.levels:
                if len(self.levels) < 2 or (len(self.levels) > 2 and not self.event):
                    raise Conflicts([(("levels",), "a binary outcome has two levels, or more if it names its `event`")])
                self._require_levels("event", self.event_labels)
        elif isinstance(self.event, tuple):
            raise Conflicts([(("event",), "this is the name of one column; list its labels in `event_value`")])
        elif self.kind.repeats and not (self.time and self.event):
            raise ValueError("a recurrent outcome needs `time` and `event`")
        elif self.time is None or (self.event is None) == (self.censored is None):
            raise ValueError("a time to event needs `time`, and either `event` or `censored`")
        elif label_key(self.columns[0]) == label_key(self.columns[1]):
            raise ValueError(f"`{self.time}` cannot hold both the times and the event codes")
        elif self.cause is not None and self.censored is not None:
            raise ValueError("`cause` needs a column of event codes: use `event`, not `censored`")
        elif isinstance(self.missing, Impute):
            raise ValueError("a time to event cannot be imputed; use `missing: complete_case`")
        elif self.missing == "reweight":
            raise ValueError("a time to event cannot be reweighted; censor those who leave, at their last follow-up")
        elif self.terminal and not self.event_value and "1" in map(meaning, self.terminal):
            raise ValueError("1 is `terminal`, so name the code of the events that recur in `event_value`")
        elif self.event_value or self.competing:
            self._check_named_events()
        self._require_levels("terminal", self.terminal or ())
        return self

    def _check_visits(self) -> None:
        if (self.visit is None) != (self.visits is None) or ((self.unscheduled or self.windows) and not self.visit):
            raise ValueError("visits need both `visit`, the column that names them, and `visits`, their list in order")
        if not self.visits:
            return
        if self.window:
            raise Conflicts([(("window",), "with `visits`, list one for each visit in `windows`")])
        if self.windows is not None and (
            len(self.windows) != len(self.visits) or sorted(self.windows) != list(self.windows)
        ):
            raise Conflicts([(("windows",), "give one window for each of `visits`, from shortest to longest")])
        if label_key(str(self.visit)) == label_key(str(self.column)):
            raise ValueError(f"`{self.visit}` cannot hold both the visits and the values")
        if len(set(map(label_key, self.visits))) < len(self.visits):
            raise Conflicts([(("visits",), "a visit is repeated (letter case and spaces do not count)")])
        if pair := out_of_order(self.visits):
            raise Conflicts([(("visits",), f"list the visits in order of time: `{pair[1]}` comes before `{pair[0]}`")])

    def _check_named_events(self) -> None:
        if not self.event_value:
            raise ValueError("`competing` needs `event_value`, which names the event of interest")
        if self.censored:
            raise ValueError("`event_value` goes with `event`: name the column there, not under `censored`")
        if self.cause != (1 if self.competing else None):
            raise ValueError("`event_value` takes no `cause`; name the events that compete with `competing`")
        if both := set(map(label_key, self.event_value)) & set(map(label_key, self.competing or ())):
            raise ValueError(f"`{min(both)}` cannot be in both `event_value` and `competing`")
        self._require_levels("event_value", self.event_value)
        self._require_levels("competing", self.competing or ())

    def _require_levels(self, key: str, labels: tuple[str, ...]) -> None:
        for label in labels if self.levels else ():
            if meaning(label) not in map(meaning, self.levels or ()):
                raise Conflicts([((key,), f"`{label}` is not one of the outcome's `levels`")])

    @property
    def event_labels(self) -> tuple[str, ...]:
        """Those that the plan names for a binary outcome."""
        return (self.event,) if isinstance(self.event, str) else self.event or ()

    @property
    def kind(self) -> OutcomeKind:
        return OUTCOME_KINDS[self.type]

    @property
    def columns(self) -> tuple[str, ...]:
        """The source's columns that this outcome reads, apart from the identifier, the visit and the date."""
        if self.kind.timed:
            return str(self.time), str(self.event or self.censored)
        return (str(self.column),)

    @property
    def all_columns(self) -> tuple[str, ...]:
        return tuple(filter(None, (*self.columns, self.visit, self.date)))

    @property
    def is_long(self) -> bool:
        """Whether a participant has several rows."""
        return self.kind.repeats or self.visits is not None

    def series(self, name: str) -> list[str]:
        """The names under which it is stored: its own, or one for each visit."""
        return [f"{name} at visit {visit}" for visit in self.visits or ()] or [name]

    def at_visit(self, place: int) -> Self:
        return self.model_copy(update={"window": self.windows[place]}) if self.windows else self
