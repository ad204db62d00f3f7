"""Each type of outcome as numbers."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcome_section import Impute, Outcome
from sbw_dagster.plan.outcomes import outcome_value
from sbw_dagster.plan.spelling import TRUTH, label_key, meaning, near
from sbw_dagster.plan.wording import says_no_answer
from sbw_dagster.sources.bounds import expect_bounds, expect_levels, on_its_scale
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.durations import in_plan_unit
from sbw_dagster.sources.events import holding, recurrences, refuse_contradiction, statuses
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, listed, positions
from sbw_dagster.sources.numbers import numbers
from sbw_dagster.sources.source import Reading
from sbw_engine.outcomes import BINARY


def outcome_values(reading: Reading, outcome: Outcome) -> list[np.ndarray]:
    """The values, or the times and statuses. NaN is missing."""
    cells = on_its_scale(reading, reading.cells(outcome.columns[0]), outcome)
    if outcome.kind.timed:
        return _time_to_event(reading, in_plan_unit(reading, cells, outcome), outcome)
    expect_bounds(reading, cells, outcome)
    ranks = expect_levels(reading, cells, outcome.levels) if outcome.levels else None
    if outcome.kind is BINARY:
        return [_binary(reading, cells, outcome)]
    if ranks is not None:
        return [ranks]
    ordinal = "If the column holds labels, list them from lowest to highest in `levels`."
    return [numbers(reading, cells, otherwise=ordinal if outcome.kind.ranked else "")]


def _binary(reading: Reading, cells: Cells, outcome: Outcome) -> np.ndarray:
    found = pd.Series(labels(reading, cells), dtype=object)
    ranked = list(found.value_counts().index)
    yes_or_no = all(label_key(label) in TRUTH for label in ranked)
    many = isinstance(outcome.event, tuple) or len(outcome.levels or ()) > 2
    if many:
        events = holding(reading, cells, outcome, outcome.event_labels, "event")
    else:
        events = positions(reading, cells, outcome.event_labels or ["yes" if yes_or_no else "1"]) >= 0
    of_events = set(found[events].unique())
    others = [label for label in ranked if label not in of_events]
    if not many:
        _require_two_values(reading, cells, outcome, found, others, events)
    if (many or len(ranked) <= 2) and not outcome.levels and (unknown := list(filter(says_no_answer, others))):
        reading.refuse(
            f"{unknown[0]!r} would count as no event. If that is meant, list all the labels in `levels`; if it means "
            f"missing, give the source {reading.missing_hint(cells, unknown)}.",
            cells.name,
        )
    flag = events.any() and not others and cells.missing.any()
    if flag and outcome.missing == "complete_case" and outcome.levels is None:
        reading.refuse(
            "holds only events and blanks, as a flag does, so every complete case is an event. If a blank means "
            "no event, say `missing: {impute: no}`; otherwise list both labels in `levels`.",
            cells.name,
        )
    _require_known_imputation(reading, cells, outcome, others)
    return np.where(cells.missing, np.nan, events)


def _require_two_values(
    reading: Reading, cells: Cells, outcome: Outcome, found: pd.Series, others: list[str], events: np.ndarray
) -> None:
    ranked = list(found.value_counts().index)
    if len(ranked) > 2:
        fault = f"a third value in a binary outcome, which holds {listed(reading, cells)},"
        fix = (
            "Fix it, or list it in the source's `missing_values` if it means missing. If these are categories, list "
            "those that are events, as in `event: [A, B]`."
        )
        places = found.map({label: place for place, label in enumerate(ranked)}).to_numpy(float)
        reading.expectations.append(Expectation.among(cells, places, [0, 1], fault, fix))
    elif outcome.event is None:
        # A lone code of 1 may be the first of 1 and 2.
        coded = cells.codes and set(cells.codes.texts) in ({"0"}, {"0", "1"})
        fix = "Say which is the event, with `event`."
        if not coded and not all(label_key(label) in TRUTH for label in ranked):
            reading.refuse(f"holds {listed(reading, cells)}. {fix}", cells.name)
        else:
            # Beside a success, 0 is rightly a failure, so only the event's own label is judged.
            refuse_contradiction(reading, cells, np.where(events, 1, np.nan), fix)
    elif others and not events.any():
        nearest = near(str(outcome.event), others, closeness=0.6)
        # A lone label is taken for the absence of events only if the plan, or its being a no, says so.
        expected = meaning(others[0]) == "0" or outcome.levels is not None
        if len(others) > 1 or not expected:
            reading.refuse(
                f"`event` is {outcome.event!r}, but the column holds {listed(reading, cells)}. "
                + (f"Did you mean {nearest!r}? " if nearest else "")
                + "Correct `event`; if there has been no event yet, list both labels in `levels`.",
                cells.name,
            )


def _require_known_imputation(reading: Reading, cells: Cells, outcome: Outcome, others: list[str]) -> None:
    """Any label but the event's is imputed as no event, so a slip in it would pass unseen."""
    if not isinstance(outcome.missing, Impute) or outcome_value(outcome, outcome.missing.impute):
        return
    label = outcome.missing.impute
    if meaning(label) not in {"0", *map(meaning, [*others, *(outcome.levels or ())])}:
        reading.refuse(
            f"`impute` is {label!r}, but the column holds {listed(reading, cells)}. Spell it as `event` is "
            "spelled, or as the data spells no event.",
            cells.name,
        )


def _time_to_event(reading: Reading, times: Cells, outcome: Outcome) -> list[np.ndarray]:
    expect_bounds(reading, times, outcome)
    time = numbers(reading, times)
    reading.expectations.append(Expectation.between(times, time, "a negative time", "Fix it.", min_value=0))
    status = recurrences(reading, outcome) if outcome.kind.repeats else statuses(reading, outcome)
    unknown = np.isnan(time) | np.isnan(status)
    return [np.where(unknown, np.nan, each) for each in (time, status)]
