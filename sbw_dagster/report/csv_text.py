"""CSV with numbers in full precision, in which a spreadsheet finds no formula."""

import csv
import io
import math
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED = re.compile(r"[+-]+|[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def csv_text(frame: "pd.DataFrame") -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, frame.columns))
    cells = frame.astype(object).where(frame.notna(), None)
    writer.writerows(map(_cell, row) for row in cells.itertuples(index=False, name=None))
    return text.getvalue()


def _cell(value: Any) -> Any:
    """An apostrophe stops a spreadsheet from running a label as a formula. `-1` and `+` need none."""
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) and not _SIGNED.fullmatch(value) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return value
