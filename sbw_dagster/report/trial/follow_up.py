"""How much of each outcome was seen, and what is assumed of the rest."""

from dataclasses import dataclass

import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.sections import Impute, Outcome


@dataclass(frozen=True)
class FollowUp:
    """Counts before any imputation. What does not apply to the type of outcome is None."""

    participants: int
    observed: int
    missing: int
    pending: int
    events: int | None
    competing: int | None
    censored: int | None


def follow_up(name: str, outcome: Outcome, outcomes: pd.DataFrame) -> FollowUp:
    timed = outcome.type == "time_to_event"
    values = outcomes[f"{name}.status"].where(outcomes[f"{name}.time"].notna()) if timed else outcomes[f"{name}.value"]
    pending = outcomes[f"{name}.pending"]
    events = int((values == (outcome.cause or 1)).sum())
    return FollowUp(
        participants=len(values),
        observed=int(values.notna().sum()),
        missing=int((values.isna() & ~pending).sum()),
        pending=int(pending.sum()),
        events=events if timed or outcome.type == "binary" else None,
        competing=int((values > 0).sum()) - events if outcome.cause else None,
        censored=int((values == 0).sum()) if timed else None,
    )


def pooled_follow_up(plan: Plan, outcomes: pd.DataFrame) -> dict[str, FollowUp]:
    return {name: follow_up(name, outcome, outcomes) for name, outcome in plan.outcomes.items()}


def assumptions(name: str, outcome: Outcome, seen: FollowUp) -> list[str]:
    """Sentences on the outcome's missing values. There are none when it is complete."""
    sentences = []
    if seen.missing and isinstance(outcome.missing, Impute):
        sentences.append(
            f"Missing values of {name} were set to {outcome.missing.impute}, which assumes that this is what "
            "would have been observed."
        )
    elif seen.missing:
        sentences.append(
            f"Participants with {name} missing were left out of its analysis (complete case), which assumes "
            "that it is missing completely at random."
        )
    if seen.pending:
        sentences.append(
            f"Participants whose {name} is dated after the cut-off were left out of its analysis, which "
            "assumes that they are like those already observed."
        )
    return sentences
