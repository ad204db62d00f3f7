"""What a label in a plan stands for among an outcome's parsed values."""

import math

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.sections import Outcome
from sbw_dagster.plan.spelling import TRUTH, label_key, meaning


def outcome_value(outcome: Outcome, label: str) -> float:
    """1 or 0 for a binary outcome, the rank from 1 for one with `levels`, and otherwise the number."""
    fold = meaning if all(label_key(level) in TRUTH for level in outcome.levels or ()) else label_key
    levels = [fold(level) for level in outcome.levels or ()]
    if levels and fold(label) not in levels:
        raise PlanError(f"`{label}` is not one of the outcome's levels: {', '.join(outcome.levels or ())}")
    if outcome.type == "binary":
        if outcome.event is None and label_key(label) not in TRUTH:
            raise PlanError(f"`{label}` is neither yes nor no, and the outcome names no `event`")
        return float(meaning(label) == meaning(outcome.event or "1"))
    if levels:
        return levels.index(fold(label)) + 1.0
    try:
        value = float(label)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise PlanError(f"`{label}` must be a number, as the outcome has no `levels`")
    return value
