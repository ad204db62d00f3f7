"""When two spellings are the same header or label."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

# Padding and marks that exports leave behind and that no editor shows.
INVISIBLE = "\x00\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff"
_WITHOUT_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))
# A leading zero makes a code (007), and so does an exponent with no sign or point (2E1).
_NUMBER = re.compile(
    r"-?(0|[1-9][0-9]*)(\.[0-9]+([eE][+-]?[0-9]{1,2})?|[eE][+-][0-9]{1,2})?|-?\.[0-9]+",
)
_DECIMAL_POINT = re.compile(r"(?<![^\W\d])\.(?=\d)")
TRUTH = {"yes": "1", "y": "1", "true": "1", "1": "1", "no": "0", "n": "0", "false": "0", "0": "0"}


def tidy(text: str) -> str:
    """A label as it is shown: composed accents, single spaces, and a number in its shortest form."""
    text = " ".join(unicodedata.normalize("NFC", text).translate(_WITHOUT_INVISIBLE).split())
    if not _NUMBER.fullmatch(text) or text.lstrip("-").isdigit():
        return text
    digits = f"{Decimal(text):f}"
    whole, _, fraction = digits.partition(".")
    if fraction.strip("0"):
        return f"{Decimal(f'{float(text):.15g}'):f}"
    return "0" if whole == "-0" else whole


def label_key(text: str) -> str:
    """The folding under which two labels or headers are the same.

    It ignores letter case, spaces at the ends or repeated, Unicode form, and how a number is written
    (`1.0` is `1`, but `01` is not).
    """
    return tidy(unicodedata.normalize("NFKC", text).casefold())


def meaning(text: str) -> str:
    """`label_key`, under which yes, Y, TRUE and 1 are also the same."""
    key = label_key(text)
    return TRUTH.get(key, key)


def near(text: str, candidates: Iterable[str], *, closeness: float = 0.7) -> str | None:
    """The candidate that the text may be a slip for."""
    keys = {label_key(candidate): candidate for candidate in candidates}
    key = label_key(text)
    found = [other for other in keys if other.lstrip("0") == key.lstrip("0")]
    found += difflib.get_close_matches(key, keys, n=1, cutoff=closeness)
    return keys[found[0]] if found else None


def out_of_order(labels: Iterable[str]) -> tuple[str, str] | None:
    """Two labels that differ only by a number, such as Week 12 and Week 4, and come with the larger first."""
    latest: dict[tuple[str, str], tuple[float, str]] = {}
    for label in labels:
        if parts := re.fullmatch(r"(\D*?)(-?\d+(?:\.\d+)?)(\D*)", label_key(label)):
            words, number = (parts[1], parts[3]), float(parts[2])
            number = abs(number) if parts[1][-1:].isalpha() else number  # The dash in Week-4 is no sign.
            if words in latest and latest[words][0] > number:
                return latest[words][1], label
            latest[words] = number, label
    return None


def is_slip(text: str, label: str) -> bool:
    """The same but for punctuation, or for the order of the letters in a word. ER+ and ER- are not, nor 1.5 and 15."""
    if len({_DECIMAL_POINT.sub("", label_key(each)) for each in (text, label)}) == 1:
        return False
    one, other = (re.sub(r"[^\w+<>-]|_|(?<=\w)-(?=\w)", "", label_key(each)) for each in (text, label))
    if one.isalpha() and len(one) > 3:
        return sorted(one) == sorted(other)
    return one == other and not one.lstrip("-").isdigit()
