"""Makes any text safe to print. On Windows, Python writes to a file or a pipe in a code page of some 250 characters."""

import codecs
import io
import os
import sys
import unicodedata
from pathlib import Path

_PLAINLY = "sbw_plainly"
_PLAIN = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{EM DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "x",
    "\N{LEFT SINGLE QUOTATION MARK}": "'",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{LEFT DOUBLE QUOTATION MARK}": '"',
    "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{THIN SPACE}": " ",
    "≥": ">=",
    "≤": "<=",
    "≠": "!=",
    "±": "+/-",
    "∞": "inf",
    "…": "...",
    "→": "->",
}


def prepare_streams() -> None:
    """What is saved from standard output is UTF-8. A terminal, or a log of the messages, keeps its own encoding."""
    codecs.register_error(_PLAINLY, _plainly)
    if sys.stdout is None:  # It was closed, as by `>&-`.
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            saved = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if saved else stream.encoding, errors=_PLAINLY)


def _plainly(error: UnicodeError) -> tuple[str, int]:
    """Any other character is given by name, as a code such as \\u2212 would run into the digits after it."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(c) or f"[{unicodedata.name(c, f'U+{ord(c):04X}').lower()}]" for c in lacking), error.end
