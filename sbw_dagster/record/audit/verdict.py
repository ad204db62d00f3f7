"""What an audit finds."""

from dataclasses import asdict, dataclass
from typing import Any

from sbw_dagster.errors import counted

LIMITS = (
    "The record shows what this software did. It cannot show that nobody saw outcomes by other means.",
    "It cannot show that this is the only store: other plans could have been tried on copies in other folders.",
    "Times and user names come from the machines that ran each step.",
    "Someone who can rewrite the whole store can rebuild the chain. Only a digest registered elsewhere "
    "at the time of the freeze guards against that.",
    "It does not check the sources against the trial's own records, and it is no claim of regulatory compliance.",
)


@dataclass(frozen=True)
class Finding:
    """One thing that the audit verifies. It holds when it has no faults."""

    name: str
    claim: str
    faults: tuple[str, ...] = ()


@dataclass(frozen=True)
class Event:
    """One line of the timeline. It gives no result."""

    number: int
    time: str
    kind: str
    look: str | None
    user: str
    run_id: str | None
    summary: str
    digest: str


@dataclass(frozen=True)
class Audit:
    """Findings decide the verdict. Flags are facts that weaken the evidence without breaking the record.

    `open_flags` are the flags without the reasons that people gave, which could disclose a result.
    """

    trial: str
    findings: tuple[Finding, ...]
    flags: tuple[str, ...] = ()
    timeline: tuple[Event, ...] = ()
    amended_after_unblinding: bool = False
    limits: tuple[str, ...] = LIMITS
    open_flags: tuple[str, ...] = ()

    @property
    def faults(self) -> list[str]:
        return [fault for finding in self.findings for fault in finding.faults]

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def verdict(self) -> str:
        flagged = f", with {counted(len(self.flags), 'flag')}" if self.flags else ""
        amended = ", amended after unblinding" if self.amended_after_unblinding else ""
        return ("passed" if self.passed else "failed") + flagged + amended

    def to_dict(self) -> dict[str, Any]:
        return {"verdict": self.verdict, "passed": self.passed, "faults": self.faults, **asdict(self)}
