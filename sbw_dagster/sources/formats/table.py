"""What every reader is asked for, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from sbw_dagster.plan.spelling import label_key

MAX_ROWS = 5_000_000


class Unreadable(Exception):
    """A source cannot be made into a table. Each argument is one problem, with its fix."""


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
        """Where the columns to read are. A repeated header is refused only if it is in use."""
        seen: dict[str, int] = {}
        repeats, unused = [], set()
        for position, header in enumerate(headers):
            if not self.shows(header) or seen.setdefault(key := label_key(header), position) == position:
                continue
            if key in self.keys:
                repeats.append(
                    f"the header {header.strip()!r} is repeated, in columns {seen[key] + 1} and "
                    f"{position + 1}. Rename or remove one."
                )
            unused.add(key)
        if repeats:
            raise Unreadable(*repeats)
        return [at for key, at in seen.items() if key in self.keys or (self.everything and key not in unused)]


@dataclass(frozen=True)
class Column:
    """Cells as trimmed text, with "" for a blank, so that one parser serves every format."""

    text: pa.Array
    typed: np.ndarray  # True where the file held a number or a date, whose text is therefore unambiguous
    declared_text: bool = False  # the format has types, and calls this column text
    exact_below: float = np.inf  # typed whole numbers from here up may have lost digits
    codes: "Column | None" = None  # the numbers behind value labels
    title: str = ""  # the variable's label, in a format that has them
    unit: str | None = None  # what the numbers count, if the file calls them lengths of time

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
    excel_1904: bool = False  # the workbook counts days from 1904

    def find(self, name: str) -> Column | None:
        key = label_key(name)
        return next((column for header, column in self.columns.items() if label_key(header) == key), None)


def choose_table(tables: Sequence[Sequence[str]], wanted: str | None) -> int:
    """Which of a file's tables is meant. Each has some names, of which the first is shown."""
    if not tables:
        raise Unreadable("is empty: it has no tables.")
    matches = [at for at, names in enumerate(tables) if wanted is None or label_key(wanted) in map(label_key, names)]
    if len(matches) == 1:
        return matches[0]
    if list(map(list, tables)) == [[""]]:
        raise Unreadable("holds one table, which has no name. Remove `table` from the source.")
    shown = ", ".join(repr(tables[at][0]) for at in (matches or range(len(tables)))[:20])
    cause = "has several tables" if matches else f"has no table {wanted!r}"
    raise Unreadable(f"{cause}. Set the source's `table` to one of {shown}.")


def limit_rows(count: int, unit: str = "rows") -> None:
    if count > MAX_ROWS:
        raise Unreadable(
            f"has more than {MAX_ROWS:,} {unit}, which is the limit. Export only the rows that the plan uses."
        )
