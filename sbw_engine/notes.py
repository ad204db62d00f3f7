"""What is said of a result. A note is a code with its fields, and becomes a sentence only when it is shown."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum


class Code(Enum):
    """A member's value is its sentence. Calling it with the sentence's fields makes a `Note`."""

    def __call__(self, **fields: str | float) -> "Note":
        return Note(self, fields)


@dataclass(frozen=True)
class Note:
    code: Code
    fields: Mapping[str, str | float]

    def __str__(self) -> str:
        return str(self.code.value.format_map(self.fields))


class Remark(Code):
    """A note on one row of results."""

    TEXT = "{text}"
    UNBALANCED = "unadjusted: no weights balance the arms"
    NOBODY = "not estimable: arm {arm} has nobody"
    WEIGHTLESS = "not estimable: arm {arm} has nobody with a weight above zero"
    FOLLOW_UP_ENDS = "not estimable: follow-up in arm {arm} ends at {time:g}"
    NOT_REACHED = "not estimable: the quantile is not reached in arm {arms}"
    NOT_FINITE = "no interval: the estimate is not finite on the {scale} scale"
    NO_EVENTS = "no events in arm {arms}"
    LEFT_OUT = "{count} of {replicates} replicates are not finite, and are left out"
    NO_SPREAD = "no interval: the standard error is zero"
    TOO_FEW = "no interval: an arm has too few participants to show its variance"
    NO_GRADIENT = "the interval is the bootstrap's, as this measure has no gradient"
    NO_DRAWS = "no interval: this measure has no gradient, so it needs replicates"
    REPLACED = "the interval is {method}, as {why}"
    WITHHELD = "no interval: {why}"
    UNRELIABLE = "this interval is unreliable, as {why}"
    LEVELS_LEFT_OUT = "left out, with too few participants or no events: {levels}"
    ONE_LEVEL = "no test: fewer than two levels can be compared"
    LEVEL_UNKNOWN = "no test: level {levels} has no interval"
    LEVEL_DOMINATED = "no test: a few participants dominate level {levels}"
    SMALL_LEVELS = "the test allows for small levels"
    SOFTENED = "the {count} who remain in arm {arm} at {visit} cannot be balanced exactly, so that step is soft"
    TOO_FEW_REMAIN = "only {count} remain in arm {arm} at {visit}, too few for its terms, so that step is soft"
    SOFTENED_REPLICATES = "{count} of {replicates} replicates had a step of reweighting made soft"
    LOG_RANK = "p is from the log-rank test"
    SHUFFLED = "p is from a randomisation test of {shuffles:,} shuffles"
    THROUGH_INFINITY = "the interval passes through infinity"
    ONE_SIDED = "one-sided p for an effect {side} the margin of {margin:g}"


def sentence(notes: Iterable[Note]) -> str:
    return "; ".join(map(str, notes))


def encode_remarks(notes: Iterable[Note]) -> str:
    return json.dumps([[note.code.name, note.fields] for note in notes])


def decode_remarks(text: str) -> tuple[Note, ...]:
    return tuple(Note(Remark[name], fields) for name, fields in json.loads(text))
