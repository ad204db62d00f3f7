"""Typed values as columns of text."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.plan.spelling import INVISIBLE
from sbw_dagster.sources.formats.table import Column, Unreadable

DAY = 86_400.0
_UTC = ("UTC", "ETC/UTC", "GMT", "ETC/GMT", "Z", "+00:00")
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
        if (kind.tz or "").upper() in _UTC:
            text = pc.binary_join_element_wise(text, "Z", "")
        else:
            text = pc.replace_substring(text, " 00:00:00", "")
        return Column(_trimmed(text), typed)
    if pa.types.is_boolean(kind):
        return Column(_trimmed(pc.if_else(cells, "TRUE", "FALSE")), typed)
    if pa.types.is_duration(kind):
        # Cast to text, a duration is a bare count of nanoseconds or the like.
        return from_text(pc.binary_join_element_wise(cells.cast(pa.string()), kind.unit, " "))
    if pa.types.is_interval(kind):
        return from_values([None if span is None else _interval(span) for span in cells.to_pylist()])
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


def from_counts(name: str, counts: np.ndarray, origin: str, unit: float, zone: str | None = None) -> Column:
    """Moments that are stored as counts from an origin, each of `unit` seconds."""
    with np.errstate(invalid="ignore"):  # R's NA is a NaN that signals
        seconds = np.floor(counts.astype(float) * unit)
    possible = np.abs(seconds) < 1e11
    moments = np.datetime64(origin, "s") + np.where(possible, seconds, 0).astype("timedelta64[s]")
    dates = from_arrow(name, pa.array(moments).cast(pa.timestamp("s", zone)))
    # A count that is no date stays a number, to be refused where a date is needed.
    return replace(dates, text=pc.if_else(possible, dates.text, from_arrow(name, pa.array(counts)).text))


def with_labels(column: Column, labels: Mapping[Any, object]) -> Column:
    """A column of codes as its value labels, where it has any."""
    at = pc.index_in(column.text, from_values([code for code in labels if code == code and code is not None]).text)
    texts = [str(label) for code, label in labels.items() if code == code and code is not None]
    named = from_values(texts).text.take(at)
    labelled = pc.not_equal(named.fill_null(""), "").to_numpy(zero_copy_only=False)
    if not labelled.any():
        return column
    text = pc.if_else(labelled, named, column.text)
    return replace(column, text=text, typed=column.typed & ~labelled, declared_text=False, codes=column)


def _interval(span: Any) -> str:
    """A month has no fixed length, so one with months is spelled in a way that is no duration."""
    return f"{span.months} months, " * bool(span.months) + f"{span.days * int(DAY) * 10**9 + span.nanoseconds} ns"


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
        if value.tzname() == "UTC":
            return f"{value:%Y-%m-%d %H:%M:%S}Z"
        return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    return str(value)
