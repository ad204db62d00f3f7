"""Each type of outcome as numbers."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcomes import outcome_value
from sbw_dagster.plan.sections import Impute, Outcome
from sbw_dagster.plan.spelling import TRUTH, label_key, meaning, near
from sbw_dagster.sources.bounds import expect_bounds, expect_levels, on_its_scale
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, listed, positions, truth_values
from sbw_dagster.sources.numbers import numbers
from sbw_dagster.sources.source import Reading
from sbw_engine.outcomes import BINARY

_LARGEST_CODE = 99


def outcome_values(reading: Reading, outcome: Outcome) -> list[np.ndarray]:
    """The values, or the times and statuses. NaN is missing."""
    cells = on_its_scale(reading.cells(outcome.columns[0]), outcome)
    expect_bounds(reading, cells, outcome)
    if outcome.kind.timed:
        return _time_to_event(reading, cells, outcome)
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
    events = positions(reading, cells, [outcome.event or ("yes" if yes_or_no else "1")]) >= 0
    of_events = set(found[events].unique())
    others = [label for label in ranked if label not in of_events]
    if len(ranked) > 2:
        fault = f"a third value in a binary outcome, which holds {listed(reading, cells)},"
        mend = "Mend it, or list it in the source's `missing_values` if it means missing."
        places = found.map({label: place for place, label in enumerate(ranked)}).to_numpy(float)
        reading.expectations.append(Expectation.among(cells, places, [0, 1], fault, mend))
    elif outcome.event is None:
        # A lone code of 1 may be the first of 1 and 2.
        coded = cells.codes and set(cells.codes.texts) in ({"0"}, {"0", "1"})
        if not coded and not yes_or_no:
            reading.refuse(f"holds {listed(reading, cells)}. Say which is the event, with `event`.", cells.name)
    elif others and not events.any():
        nearest = near(outcome.event, others, closeness=0.6)
        # A lone label is taken for the absence of events only if the plan, or its being a no, says so.
        expected = meaning(others[0]) == "0" or outcome.levels is not None
        if len(others) > 1 or not expected:
            reading.refuse(
                f"`event` is {outcome.event!r}, but the column holds {listed(reading, cells)}. "
                + (f"Did you mean {nearest!r}? " if nearest else "")
                + "Correct `event`; if there has been no event yet, list both labels in `levels`.",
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
    time, cells = numbers(reading, times), reading.cells(outcome.columns[1])
    reading.expectations.append(Expectation.between(times, time, "a negative time", "Mend it.", min_value=0))
    if outcome.levels:
        expect_levels(reading, cells, outcome.levels)
    status = truth_values(reading, cells)
    if status is None:
        status = numbers(reading, cells, otherwise="Code it as 0 and 1, or as no and yes.")
    if outcome.censored or outcome.cause:
        fault, mend = f"a code that is not a whole number from 0 to {_LARGEST_CODE}", "Mend it."
        reading.expectations.append(Expectation.among(cells, status, range(_LARGEST_CODE + 1), fault, mend))
    else:
        mend = (
            "If events compete, name the one of interest with `cause`. If 1 means censored and 2 the event, "
            "recode them as 0 and 1: `cause` would make censoring compete."
        )
        reading.expectations.append(Expectation.among(cells, status, [0, 1], "an event code other than 0 or 1", mend))
    if outcome.cause and not (status == 0).any():
        reading.note(f"column {cells.name} has no 0, so nobody is censored and every other code competes.")
    if not (status == (0 if outcome.censored else outcome.cause or 1)).any():
        reading.note(f"column {cells.name} has no event of interest. Check how it is coded.")
    unknown = np.isnan(time) | np.isnan(status)
    return [np.where(unknown, np.nan, each) for each in (time, status == 0 if outcome.censored else status)]
