"""A check's verdict, and the refusals that carry checks, with the exit status of each."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sbw_engine.errors import SbwError
from sbw_engine.errors import counted as counted


@dataclass(frozen=True)
class Check:
    """A verdict with its figures. Dagster shows all of it, so it never names or describes a participant."""

    name: str
    passed: bool
    summary: str
    figures: dict[str, float | int | str] = field(default_factory=dict)
    blocking: bool = True


class Refusal(SbwError):
    """A reason to stop.

    The headline goes into Dagster's log, so it holds no identifier and no value from a participant's row.
    Those belong in the details, which reach only the terminal and the store.
    """

    exit_status = 2

    def __init__(self, headline: str, details: Sequence[str] = (), checks: Sequence[Check] = ()) -> None:
        super().__init__(headline)
        self.headline = headline
        self.details = tuple(details)
        self.checks = tuple(checks)

    def __str__(self) -> str:
        return "\n".join([self.headline, *(f"  - {detail}" for detail in self.details)])


class PlanError(Refusal):
    """A plan, study or portfolio file is wrong."""


class DataError(Refusal):
    """A source cannot be read, or does not hold what the plan says."""


class UsageError(Refusal):
    """A command asks for something that does not exist."""


class StoreError(Refusal):
    """The store cannot be written, or is of a format that this version does not know."""


class RecordError(Refusal):
    """A check, a seal or the stored record does not hold, or a step is out of turn."""

    exit_status = 1


class NotDue(UsageError):
    """A look's turn has not come."""


class NotArrived(DataError):
    """A source that a look needs does not exist yet."""


class Incomplete(NotArrived):
    """A source exists, but stops short of a look's cut-off."""
