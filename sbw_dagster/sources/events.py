"""Which rows had an event, by the plan's labels and codes, held to what the file says that they mean."""

import re
from collections.abc import Sequence

import numpy as np

from sbw_dagster.plan.fields import inline
from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.spelling import TRUTH, is_slip, label_key, meaning, near
from sbw_dagster.plan.wording import (
    codes_in,
    names_censoring,
    says_censored,
    says_event,
    says_follow_up_ended,
    says_no_event,
)
from sbw_dagster.sources.bounds import expect_levels
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, listed, positions, refuse_named_missing, truth_values
from sbw_dagster.sources.numbers import numbers
from sbw_dagster.sources.source import Reading

RECURS, ENDS = 1, 2
_LARGEST_CODE = 99


def statuses(reading: Reading, outcome: Outcome) -> np.ndarray:
    """0 for censoring, and otherwise the event's code: 1, unless the plan names a `cause`. NaN is missing."""
    cells = reading.cells(outcome.columns[1])
    if outcome.levels:
        expect_levels(reading, cells, outcome.levels)
    if outcome.event_value:
        events = holding(reading, cells, outcome, outcome.event_value, "event_value", beside=outcome.competing or ())
        status = np.where(cells.missing, np.nan, events)
        if outcome.competing:
            competing = holding(reading, cells, outcome, outcome.competing, "competing", beside=outcome.event_value)
            status[competing & ~events] = 2
        return status
    # A variable label that explains no code stands for the name.
    title = column.title if (column := reading.table.find(cells.name)) and not codes_in(column.title) else ""
    plain = all(label_key(text) in TRUTH for text in cells.texts[:10])
    if problem := misnamed_status(outcome) or (plain and title and misnamed_status(outcome, title)):
        reading.refuse(problem, cells.name)
    status = _codes(reading, cells, outcome)
    wanted = 0 if outcome.censored else outcome.cause or 1
    if outcome.cause:
        status = _with_censoring(reading, cells, outcome, status)
    if not (status == wanted).any():
        reading.note(f"column {cells.name} has no event of interest. Check how it is coded.")
    if outcome.censored:
        status = np.where(np.isnan(status), np.nan, status == 0)
    refuse_contradiction(reading, cells, status, _naming(outcome))
    return status


def recurrences(reading: Reading, outcome: Outcome) -> np.ndarray:
    """For each row of a recurrent outcome, RECURS for an event plus ENDS for a terminal one. A row can be both."""
    if not outcome.terminal:
        return statuses(reading, outcome)
    cells, wanted = reading.cells(outcome.columns[1]), outcome.event_value or ("1",)
    if outcome.levels:
        expect_levels(reading, cells, outcome.levels)
    events = holding(reading, cells, outcome, wanted, "event_value", beside=outcome.terminal)
    ended = holding(reading, cells, outcome, outcome.terminal, "terminal", beside=wanted)
    return np.where(cells.missing, np.nan, RECURS * events + ENDS * ended)


def misnamed_status(outcome: Outcome, title: str = "") -> str | None:
    """What is wrong, if the status column's name, or this variable label, says the opposite of its key in the plan."""
    if not outcome.kind.timed or outcome.event_value or outcome.terminal:
        return None
    name = outcome.columns[1]
    words, said = (title, f"its label, {title!r},") if title else (name, "the name")
    if outcome.censored and says_event(words):
        return (
            f"`censored` takes 0 in {name} for the event, but {said} says that 1 is. Say `event: {inline(name)}` "
            "in its place, and add `event_value: 0` if 0 really is the event."
        )
    if not outcome.censored and names_censoring(words):
        return (
            f"`event` takes 1 in {name} for the event, but {said} says that 1 means no event. Say "
            f"`censored: {inline(name)}` in its place. If 1 really is the event, add `event_value: 1`."
        )
    return None


def refuse_contradiction(reading: Reading, cells: Cells, status: np.ndarray, fix: str) -> None:
    """For a plan that relies on codes: the file's words for them must not say the opposite."""
    meanings = _meanings(reading, cells)
    free = meanings.rows([says_no_event(text) for text in meanings.texts]) & (status > 0)
    struck = meanings.rows([says_event(text) for text in meanings.texts]) & (status == 0)
    for rows, taken in ((free, "an event"), (struck, "no event")):
        if rows.any():
            row = int(rows.argmax())
            code, label = (cells.codes or cells).text_at(row), meanings.text_at(row)
            reading.refuse(f"the plan takes {code} for {taken}, but the file labels it {label!r}. {fix}", cells.name)
            return


