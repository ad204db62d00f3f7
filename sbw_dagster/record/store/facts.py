"""The kinds of ledger entry, each with the facts that it states."""

from datetime import date
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from sbw_engine.sequential.hypotheses import HypothesisTest
from sbw_engine.sequential.verdicts import LookTest

REVISION = 2
"""Of today's statistical methods. The first had no safeguards for sparse data, and took every value to its last bit."""

SourceRecord = dict[str, Any]
"""How a source is read, with the hash of its file."""

Fingerprints = dict[str, str]
"""Of the code of each measure of one's own. Release 0.1 took none."""


class Arrival(BaseModel):
    """Why data seemed incomplete when it was used, and the reason of anyone who declared it complete."""

    doubts: list[str]
    reason: str | None


class Facts(BaseModel):
    """`kind` names the entry, and its role as another's parent. `step` is the asset that ends in it."""

    model_config = ConfigDict(frozen=True)

    kind: ClassVar[str]
    summary: ClassVar[str]
    parents: ClassVar[tuple[type["Facts"], ...]] = ()
    step: ClassVar = ""
    blinded: ClassVar = False

    def __str__(self) -> str:
        return self.summary.format_map(vars(self))


class Count(Facts):
    kind, blinded = "count", True
    summary = "Blinded count: {events} of {target} {outcome} events"

    outcome: str
    target: int
    events: int
    cutoff: date | None
    plan: str
    sources: list[SourceRecord]


class Baseline(Facts):
    kind, step, blinded = "baseline", "baseline", True
    summary = "Baseline validated: {participants} participants"

    plan: str
    content: str
    participants: int
    arms: dict[str, int]
    control: str
    notes: list[str]
    cutoff: date | None
    sources: list[SourceRecord]
    arrival: Arrival | None = None
    listed: int | None = None  # Before `where` and the cut-off.
    variable_labels: dict[str, str] = {}


class Exposure(BaseModel):
    """The outcome files that someone could open, and those of them that also hold the baseline."""

    existing: list[str]
    shared: list[str]


class Freeze(Facts):
    """`elsewhere`, here and in an opening, says what other records of the trial were found."""

    kind, step, blinded, parents = "freeze", "weights", True, (Baseline,)
    summary = "Weights frozen under seal {seal:.16}"

    seal: str
    plan: str
    cutoff: date | None
    infeasible: str | None
    dropped: dict[str, str]
    outcome_files: Exposure
    upstream: list[str] | None
    measures: Fingerprints | None = None
    elsewhere: list[str] = []


class Opening(Facts):
    """`settings` are the plan's unsealed keys as they then stood."""

    kind, parents = "opening", (Freeze,)
    summary = "Outcomes opened"

    sources: list[SourceRecord]
    settings: dict[str, str] | None = None
    measures: Fingerprints | None = None
    elsewhere: list[str] = []
    arrival: Arrival | None = None


class Pooled(BaseModel):
    outcome: str
    observed: int
    missing: int
    not_yet_observed: int
    events: int | None


class Correction(BaseModel):
    """For how many participants an outcome is no longer as it was read at a look."""

    look: str
    outcome: str
    participants: int


class Outcomes(Facts):
    kind, step, parents = "outcomes", "outcomes", (Freeze, Opening)
    summary = "Outcomes stored as version {version}"

    version: int
    content: str
    pooled: list[Pooled]
    notes: list[str]
    corrections: list[Correction] = []
    variable_labels: dict[str, str] = {}


class Unchanged(Facts):
    kind, parents = "unchanged", (Opening, Outcomes)
    summary = "Outcomes found unchanged"


class Estimates(Facts):
    """`revision` is that of the statistical methods, here and in results.

    The estimands in `reweighted` use weights that were carried on from the frozen ones, and so depend on outcomes.
    """

    kind, step, parents = "estimates", "estimates", (Outcomes,)
    summary = "Estimates made"

    revision: int = 1
    reweighted: list[str] = []

    def __str__(self) -> str:
        carried = f". For {', '.join(self.reweighted)}, the frozen weights were reweighted for dropout, using outcomes"
        return self.summary + (carried if self.reweighted else "")


class Shard(Facts):
    kind, step, parents = "shard", "bootstrap", (Estimates,)
    summary = "Shard {shard} of {shards} drawn: {replicates} replicates"

    shard: int
    shards: int
    replicates: int


class Results(Facts):
    kind, parents = "results", (Estimates,)
    summary = "Results made"

    test: LookTest | None
    hypotheses: list[HypothesisTest] = []
    revision: int = 1

    @property
    def spends(self) -> bool:
        return bool(self.test or self.hypotheses)


class Report(Facts):
    """`flags` are those that its pages show."""

    kind, step, parents = "report", "report", (Results,)
    summary = "Report written"

    title: str | None
    flags: list[str] | None = None
    labels: dict[str, dict[str, str]] = {}


class Amendment(Facts):
    kind = "amendment"

    reason: str
    changes: list[str]
    plan: str
    after_unblinding: bool
    reopened: list[str]
    cutoffs: dict[str, date | None]
    measures: Fingerprints | None = None
    arrival: Arrival | None = None

    def __str__(self) -> str:
        when = "after" if self.after_unblinding else "before"
        return f"Amended: {self.reason} ({when} unblinding; {'; '.join(self.changes)})"


KINDS: dict[str, type[Facts]] = {each.kind: each for each in Facts.__subclasses__()}
