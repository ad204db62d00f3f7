"""What the English of a label or a column's name says about the values that carry it."""

import re

from sbw_dagster.plan.spelling import label_key

_CENSORED = re.compile(r"(is |right |administratively )?censor(ed|ing)\b.*")
_EVENT_FREE = re.compile(
    r"(still |is )?(alive|living|survived|survivor)( (at|and|without|or|no|last)\b.*)?|none|\w+ free( .*)?"
    r"|(no|non|not|without|did not) (event|dead|die|died|death|relapsed?|recurrence|progress(ed|ion)?|fail(ed|ure)?)"
)
_EVENT = re.compile(
    r"(is )?(dead|died|death|deceased)( (of|from|due)\b.*)?|event|relapsed?|recurrence|progress(ed|ion)|fail(ed|ure)"
)
_NO_ANSWER = re.compile(
    r"(.* )?(missing|unknown|refused|refusal|unanswered|inapplicable|undetermined|indeterminate|unsure|skipped)( .*)?"
    r"|(.* )?not (answered|applicable|asked|ascertained|assessed|available|collected|done|known|measured|recorded"
    r"|reported|stated|sure|tested)( .*)?|(.* )?(don ?t|do not|does not) (know|apply)( .*)?"
    r"|no (answer|data|information)|(prefer|prefers|preferred) not .*|declined( to .*)?|unk|dk|n a|na"
)
_IDENTIFIER = re.compile(
    r"u?subjid|p?id|(subject|subj|patient|pat|pt|participant|person|record)( ?(id|no|num|number))?"
)
_CODED = re.compile(r"\b(\d+) ?[=:] ?([^\d,;/()=]+)")


def _words(text: str) -> str:
    """Without punctuation, or a code in front as in "1. Alive"."""
    return " ".join(re.findall(r"[^\W\d_]+", label_key(text)))


def says_censored(text: str) -> bool:
    return bool(_CENSORED.fullmatch(_words(text)))


def says_no_event(text: str) -> bool:
    return says_censored(text) or bool(_EVENT_FREE.fullmatch(_words(text)))


def says_event(text: str) -> bool:
    return bool(_EVENT.fullmatch(_words(text)))


def says_no_answer(text: str) -> bool:
    return bool(_NO_ANSWER.fullmatch(_words(text)))


def names_censoring(column: str) -> bool:
    """Not `cens` or `censor`, in which published trials use 1 for the event as often as 0."""
    return "cnsr" in label_key(column) or _words(column) in ("censored", "is censored", "alive", "is alive", "survived")


def names_identifier(column: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(label_key(column).replace("_", " ").replace(".", " ")))


def codes_in(title: str) -> dict[str, str]:
    """The codes that a variable's label explains, as in "Status (0 = dead, 1 = alive)"."""
    return {code: text.strip() for code, text in _CODED.findall(title)}
