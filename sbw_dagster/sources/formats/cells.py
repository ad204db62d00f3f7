"""Typed values as columns of text."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.plan.spelling import INVISIBLE
from sbw_dagster.sources.formats.table import Column, Unreadable

_PADDING = " \t\r\n\f\v\u00a0\u2007\u2009\u202f\u3000" + INVISIBLE


def from_text(cells: pa.Array, *, declared: bool = False) -> Column:
    return Column(_trimmed(cells), np.zeros(len(cells), dtype=bool), declared_text=declared)


def from_arrow(name: str, cells: pa.Array | pa.ChunkedArray) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    kind = cells.type
    typed = np.ones(len(cells), dtype=bool)
    if pa.types.is_floating(kind):
        exact_below = 2.0**53 if pa.types.is_float64(kind) else 2.0**24
        return Column(_float_text(cells), typed, exact_below=exact_below)
    if pa.types.is_timestamp(kind):
        clock = pc.local_timestamp(cells) if kind.tz else cells
        text = clock.cast(pa.timestamp("s"), safe=False).cast(pa.string())
        return Column(_trimmed(pc.replace_substring(text, " 00:00:00", "")), typed)
    if pa.types.is_boolean(kind):
        return Column(_trimmed(pc.if_else(cells, "TRUE", "FALSE")), typed)
    if pa.types.is_duration(kind):
        # Cast to text, a duration is a bare count of nanoseconds or the like.
        return from_text(pc.binary_join_element_wise(cells.cast(pa.string()), kind.unit, " "))
    if isinstance(kind, pa.BaseExtensionType):
        return from_values(cells.to_pylist())
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        raise Unreadable(f"column {name} holds values of type {kind}. Store it as numbers, text or dates.") from None
    if pa.types.is_primitive(kind) or pa.types.is_decimal(kind) or pa.types.is_null(kind):
        return Column(_trimmed(text), typed)
    return from_text(text, declared=True)


def from_values(values: Sequence[object], *, declared_text: bool = False, exact_below: float = 2.0**53) -> Column:
    """A column of Python values, which may be of mixed types."""
    text = pa.array([_spell(value) for value in values], pa.string())
    typed = np.fromiter((not isinstance(value, str) for value in values), dtype=bool, count=len(values))
    return Column(_trimmed(text), typed, declared_text=declared_text, exact_below=exact_below)


def _trimmed(text: pa.Array) -> pa.Array:
    return pc.utf8_trim(text.fill_null(""), _PADDING)


def _float_text(cells: pa.Array) -> pa.Array:
    # Arrow writes the shortest text that reads back the same, so a 32-bit 0.1 is 0.1, not 0.10000000149.
    values = cells.to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):
        whole = (np.abs(values, dtype=float) < 2.0**53) & (values == np.floor(values))
    integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    fractions = pa.array(values, mask=whole | np.isnan(values)).cast(pa.string())
    return pc.if_else(whole, integers, fractions).fill_null("")


def _spell(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating | Decimal):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    return str(value)
