"""The outcome of one check, as the ledger, Dagster and the report all show it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Check:
    """A verdict with its figures. Dagster shows all of it, so it never names or describes a participant."""

    name: str
    passed: bool
    summary: str
    figures: dict[str, float | int | str] = field(default_factory=dict)
    blocking: bool = True
