"""What a file's columns hold. Each is looked at alone, so nothing here can relate one to another."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbw_dagster.errors import DataError, UsageError
from sbw_dagster.plan import Source
from sbw_dagster.plan.spelling import label_key, near
from sbw_dagster.plan.wording import names_identifier
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.dates import is_date
from sbw_dagster.sources.formats import Request, Unreadable, read_table
from sbw_dagster.sources.labels import spellings
from sbw_dagster.sources.numbers import number_like
from sbw_dagster.sources.participants import apply_where
from sbw_dagster.sources.source import Reading
from sbw_engine.data.labels import reading_order

_SAMPLE = 50


@dataclass(frozen=True)
class Variable:
    """`levels` are its distinct labels, in the order of their codes if they have any."""

    name: str
    label: str
    cells: Cells
    levels: list[str]

    @property
    def missing(self) -> int:
        return int(self.cells.missing.sum())

    @property
    def is_numeric(self) -> bool:
        return bool(self.levels) and bool(number_like(self.cells).all())

    @property
    def is_unique(self) -> bool:
        return len(self.cells.distinct) == self.cells.which.size

    @property
    def kind(self) -> str:
        if not self.levels:
            return "empty"
        if self.is_unique and names_identifier(self.name):
            return "identifier"
        if len(self.levels) <= 2:
            return "binary" if len(self.levels) == 2 else "constant"
        if self.is_numeric:
            return "numeric"
        return "date" if all(map(is_date, self.levels[:_SAMPLE])) else "categorical"


@dataclass(frozen=True)
class _Loose:
    """A file that no plan names yet."""

    id: None = None

    def locate(self, source: Source) -> Path:
        return Path(str(source.path))


class Survey:
    """Of the rows that meet the source's `where`. `wanted` helps to find the header under any title."""

    def __init__(self, source: Source, wanted: tuple[str, ...] = ()) -> None:
        self.name = Path(str(source.path)).name
        try:
            table = read_table(source.path, Request(wanted, True, sheet=source.sheet, table=source.table))
        except Unreadable as error:
            raise DataError(f"{source.path}: {' '.join(map(_as_flags, error.args))}") from None
        reading = Reading(_Loose(), source, table.columns, None)
        apply_where(reading)
        if reading.problems:
            raise DataError(f"{source.path} cannot be used.", [_as_flags(problem) for problem in reading.problems])
        self.rows, self.variables = len(reading.rows), dict[str, Variable]()
        for name in table.columns:
            cells = reading.cells(name)
            self.variables[label_key(name)] = Variable(name, reading.title(name), cells, _levels(reading, cells))

    def __getitem__(self, name: str) -> Variable:
        if (found := self.variables.get(label_key(name))) is None:
            nearest = near(name, [each.name for each in self.variables.values()], closeness=0.6)
            raise UsageError(f"{self.name} has no column {name}." + (f" The nearest is {nearest}." if nearest else ""))
        return found

    @property
    def identifier(self) -> Variable | None:
        """One that repeats is still given, so that a long table is refused and not read as many participants."""
        named = [each for each in self.variables.values() if names_identifier(each.name) and each.levels]
        return max(named, key=lambda each: each.is_unique, default=None)


def _levels(reading: Reading, cells: Cells) -> list[str]:
    if len(cells.distinct) > _SAMPLE:
        return cells.texts
    labels = spellings(reading, cells)
    places = dict(zip(labels, labels, strict=True))
    if cells.codes:
        held, rows = np.unique(cells.which, return_index=True)
        places |= {labels[at]: cells.codes.text_at(row) for at, row in zip(held, rows, strict=True) if at >= 0}
    return sorted(places, key=lambda label: reading_order(places[label]))


def _as_flags(problem: str) -> str:
    """There is no plan yet in which to set a source's keys."""
    for key in ("sheet", "table"):
        problem = problem.replace(f"the source's `{key}`", f"`--{key}`").replace(f"Set `{key}`", f"Set `--{key}`")
    return problem.replace(" Paths are relative to the plan.", "").removesuffix(" Correct the plan or the header.")
