"""A column as dates. A time of day is dropped, once a moment in UTC has been put in the plan's zone."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.source import Reading

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
)  # fmt: skip
_ZONE = r" ?(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)"
# In ISO 8601 as SDTM uses it, a time may stop at the hour, and a dash stands for a part that is unknown.
_PARTIAL_TIME = r"t(?:\d\d|-)(?::(?:\d\d|-)){0,2}"
_CLOCK = rf"(?:(?:[t :,]+\d\d?(?::\d\d){{1,2}}(?:[.,]\d+)?(?: ?[ap]m)?|{_PARTIAL_TIME})(?:{_ZONE})?)?"
_IN_UTC = r"(?i)^(\d{4}-\d\d-\d\d)[t ](\d\d:\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?:z|utc|gmt|\+00(?::?00)?)$"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_YEAR, _DAY, _NAME = r"(?P<y>\d{4})", r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})"
_UNAMBIGUOUS = [
    re.compile(_WEEKDAY + pattern + _CLOCK)
    for pattern in (
        rf"{_YEAR}[-/.](?P<m>\d\d?)[-/.]{_DAY}",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}",
        rf"{_NAME}[-/. ]*{_DAY}[-/, ]+{_YEAR}",
        rf"{_YEAR}[-/. ]*{_NAME}[-/. ]*{_DAY}",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})" + _CLOCK)
_ORIGINS = {"sas": date(1960, 1, 1), "excel": date(1899, 12, 30)}
# Databases store a blank date as a day in 1900.
_FIRST_YEAR, _LAST_YEAR = 1901, 2200
# 1970 to 2059. Below are years and study days, and above are Excel's counts, which SAS imports unchanged.
_SAS_DAYS = range(3653, 36525)


def dates(reading: Reading, name: str, zone: str) -> np.ndarray:
    """NaT where the date is missing or refused."""
    cells, whole, form = reading.cells(name), reading.whole(name), reading.source.date_format
    written = cells
    if _is_in_utc(whole):
        reading.note(f"column {name} is in UTC, and was dated in the plan's `timezone`, which is {zone}.")
        cells = cells if zone == "UTC" else _dated_in(cells, zone)
    if not re.search("%[HIXc]", form or ""):
        # Without their times, a million moments are a few thousand texts to parse.
        cells, whole = (each.respelled(rf"(?i)(\d){_CLOCK}$", r"\1") for each in (cells, whole))
    origin = _ORIGINS.get((form or "").lower())
    if origin == _ORIGINS["excel"] and reading.table.excel_1904:
        origin = date(1904, 1, 1)
        reading.note(f"the workbook counts days from 1904, and so column {name} was read.")
    counts = cells.distinct.filter(cells.typed & cells.matches(r"^-?\d{1,5}$")).to_pylist()
    if origin is None and reading.table.sas_dates and counts and all(int(count) in _SAS_DAYS for count in counts):
        origin = _ORIGINS["sas"]
        reading.note(f"column {name} was read as SAS dates, in days from 1960.")
    found = [
        _counted(text, origin) or _spelled(text, None if typed or origin else form)
        for text, typed in zip(cells.texts, cells.typed, strict=True)
    ]
    doubtful = _settle_order(reading, cells, whole, found) if form is None else np.zeros(len(found), dtype=bool)
    _refuse_half_converted(reading, whole)
    unreal = np.array([bool(day and not _FIRST_YEAR <= day.year <= _LAST_YEAR) for day in found], dtype=bool)
    unreal |= cells.matches(r"^(0000|9999)-\d\d-\d\d$|^\d\d[./]\d\d[./](0000|9999)$|^9{8}$")
    if (rows := cells.rows(unreal)).any():
        hint = reading.missing_hint(written, written.take(np.flatnonzero(rows)).texts[:10])
        fault = f"a date outside the years {_FIRST_YEAR} to {_LAST_YEAR}"
        reading.refuse_rows(written, rows, fault, f"Fix it, or if it stands for no date, give the source {hint}.")
    found = [None if placeholder else day for day, placeholder in zip(found, unreal, strict=True)]
    partial = cells.matches(r"^\d{4}-\d\d$|^\d{4}--|^\d{4}-\d\d--|(?i)\bUNK?\b") & ~unreal
    reading.refuse_rows(cells, cells.rows(partial), "text that is not a whole date", "Complete it, as YYYY-MM-DD.")
    reading.refuse_rows(
        cells,
        cells.rows(np.array([day is None for day in found], dtype=bool) & ~(doubtful | unreal | partial)),
        f"text that is not a date of the form {form}" if form else "text that is not a whole date",
        "Write it as YYYY-MM-DD, or give the source a `date_format`: one such as `%d/%m/%y`, or `sas` or "
        "`excel` for a count of days.",
    )
    return cells.spread(np.array(found, "datetime64[D]"), "NaT", "datetime64[ns]")


def is_date(text: str) -> bool:
    return bool(_spelled(text, None) or any(_orders(text)))


def _is_in_utc(whole: Cells) -> bool:
    """Any other offset shows local times, and nothing but midnights shows dates that were stored as moments."""
    if not (in_utc := whole.matches(_IN_UTC)).any():
        return False
    local = whole.matches(rf"(?i):\d\d([.,]\d+)?{_ZONE}$") & ~in_utc
    return bool(not local.any() and (in_utc & ~whole.matches(r"[Tt ]00:00(:00([.,]0+)?)?[^:\d.,]")).any())


def _dated_in(cells: Cells, zone: str) -> Cells:
    plain = pc.if_else(cells.matches(_IN_UTC), pc.replace_substring_regex(cells.distinct, _IN_UTC, r"\1 \2"), "")
    moments = pd.to_datetime(plain.to_pylist(), format="%Y-%m-%d %H:%M", utc=True, errors="coerce")
    days = moments.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[D]")
    return cells.renamed(pc.coalesce(pa.array(days, from_pandas=True).cast(pa.string()), cells.distinct))


def _settle_order(reading: Reading, cells: Cells, whole: Cells, found: list[date | None]) -> np.ndarray:
    """Fills in dates such as 03/04/2020, in the order that the column shows. Returns those left in doubt."""
    everywhere = map(_orders, whole.texts)
    shown = {first is None for first, second in everywhere if (first is None) != (second is None)}
    doubtful = np.zeros(len(found), dtype=bool)
    for position, text in enumerate(cells.texts):
        orders = _orders(text)
        if any(orders) and len(shown) == 1:
            found[position] = orders[True in shown]
            reading.note(f"dates in column {cells.name} have the {'month' if True in shown else 'day'} first.")
        elif any(orders):
            doubtful[position] = orders[0] != orders[1]
            found[position] = None if doubtful[position] else orders[0]
    reading.refuse_rows(
        cells,
        cells.rows(doubtful),
        "dates of which some are day-first and some month-first"
        if shown
        else "a date that could be day-first or month-first",
        'Give the source `date_format: "%d/%m/%Y"` or `date_format: "%m/%d/%Y"`, with its own separator.',
    )
    return doubtful


def _refuse_half_converted(reading: Reading, whole: Cells) -> None:
    """A spreadsheet that expects the other order turns 03/04 into the wrong date, and leaves 13/04 as text."""
    if whole.typed.all() or not whole.typed.any():
        return
    stored = [day for text in whole.distinct.filter(whole.typed).to_pylist() if (day := _spelled(text, None))]
    left = any(any(_orders(text)) for text in whole.distinct.filter(~whole.typed).to_pylist())
    if left and all(day.day <= 12 for day in stored) and any(day.day != day.month for day in stored):
        reading.refuse(
            "some dates are stored as dates and some as text, as when a spreadsheet has swapped day and month in "
            "those that it could. Import the original again with the column as text.",
            whole.name,
        )


def _orders(text: str) -> tuple[date | None, date | None]:
    """With the day first, and with the month first."""
    match = _EITHER_ORDER.fullmatch(text.lower())
    if not match:
        return None, None
    first, second, year = map(int, match.groups())
    return _day(year, second, first), _day(year, first, second)


def _counted(text: str, origin: date | None) -> date | None:
    match = origin and re.fullmatch(r"(-?\d{1,5})([.,]\d+)?", text)
    return origin + timedelta(int(match[1])) if origin and match else None


def _spelled(text: str, form: str | None) -> date | None:
    if form:
        with suppress(ValueError):
            return datetime.strptime(text, form).date()
        # Another spelling is let through, unless it could be mistaken for this one.
        if re.match("%Y.?%d", form):
            return None
    for pattern in _UNAMBIGUOUS:
        if match := pattern.fullmatch(text.lower()):
            named = (n + 1 for n, month in enumerate(_MONTHS) if month.startswith(match["m"]))
            month = int(match["m"]) if match["m"].isdigit() else next(named, 0)
            return _day(int(match["y"]), month, int(match["d"]))
    return None


def _day(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
