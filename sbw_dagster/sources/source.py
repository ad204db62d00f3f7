"""One source while it is being read: its rows, and what has been inferred or found wrong so far."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd

from sbw_dagster.plan import Source
from sbw_dagster.plan.fields import inline
from sbw_dagster.plan.spelling import label_key, near
from sbw_dagster.sources.cells import MISSING_VALUES, Cells
from sbw_dagster.sources.decimal_mark import DecimalMark, infer_mark, readings
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.formats import Column, Request, Table, Unreadable, read_table

Loader = Callable[[str], object]
_EXAMPLES = 4


class Owner(Protocol):
    """The plan or study that names a source. Without an identifier, rows are numbered."""

    @property
    def id(self) -> str | None: ...

    def locate(self, source: Source) -> Path: ...


class Reading:
    """Faults are gathered and not raised, so that one message holds all of a file's.

    Problems may quote rows. Notes reach Dagster and the open report, so they never do.
    """

    def __init__(
        self,
        owner: Owner,
        source: Source,
        columns: Iterable[str],
        loader: Loader | None,
        *,
        withheld: Iterable[str] = (),
        filters: Iterable[str] = (),
    ) -> None:
        self.source, self.id_column = source, owner.id or ""
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.expectations: list[Expectation] = []
        self._measured = tuple(dict.fromkeys(columns))
        names = tuple(dict.fromkeys(filter(None, [owner.id, *source.where, *self._measured, *filters])))
        self._request = Request(names, False, tuple(withheld), source.sheet, source.table, source.encoding)
        self._origin = owner.locate(source) if source.path else loader and loader(str(source.asset))
        self.table = self._read()
        self.rows = np.arange(len(self.table.places))
        self.ids = pd.Index([""] * len(self.rows), dtype=object)
        self._whole = {name: self._column(name) for name in names}
        self._coded: dict[str, np.ndarray] = {}
        self._drop_missing_numbers()

    @property
    def usable(self) -> bool:
        """Whether it has rows and identifiers, so that they can be matched with another source's."""
        return len(self.table.places) > 0 and (not self.id_column or self.has(self.id_column))

    def has(self, name: str) -> bool:
        return self.table.find(name) is not None

    def title(self, name: str) -> str:
        """A column's variable label, in a format that has them."""
        return column.title if (column := self.table.find(name)) else ""

    def keep(self, mask: np.ndarray) -> None:
        self.rows, self.ids = self.rows[mask], self.ids[mask]

    def cells(self, name: str) -> Cells:
        """A column in the rows that are kept."""
        whole = self._whole[name]
        return whole if len(self.rows) == len(whole.which) else whole.take(self.rows)

    def whole(self, name: str) -> Cells:
        """A column in all the file's rows, any of which can show how numbers and dates are written."""
        return self._whole[name]

    def measured(self) -> list[Cells]:
        """The columns that are read for their values, and not to choose or name rows."""
        return [self.cells(name) for name in self._measured]

    def coded_missing(self, name: str) -> np.ndarray:
        """The numbers in the kept rows that were taken as missing by a list which serves several columns."""
        codes = self._coded[name][self.rows] if name in self._coded and len(self._measured) > 1 else np.zeros(0)
        return np.unique(codes[~np.isnan(codes)])

    def missing_hint(self, cells: Cells, texts: Iterable[str]) -> str:
        """The `missing_values` that adds these texts for one column, and keeps what is missing now."""
        declared = self.source.missing_values
        if isinstance(declared, tuple):
            return f"`missing_values: {inline([*declared, *texts])}`"
        others = {name: own for name, own in (declared or {}).items() if label_key(name) != label_key(cells.name)}
        own = [*(self.source.missing_in(cells.name) or cells.missing_spellings), *texts]
        return f"`missing_values: {inline(others | {cells.name: own})}`"

    def other_columns(self) -> list[Cells]:
        """Every column that may be shown, in the rows that are kept. It reads the file again."""
        try:
            table = read_table(self._origin, replace(self._request, everything=True))
        except Unreadable:
            return []
        if len(table.places) != len(self.table.places):
            return []
        declared = {name: self.source.missing_in(name) for name in table.columns}
        return [
            Cells.of(name, table.columns[name], MISSING_VALUES if texts is None else texts).take(self.rows)
            for name, texts in declared.items()
        ]

    @cached_property
    def mark(self) -> DecimalMark:
        if self.source.decimal:
            return DecimalMark(self.source.decimal, shown=True, declared=True)
        columns = [cells for name, cells in self._whole.items() if name != self.id_column]
        return infer_mark(columns, self.table.delimiter)

    def note(self, text: str) -> None:
        if (line := f"{self.source.name}: {text}") not in self.notes:
            self.notes.append(line)

    def refuse(self, text: str, column: str | None = None) -> None:
        """A column that is lacking has been reported once, which is enough."""
        line = f"{self.source.name}{f', column {column}' if column else ''}: {text}"
        if line not in self.problems and (column is None or self.has(column)):
            self.problems.append(line)

    def refuse_rows(self, cells: Cells, faulty: np.ndarray, fault: str, fix: str) -> None:
        if faulty.any():
            self.refuse(f"{fault} in {self.listing(cells, np.flatnonzero(faulty))}. {fix}", cells.name)

    def listing(self, cells: Cells, rows: np.ndarray, count: int | None = None) -> str:
        """`3 rows, such as line 5 (id 17: '<5')`."""
        shown = []
        for row in rows[:_EXAMPLES]:
            text = "" if cells.name == self.id_column and self.ids[row] else cells.text_at(row)
            about = [self.id_column and self.ids[row] and f"{self.id_column} {self.ids[row]}", text and repr(text[:40])]
            detail = f" ({': '.join(filter(None, about))})" if any(about) else ""
            shown.append(f"{self.table.unit} {self.table.places[self.rows[row]]}{detail}")
        count = count or len(rows)
        return shown[0] if count == 1 else f"{count:,} rows, such as {', '.join(shown)}"

    def _read(self) -> Table:
        try:
            if self._origin is None:
                raise Unreadable("is an asset, which only the Dagster project that defines it can load.")
            table = read_table(self._origin, self._request)
        except Unreadable as error:
            for problem in error.args:
                self.refuse(problem)
            return Table([], {}, np.arange(0))
        for note in table.notes:
            self.note(note)
        headers = [header for header in table.headers if self._request.shows(header)]
        for name in (name for name in self._request.columns if table.find(name) is None):
            nearest = near(name, headers, closeness=0.6)
            hint = f"The nearest is {nearest}" if nearest else f"Its columns: {', '.join(headers[:30])}"
            self.refuse(f"there is no column {name}. {hint}. Correct the plan or the header.")
        by_column = self.source.missing_values if isinstance(self.source.missing_values, dict) else {}
        for name in (name for name in by_column if label_key(name) not in map(label_key, table.headers)):
            self.refuse(f"`missing_values` names the column {name}, which is not there. Correct the name.")
        for name in (name for name, column in table.columns.items() if column.codes):
            self.note(f"column {name} has value labels; the plan may name its labels or its codes.")
        if table.columns and not len(table.places):
            self.refuse("has a header but no rows. Export it again.")
        return table

    def _column(self, name: str) -> Cells:
        column = self.table.find(name)
        if column is None:
            return Cells.blank(name, len(self.rows))
        if name not in self.table.columns:
            header = next(header for header in self.table.columns if label_key(header) == label_key(name))
            self.note(f"the header {header!r} was taken as {name}.")
        declared = self.source.missing_in(name)
        if declared is None:
            cells = Cells.of(name, column, MISSING_VALUES)
            if cells.missing_spellings:
                self.note(f"in column {name}, {' and '.join(map(repr, cells.missing_spellings))} meant missing.")
            return cells
        # Where 99 marks a missing value, there is still a participant 99.
        cells = Cells.of(name, column, [text for text in declared if name != self.id_column or not text.isdigit()])
        if cells.missing_spellings:
            self.note(f"column {name} holds some of `missing_values`.")
        if usual := Cells.of(name, Column(cells.distinct, cells.typed), MISSING_VALUES).missing_spellings:
            self.note(f"in column {name}, {usual[0]!r} is a real value, as `missing_values` does not list it.")
        return cells

    def _drop_missing_numbers(self) -> None:
        """A number in `missing_values` is missing however it is written: -99, -99.0 or -99,00."""
        for name, cells in self._whole.items():
            listed = []
            for text in self.source.missing_in(name) or ():
                with suppress(ValueError):
                    listed.append(float(text))
            if not listed or name == self.id_column or (column := self.table.find(name)) is None:
                continue
            numeric = Cells.of(name, column.codes or column, ())
            values = numeric.spread(readings(numeric)[self.mark.sign == ","], np.nan, float)
            lost = np.isin(values, listed)
            self._whole[name] = cells.without(lost)
            if lost.any():
                self.note(f"column {name} holds some of `missing_values`.")
                if isinstance(self.source.missing_values, tuple) and not column.codes:
                    self._coded[name] = np.where(lost, values, np.nan)