def holding(
    reading: Reading, cells: Cells, outcome: Outcome, wanted: Sequence[str], key: str, beside: Sequence[str] = ()
) -> np.ndarray:
    """The rows with one of some labels. All others count as no event, so a slip on either side is looked for."""
    found, held = labels(reading, cells), positions(reading, cells, wanted) >= 0
    refuse_named_missing(reading, cells, wanted, key)
    if outcome.levels:
        return held
    others = sorted(set(found[~held & ~cells.missing & (positions(reading, cells, beside) < 0)]))
    plain = len(others) < 2 and all(meaning(text) == "0" or says_no_event(text) for text in others)
    for label in wanted:
        absent = not (positions(reading, cells, [label]) >= 0).any()
        alike = [text for text in others if re.sub(r"\D", "", text) == re.sub(r"\D", "", label)]
        nearest = near(label, alike, closeness=0.75)
        if absent and (nearest or not (held.any() or plain)):
            reading.refuse(
                f"`{key}` names {label!r}, but the column holds {listed(reading, cells)}. "
                + (f"Did you mean {nearest!r}? " if nearest else "")
                + f"Correct `{key}`; if nobody has had it yet, list all the labels in `levels`.",
                cells.name,
            )
        elif slip := next((text for text in others if is_slip(text, label)), None):
            reading.refuse(
                f"{slip!r} would count as no event, but looks like a slip for {label!r}. Add it to `{key}` if it "
                "is one; otherwise list all the labels in `levels`.",
                cells.name,
            )
    return held


def _with_censoring(reading: Reading, cells: Cells, outcome: Outcome, status: np.ndarray) -> np.ndarray:
    """Under `cause`, every code above 0 would compete. But those of an R factor, for one, start from 1."""
    meanings, rivals = _meanings(reading, cells), (status > 0) & (status != outcome.cause)
    if (censored := rivals & meanings.rows([says_censored(text) for text in meanings.texts])).any():
        reading.note(f"in column {cells.name}, the code that is labelled as censored was read as censoring.")
        status = np.where(censored, 0, status)
    if (left := rivals & meanings.rows([says_follow_up_ended(text) for text in meanings.texts])).any():
        fault = f"{meanings.text_at(int(left.argmax()))!r} would compete with the event, but is usually censoring."
        reading.refuse(f"{fault} {_naming(outcome)}", cells.name)
    if not (status == 0).any():
        reading.note(f"column {cells.name} has no 0, so nobody is censored and every other code competes.")
    return status


def _naming(outcome: Outcome) -> str:
    """How to say in the plan which labels are events."""
    fix = "Name the event's labels or codes with `event_value`"
    if outcome.cause:
        fix += " in place of `cause`, and those of competing events with `competing`"
    elif outcome.censored:
        fix += ", and their column with `event` in place of `censored`"
    return f"{fix}. All others are then censored."


def _codes(reading: Reading, cells: Cells, outcome: Outcome) -> np.ndarray:
    naming = _naming(outcome)
    status = truth_values(reading, cells)
    if status is None:
        status = numbers(reading, cells, instead=naming)
    if outcome.censored or outcome.cause:
        fault = f"a code that is not a whole number from 0 to {_LARGEST_CODE}"
        reading.expectations.append(Expectation.among(cells, status, range(_LARGEST_CODE + 1), fault, "Fix it."))
    else:
        several = (
            "Name the code of a death, or of another event that ends them, with `terminal`."
            if outcome.kind.repeats
            else "If 0 is censoring and events compete, name the one of interest with `cause`."
        )
        fix = f"{naming} {several} If a code means unknown, list it in the source's `missing_values`."
        reading.expectations.append(Expectation.among(cells, status, [0, 1], "an event code other than 0 or 1", fix))
    return status


def _meanings(reading: Reading, cells: Cells) -> Cells:
    """The column in the file's words: its value labels, or those that its variable label gives."""
    column = reading.table.find(cells.name)
    if cells.codes or column is None:
        return cells
    explained = {code: text for code, text in codes_in(column.title).items() if label_key(text) not in TRUTH}
    return cells.renamed([explained.get(text, text) for text in cells.texts])
