"""What the reports are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from sbw_dagster.errors import Check
from sbw_dagster.plan import Plan
from sbw_dagster.plan.labels import Labels
from sbw_dagster.record.audit.verdict import Audit
from sbw_dagster.record.store import Entry, facts
from sbw_engine import Estimand, Result, Weights
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.rows import Row
from sbw_engine.sequential.hypotheses import HypothesisTest
from sbw_engine.sequential.verdicts import LookTest


@dataclass(frozen=True)
class Provenance:
    """Where a report stands in the trial's record. Times are ISO 8601, in UTC."""

    seal: str
    digest: str
    frozen_at: str
    opened_at: str
    reported_at: str
    plan_version: int
    outcomes_version: int
    software: Mapping[str, str]
    amendments: Sequence[Entry[facts.Amendment]]


@dataclass(frozen=True)
class OpenContent:
    """All that an open report may know. It holds no arms, weights or estimates.

    `baseline` has the plan's baseline columns. `outcomes` has NAME.value, or NAME.time and NAME.status, after
    the data cut and before any imputation, and NAME.pending, true where it is not observed by the cut-off.
    `notes` say what was inferred in reading the files, and `listed` how many people the baseline's file holds.
    """

    plan: Plan
    look: str
    cutoff: date | None
    baseline: pd.DataFrame
    outcomes: pd.DataFrame
    notes: Sequence[str]
    data_checks: Sequence[Check]
    provenance: Provenance
    labels: Labels = field(default_factory=Labels)
    listed: int | None = None


@dataclass(frozen=True)
class ClosedContent:
    """A look's results by arm. `tests` run from the first look to this one, and `checks` are all of them."""

    pooled: OpenContent
    weights: Weights
    estimands: Mapping[str, Estimand]
    analysis: Analysis
    result: Result
    sensitivity: Sequence[Row]
    tests: Sequence[LookTest]
    hypotheses: Sequence[HypothesisTest]
    checks: Sequence[Check]
    audit: Audit
