"""The encoding of a text file."""

import codecs
import re

from sbw_dagster.sources.formats.table import Unreadable

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig", "UTF-8"),
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
)
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x1f\x8b", b"%PDF", b"HEADER RECORD*")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
# Western languages have accented letters singly or in pairs; other scripts come in long runs.
# In Shift JIS, every second byte of a run may be a plain letter.
_OTHER_SCRIPT = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|(?:[\x82\x83\x88\x89\x8b\x98][\x40-\xfc]){2}")


def find_encoding(data: bytes, stated: str | None) -> tuple[str, list[str]]:
    """A codec that decodes all of the data, and a note if it was inferred."""
    if data.startswith(_NOT_TEXT):
        raise Unreadable("is not a text file. Give it the extension of its real format, or export it again.")
    for mark, codec, name in _MARKS:
        if data.startswith(mark):
            _require(data, codec, f"{name}, which its byte-order mark declares", "Export it again")
            return codec, [f"read as {name}, by its byte-order mark."]
    if stated:
        _require(data, stated, stated, "Correct the source's `encoding`")
        return stated, []
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, codec in ((odd, "utf-16-le"), (even, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            _require(data, codec, "UTF-16", "Export it again")
            return codec, ["read as UTF-16."]
    line = _first_bad_line(data, "utf-8")
    if line is None:
        return "utf-8", []
    if _UTF8_LETTER.search(data):
        raise Unreadable(
            f"mixes UTF-8 with another encoding, first on line {line}. Save it again as UTF-8, or give the "
            "source an `encoding`."
        )
    if _OTHER_SCRIPT.search(data) or _first_bad_line(data, "cp1252"):
        raise Unreadable(
            f"is neither UTF-8 nor Windows-1252 (see line {line}). Give the source an `encoding`, such as "
            "cp1251 or shift_jis."
        )
    return "cp1252", ["read as Windows-1252, as it is not UTF-8; `encoding` says otherwise."]


def is_other_script(text: str) -> bool:
    """Whether text that was decoded as Western is likely to be of another script."""
    return bool(_OTHER_SCRIPT.search(text.encode("cp1252", "replace")))


def _require(data: bytes, codec: str, name: str, fix: str) -> None:
    try:
        line = _first_bad_line(data, codec)
    except (LookupError, UnicodeError):
        raise Unreadable(f"cannot be read with the encoding {name}. {fix}.") from None
    if line is not None:
        raise Unreadable(f"line {line} is cut short or is not in the encoding {name}. {fix}.")


def _first_bad_line(data: bytes, codec: str) -> int | None:
    try:
        data.decode(codec)
    except UnicodeDecodeError as error:
        return data[: error.start].decode(codec, "replace").count("\n") + 1
    return None
