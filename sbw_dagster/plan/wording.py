"""What the English of a label or a column's name says about the values that carry it."""

import re

from sbw_dagster.plan.spelling import label_key

_CENSORED = re.compile(r"(is |right |administratively )?censor(ed|ing)\b.*")
_EVENT_FREE = re.compile(
    r"(still |is )?(alive|living|survived|survivor)( (at|and|without|or|no|last)\b.*)?|none"
    r"|(event|disease|progression|relapse|recurrence) free"
    r"|(no|non|not|without|did not) (event|dead|die|died|death|relapsed?|recurrence|progress(ed|ion)?|fail(ed|ure)?)"
)
_EVENT = re.compile(
    r"(is )?(dead|died|death|deceased)( (of|from|due)\b.*)?|event|relapsed?|recurrence|progress(ed|ion)|fail(ed|ure)"
)
_LEFT = re.compile(r"lost( to follow ?up)?|ltfu|withdr(awn|ew|awal)( of)?( consent)?|end of (study|follow ?up)")
_NO_ANSWER = re.compile(
    r"((data|item|patient|participant|question|response|status|subject|system|value) )?"
    r"(missing|unknown|refused|refusal|unanswered|inapplicable|undetermined|indeterminate|skipped|unk|dk|na"
    r"|not (answered|applicable|asked|ascertained|assessed|available|collected|done|known|measured|recorded|reported"
    r"|stated|tested)|(don ?t|do not|does not|did not) (know|apply|answer)|no (answer|data|information|opinion)"
    r"|(prefers? not|declined|unable|refused) to (answer|say))( (answer|data|value))?"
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


def says_follow_up_ended(text: str) -> bool:
    return bool(_LEFT.fullmatch(_words(text)))


def says_no_answer(text: str) -> bool:
    """Of the whole label or one of its alternatives, so "Death of unknown cause" does not."""
    return any(_NO_ANSWER.fullmatch(_words(part)) for part in re.split(r"[/,;(]| or ", text.replace("N/A", "NA")))


def names_censoring(column: str) -> bool:
    """Not `cens` or `censor`, in which published trials use 1 for the event as often as 0."""
    return "cnsr" in label_key(column) or bool(
        re.fullmatch(r"(is )?(censored|alive|survived)( at .*)?", _words(column))
    )


def names_identifier(column: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(label_key(column).replace("_", " ").replace(".", " ")))


def codes_in(title: str) -> dict[str, str]:
    """The codes that a variable's label explains, as in "Status (0 = dead, 1 = alive)"."""
    return {code: text.strip() for code, text in _CODED.findall(title)}
