"""A column as numbers."""

import numpy as np
import pyarrow.compute as pc

from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.decimal_mark import readings
from sbw_dagster.sources.source import Reading
from sbw_dagster.sources.value_labels import pairs, refuse_codes_for_no_answer

# Spreadsheets keep this many digits and other formats more, so a seal can rest on no more.
_DIGITS = 15
# A value this many times the rest of its column is as likely to have the wrong mark as to be in thousands.
_OUTLYING = 50
_NINES = [10**digits - 1 for digits in range(1, 8)]
# As Arrow, pandas, Python, R and ISO 8601 write them.
DURATION = (
    r"^(-?\d+ (s|ms|us|ns)|-?\d+(\.\d+)? days?|(-?\d+ days?,? \+?)?\d+:\d\d:\d\d(\.\d+)?"
    r"|P\d+D|P(\d+D)?T(\d+H)?(\d+M)?(\d+S)?)$"
)


def number_like(cells: Cells) -> np.ndarray:
    """Which distinct texts are numbers under either mark."""
    point, comma = readings(cells)
    return ~np.isnan(point) | ~np.isnan(comma)


def numbers(reading: Reading, cells: Cells, *, otherwise: str = "", instead: str = "") -> np.ndarray:
    """NaN where the value is missing or refused. Advice for text is added by `otherwise`, and replaced by `instead`."""
    # A lone label, such as 99 for "refused", marks a code that is no measurement.
    if cells.codes and not cells.typed.any() and not number_like(cells).all() and not _labels_are_numbers(cells):
        refuse_codes_for_no_answer(reading, cells, otherwise=instead)
        reading.note(f"column {cells.name} was read by its codes, not their labels.")
        cells = cells.codes
    elif cells.codes and not _labels_are_numbers(cells):
        otherwise += " If the codes behind the value labels are measurements, give both `min` and `max`."
    point, comma = readings(cells)
    two_ways = np.isfinite(point) & np.isfinite(comma) & (point != comma)
    if (np.isnan(point) == np.isnan(comma)).all() and not two_ways.any():
        values, other = point, comma
    else:
        values, other = (point, comma) if reading.mark.sign == "." else (comma, point)
        _settle_mark(reading, cells, values, other, two_ways)
    if (worded := np.isnan(values) & np.isnan(other)).any():
        fault, fix = (
            "text where a number is needed",
            instead or f"{_advice_on_text(reading, cells, worded)} {otherwise.strip()}",
        )
        if cells.matches(DURATION)[worded].all():
            fault, fix = "a duration where a number is needed", "Store it as a number, such as a count of days."
        reading.refuse_rows(cells, cells.rows(worded), fault, fix.strip())
    reading.refuse_rows(cells, cells.rows(np.isinf(values)), "an infinite value", "Fix it, or leave it blank.")
    values = np.where(np.isinf(values), np.nan, values) + 0.0  # -0 is 0
    long = pc.utf8_length(cells.distinct).to_numpy(zero_copy_only=False) > _DIGITS
    values[long] = [float(f"{value:.{_DIGITS}g}") for value in values[long].tolist()]
    _note_nines(reading, cells, values)
    _refuse_plausible_codes(reading, cells, values[~np.isnan(values)])
    return cells.spread(values, np.nan, float)


def _labels_are_numbers(cells: Cells) -> bool:
    """As when a column of numbers with a stray word became a factor, whose codes only count its levels."""
    like = dict(zip(cells.texts, number_like(cells), strict=True))
    return 2 * sum(like[label] and label != code for code, label in pairs(cells).items()) > len(like)


def _advice_on_text(reading: Reading, cells: Cells, worded: np.ndarray) -> str:
    texts = cells.distinct.filter(worded).to_pylist()
    if len(texts) > 5 or worded.all() or cells.matches(r"\pN")[worded].any():  # <5 is a measurement
        return "Fix it, or list it in the source's `missing_values` if it means missing."
    return f"Fix it, or if it means missing, give the source {reading.missing_hint(cells, texts)}."


def _refuse_plausible_codes(reading: Reading, cells: Cells, values: np.ndarray) -> None:
    """99 may mean unknown in one column, and be an ordinary day or weight in the next."""
    codes = reading.coded_missing(cells.name)
    if values.size and (among := codes[(codes > values.min()) & (codes < values.max())]).size:
        reading.refuse(
            f"the source's `missing_values` would remove {among[0]:g}, which lies among this column's real values. "
            f"List the codes by column, for only those in which they mean missing: `missing_values: {{COLUMN: "
            f"[{among[0]:g}]}}`.",
            cells.name,
        )


def _note_nines(reading: Reading, cells: Cells, values: np.ndarray) -> None:
    nines = np.isin(np.abs(values), _NINES)
    rest = values[~nines & ~np.isnan(values)]
    if rest.size > 2 and (np.abs(values[nines] - rest.mean()) > 2 * np.ptp(rest)).any():
        reading.note(
            f"column {cells.name} has outlying values that look like codes for missing. They were read as "
            "measurements; `missing_values` says otherwise."
        )


def _settle_mark(reading: Reading, cells: Cells, values: np.ndarray, other: np.ndarray, two_ways: np.ndarray) -> None:
    mark = reading.mark
    thousands = two_ways & (np.abs(values) > np.abs(other))
    if mark.declared:
        doubtful = np.zeros_like(two_ways)
    elif mark.shown:
        rest = np.abs(values[~thousands & np.isfinite(values)])
        doubtful = thousands & (np.abs(values) > _OUTLYING * (rest.max() if rest.size else np.inf))
    else:
        # 1.234 is taken at its word, except between semicolons, which go with decimal commas.
        doubtful = two_ways if mark.sign == "," or reading.table.delimiter == ";" else thousands
    reading.refuse_rows(
        cells,
        cells.rows(doubtful),
        "a mark that could be a decimal mark or separate thousands",
        'Give the source `decimal: ","` or `decimal: "."`.',
    )
    reading.refuse_rows(
        cells,
        cells.rows(np.isnan(values) & ~np.isnan(other)),
        f"a decimal mark other than the file's ({mark.sign!r})",
        "Write all numbers in one way, and check the source's `decimal`.",
    )
    if mark.sign == ",":
        reading.note("numbers have a decimal comma.")
    if thousands.any():
        reading.note(f"in column {cells.name}, thousands are separated.")
