"""Texts as numbers under each decimal mark, and which mark a file shows that it uses."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.sources.cells import Cells

_PLAIN = r"^[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|(?i:inf|infinity))$"
_GROUPS = "[, '\u00a0\u202f\u2009]"
_GROUPED = rf"^[+-]?[1-9]\d{{0,2}}({_GROUPS}\d{{3}})+(\.\d*)?$"


@dataclass(frozen=True)
class DecimalMark:
    """Unless it is `shown`, a text that is a number under either mark cannot be read."""

    sign: str
    shown: bool
    declared: bool = False


def readings(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct text's value with a decimal point, and with a decimal comma. NaN is no number."""
    text = pc.replace_substring(cells.distinct, "\N{MINUS SIGN}", "-")
    point = _values(text)
    if cells.typed.all():
        return point, point
    if not cells.matches("[.,]").any():
        return point, point
    for old, new in ((".", "\0"), (",", "."), ("\0", ",")):
        text = pc.replace_substring(text, old, new)
    return point, np.where(cells.typed, point, _values(text))


def infer_mark(columns: Iterable[Cells], delimiter: str | None) -> DecimalMark:
    """`1,5` and `0,125` show a comma, and `1.5` and `1,234,567` a point. `1,234` shows nothing."""
    points = commas = 0
    for cells in columns:
        point, comma = (~np.isnan(values) for values in readings(cells))
        counts = cells.counts
        if 2 * counts[point | comma].sum() > counts.sum():
            points += counts[point & ~comma].sum()
            commas += counts[comma & ~point].sum()
    if commas > points:
        # Between commas, a decimal comma is as likely to be a slip.
        return DecimalMark(",", shown=not points and delimiter != ",")
    return DecimalMark(".", shown=points > 0 and not commas)


def _values(text: pa.Array) -> np.ndarray:
    plain = pc.match_substring_regex(text, _PLAIN)
    if not pc.all(plain).as_py():
        grouped = pc.match_substring_regex(text, _GROUPED)
        text = pc.if_else(pc.or_(plain, grouped), pc.replace_substring_regex(text, _GROUPS, ""), "nan")
    return np.array(pc.utf8_ltrim(text, "+").cast(pa.float64()).to_numpy(zero_copy_only=False))
