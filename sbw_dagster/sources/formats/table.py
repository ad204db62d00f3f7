"""What every reader is asked for, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sbw_dagster.plan.spelling import label_key

MAX_ROWS = 5_000_000


class Unreadable(Exception):
    """A source cannot be made into a table. Each argument is one problem, with its mend."""


@dataclass(frozen=True)
class Request:
    """The columns to read, and the source's options."""

    columns: tuple[str, ...]
    everything: bool = False  # read the other columns too
    withheld: tuple[str, ...] = ()  # never read these, nor name them
    sheet: str | None = None
    table: str | None = None
    encoding: str | None = None

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(label_key, self.columns))

    def shows(self, header: str) -> bool:
        key = label_key(header)
        return key in self.keys or (key != "" and key not in map(label_key, self.withheld))

    def positions(self, headers: Sequence[str]) -> list[int]:
        """Where the columns to read are. Refuses repeated headers."""
        seen: dict[str, int] = {}
        repeats = []
        for position, header in enumerate(headers):
            if not self.shows(header):
                continue
            # Columns that are not in use may differ by case alone, as T and t do.
            name = label_key(header) if label_key(header) in self.keys else header.strip()
            if seen.setdefault(name, position) != position:
                repeats.append(
                    f"the header {header.strip()!r} is repeated, in columns {seen[name] + 1} and "
                    f"{position + 1}. Rename or remove one."
                )
        if repeats:
            raise Unreadable(*repeats)
        return [at for at in seen.values() if self.everything or label_key(headers[at]) in self.keys]


@dataclass(frozen=True)
class Column:
    """Cells as trimmed text, with "" for a blank, so that one parser serves every format."""

    text: pa.Array
    typed: np.ndarray  # True where the file held a number or a date, whose text is therefore unambiguous
    declared_text: bool = False  # the format has types, and calls this column text
    exact_below: float = np.inf  # typed whole numbers from here up may have lost digits
    codes: "Column | None" = None  # the numbers behind Stata and SPSS value labels

    def take(self, rows: np.ndarray) -> "Column":
        codes = self.codes.take(rows) if self.codes else None
        return replace(self, text=self.text.take(rows), typed=self.typed[rows], codes=codes)


@dataclass(frozen=True)
class Table:
    """The columns that were asked for and found, under the file's own headers."""

    headers: list[str]  # all of the file's, in order
    columns: dict[str, Column]
    places: np.ndarray  # each row's number, as its owner would look for it
    unit: str = "row"
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    sas_dates: bool = False  # a date without a format counts days from 1960

    def find(self, name: str) -> Column | None:
        key = label_key(name)
        return next((column for header, column in self.columns.items() if label_key(header) == key), None)


def limit_rows(count: int, unit: str = "rows") -> None:
    if count > MAX_ROWS:
        raise Unreadable(
            f"has more than {MAX_ROWS:,} {unit}, which is the limit. Export only the rows that the plan uses."
        )
