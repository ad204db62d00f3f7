"""An outcome's entry in a first plan. Where a wrong guess could pass unseen, it asks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from sbw_dagster.drafting.survey import Survey, Variable
from sbw_dagster.errors import UsageError, counted
from sbw_dagster.plan.spelling import TRUTH, label_key, meaning
from sbw_dagster.plan.wording import codes_in, names_censoring, says_event, says_no_answer, says_no_event
from sbw_engine.outcomes import BINARY, CONTINUOUS, ORDINAL, TIME_TO_EVENT, OutcomeKind

_TIME = re.compile(r"time|\b(days|weeks|months|years|yrs|follow ?up|fu|surv\w*|os|pfs|dfs|rfs|tte\w*|aval)\b")
_TIME_LABEL = re.compile(r"\b(time|days|weeks|months|years) (to|until|from|since)\b|survival|follow.?up time")
_STATUS = re.compile(
    r"^((vital|fu|surv\w*) ?)?status$|\b(f?u?stat|events?|death|dead|died|cens\w*|relapsed?|fail\w*|os|pfs|dfs|rfs)\b"
)
_SCALES = (
    ("none", "absent", "mild", "moderate", "severe", "very severe"),
    ("very low", "low", "mid", "medium", "moderate", "high", "very high"),
    ("very poor", "poor", "fair", "good", "very good", "excellent"),
    ("much worse", "worse", "same", "unchanged", "no change", "better", "improved", "much better", "much improved"),
)
_MOST_LEVELS, _MOST_GRADES = 20, 7


@dataclass(frozen=True)
class Told:
    """What the flags say of an outcome."""

    status: str | None = None
    event: Sequence[str] = ()
    levels: Sequence[str] = ()
    continuous: bool = False


@dataclass
class Entry:
    """`choices` explain the keys that were chosen for the user, and `columns` are those that it reads."""

    kind: OutcomeKind
    keys: dict[str, object]
    columns: list[Variable]
    choices: dict[str, str] = field(default_factory=dict)


def outcome_entry(survey: Survey, variable: Variable, told: Told) -> Entry:
    if variable.kind in ("empty", "date", "identifier"):
        what = {"empty": "is empty", "date": "holds dates", "identifier": "is an identifier"}[variable.kind]
        raise UsageError(f"{variable.name} {what}, so it cannot be an outcome.")
    if sum(map(bool, (told.status or told.event, told.levels, told.continuous))) > 1:
        raise UsageError("Give only one of `--levels`, `--continuous`, and `--status` or `--event`.")
    entry = _typed(survey, variable, told)
    missing = int(sum((each.cells.missing for each in entry.columns[1:]), variable.cells.missing).astype(bool).sum())
    if missing and entry.kind is BINARY and list(map(meaning, variable.levels)) == ["1"]:
        entry.keys["missing"] = {"impute": "no"}
        entry.choices["missing"] = f"{variable.name} holds only yes and {counted(missing, 'blank')}, taken as no"
    elif missing:
        entry.keys["missing"] = "complete_case"
        entry.choices["missing"] = (
            f"{variable.name} is missing for {counted(missing, 'participant')}, left out of its analysis"
            + ("" if entry.kind.timed else "; the other rules are reweight and {impute: VALUE}")
        )
    return entry


def _typed(survey: Survey, variable: Variable, told: Told) -> Entry:
    column: dict[str, object] = {"column": variable.name}
    if told.continuous:
        return Entry(CONTINUOUS, column, [variable])
    if told.levels:
        return _ordinal(variable, told.levels)
    if told.status:
        return _time_to_event(variable, survey[told.status], told.event)
    if told.event:
        return Entry(BINARY, column | {"event": told.event[0] if len(told.event) == 1 else told.event}, [variable])
    if len(variable.levels) <= 2:
        event, choices = _event(variable), {}
        if meaning(event) != "1":
            choices["event"] = f"{event} was taken as the event in {variable.name}"
        if _could_be_status(variable) and (time := next(filter(_could_be_time, survey.variables.values()), None)):
            choices["type"] = (
                f"{variable.name} was taken as yes or no, which needs everyone to be followed for as long; if they "
                f"were not, start again with `--outcome {time.name} --status {variable.name}`"
            )
        return Entry(BINARY, column | {"event": event}, [variable], choices)
    if _could_be_status(variable):
        raise UsageError(
            f"{variable.name} holds {_shown(variable)}, which look like kinds of event. Name those that count after "
            f"`--event`; and if they end a time, say `--outcome TIME --status {variable.name}`. If they are grades or "
            "counts, add `--levels` or `--continuous`."
        )
    if not variable.is_numeric:
        return _ordinal(variable, _order(variable))
    if statuses := _statuses(survey, variable):
        if (label_key(variable.name), label_key(statuses[0].name)) == ("aval", "cnsr"):
            return _time_to_event(variable, statuses[0], ())
        raise UsageError(
            f"{variable.name} looks like a time to an event, and a mean of censored times would be wrong. If it is "
            f"one, add the column that says who had the event, as in `--status {statuses[0].name}`. If it is not, add "
            "`--continuous`."
        )
    if len(variable.levels) <= _MOST_GRADES and all(level.isdigit() for level in variable.levels):
        entry = _ordinal(variable, variable.levels)
        entry.choices["type"] = f"the few numbers in {variable.name} were taken as grades; `--continuous` gives means"
        return entry
    return Entry(CONTINUOUS, column, [variable])


def _words(variable: Variable) -> str:
    """Of its name, without a point in time such as `12 weeks`."""
    return re.sub(r"\d+[\W_]?(days|weeks|months|years)|[\W\d_]+", " ", label_key(variable.name)).strip()


def _could_be_time(variable: Variable) -> bool:
    named = _TIME.search(_words(variable)) or _TIME_LABEL.search(label_key(variable.label))
    return bool(named) and variable.kind == "numeric" and not any(level.startswith("-") for level in variable.levels)


def _could_be_status(variable: Variable) -> bool:
    return 0 < len(variable.levels) <= 5 and bool(names_censoring(variable.name) or _STATUS.search(_words(variable)))


def _statuses(survey: Survey, time: Variable) -> list[Variable]:
    """The columns that could say who was censored, if this one could be a time."""
    named = [each for each in survey.variables.values() if each is not time and _could_be_status(each)]
    return sorted(named, key=lambda each: not names_censoring(each.name)) if _could_be_time(time) else []


def _event(variable: Variable) -> str:
    """Of two labels, the one whose words say so, or else the later."""
    levels, explained = variable.levels, codes_in(variable.label)
    if unknown := next(filter(says_no_answer, levels), None):
        raise UsageError(f"{variable.name} holds {unknown!r}, which may mean missing. Make it blank if it does.")
    if all(label_key(level) in TRUTH for level in levels) and not explained:
        return next((level for level in levels if meaning(level) == "1"), "1")
    return max(reversed(levels), key=lambda level: _says(explained.get(level) or level))


def _says(label: str) -> int:
    """1 for an event, -1 for none, and 0 where the words do not tell."""
    words = re.sub(r"^\d+[\W_]+", "", label_key(label))
    if says_event(words) or words in ("yes", "y", "true"):
        return 1
    return -1 if says_no_event(words) or re.match(r"(no|n|false|not?[\W_].*|non.*)$", words) else 0


def _time_to_event(time: Variable, status: Variable, events: Sequence[str]) -> Entry:
    keys: dict[str, object] = {"time": time.name, "event": status.name}
    entry = Entry(TIME_TO_EVENT, keys, [time, status])
    worded = {level: _says(level) for level in status.levels}
    if events:
        keys["event_value"] = events
        entry.choices["event_value"] = f"any other value of {status.name} is censoring; see `competing` if one is not"
    elif names_censoring(status.name):
        keys["censored"] = keys.pop("event")
        entry.choices["censored"] = f"0 in {status.name} was taken as the event, and any other code as censoring"
    elif all(label_key(level) in TRUTH for level in status.levels) and "cens" not in label_key(status.name):
        entry.choices["event"] = f"1 or yes in {status.name} was taken as the event"
    elif sorted(worded.values()) == [-1, 1]:
        keys["event_value"] = max(worded, key=worded.__getitem__)
        entry.choices["event_value"] = f"{keys['event_value']} in {status.name} was taken as the event"
    else:
        raise UsageError(f"{status.name} holds {_shown(status)}. Say which of them is the event, with `--event`.")
    return entry


def _ordinal(variable: Variable, levels: Sequence[str]) -> Entry:
    choice = f"{levels[-1]} was taken as the best level of {variable.name}; if it is the worst, say lower"
    keys: dict[str, object] = {"column": variable.name, "levels": levels, "better": "higher"}
    return Entry(ORDINAL, keys, [variable], {"better": choice})


def _order(variable: Variable) -> list[str]:
    """From codes, from a number in front of each label, or from the words of a usual scale."""
    levels = variable.levels
    if len(levels) <= _MOST_LEVELS and not any(map(says_no_answer, levels)):
        numbers = {level: int(found[1]) for level in levels if (found := re.match(r"(\d+)[\W_]+[^\W\d]", level))}
        if variable.cells.codes:
            return levels
        if len(set(numbers.values())) == len(levels):
            return sorted(levels, key=numbers.__getitem__)
        for scale in (scale for scale in _SCALES if set(map(label_key, levels)) <= set(scale)):
            return sorted(levels, key=lambda level: scale.index(label_key(level)))
    raise UsageError(
        f"{variable.name} holds {_shown(variable)}, which are neither all numbers nor in a known order. If they are "
        "grades, list them from lowest to highest after `--levels`. If some are events, list those after `--event`. "
        "If they are measurements, add `--continuous`, which will name the rows that are not."
    )


def _shown(variable: Variable) -> str:
    return ", ".join([*(repr(level[:40]) for level in variable.levels[:8]), *["..."] * (len(variable.levels) > 8)])
