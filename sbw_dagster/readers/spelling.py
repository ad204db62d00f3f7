"""When two spellings are the same header or label."""

import re
import unicodedata
from decimal import Decimal

# Padding and marks that exports leave behind and that no editor shows.
INVISIBLE = "\x00\x1a\u00ad\u200b\u200e\u200f\u2060\ufeff"
_WITHOUT_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))
# A leading zero makes a code (007), and so does an exponent with no sign or point (2E1).
_NUMBER = re.compile(
    r"-?(0|[1-9][0-9]*)(\.[0-9]+([eE][+-]?[0-9]{1,2})?|[eE][+-][0-9]{1,2})?|-?\.[0-9]+",
)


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
