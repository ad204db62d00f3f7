"""A column as its distinct texts, so that each is parsed once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from string import ascii_lowercase

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sbw_dagster.sources.formats import Column

# SPSS writes #NULL! into workbooks. SAS and Stata write their special missing values as .a to .z.
MISSING_VALUES = (".", "NA", "N/A", "<NA>", "#N/A", "#NULL!", "NaN", "NULL", *(f".{c}" for c in ascii_lowercase + "_"))


@dataclass(frozen=True)
class Cells:
    """`which` gives each row's position in `distinct`, or -1 where the value is missing."""

    name: str
    which: np.ndarray
    distinct: pa.Array
    typed: np.ndarray
    declared_text: bool = False
    codes: "Cells | None" = None
    missing_spellings: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, column: Column, missing_values: Collection[str]) -> "Cells":
        encoded = pc.dictionary_encode(column.text)
        distinct, which = encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)
        tokens = pa.array(["", *(token.strip().lower() for token in missing_values)], distinct.type)
        absent = pc.is_in(pc.utf8_lower(distinct), tokens).to_numpy(zero_copy_only=False)
        codes = cls.of(name, column.codes, missing_values) if column.codes else None
        lost = absent[which] | (codes.missing if codes else False)
        typed = np.bincount(which, column.typed, minlength=len(distinct)) > 0
        spellings = tuple(sorted(filter(None, distinct.filter(absent).to_pylist())))
        return cls(name, which, distinct, typed, column.declared_text, codes, spellings).without(lost)

    @classmethod
    def blank(cls, name: str, rows: int) -> "Cells":
        return cls(name, np.full(rows, -1), pa.array([], pa.string()), np.zeros(0, dtype=bool))

    def without(self, lost: np.ndarray) -> "Cells":
        """The same rows, with some more of them missing, both as labels and as codes."""
        if not lost.any():
            return self
        codes = self.codes and self.codes.without(lost)
        return replace(self, which=np.where(lost, -1, self.which), codes=codes).take(np.arange(len(lost)))

    def respelled(self, pattern: str, replacement: str) -> "Cells":
        """With the pattern replaced in each text. Texts that become alike merge."""
        return self.renamed(pc.replace_substring_regex(self.distinct, pattern, replacement))

    def renamed(self, texts: Sequence[str] | pa.Array, *, typed: bool = False) -> "Cells":
        """With another text for each distinct one. `typed` says that they are numbers or dates in the plain form."""
        encoded = pc.dictionary_encode(texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string()))
        merged = encoded.indices.to_numpy()
        plain = np.bincount(merged, self.typed | typed, minlength=len(encoded.dictionary)) > 0
        return replace(self, which=self.spread(merged, -1, np.intp), distinct=encoded.dictionary, typed=plain)

    def take(self, rows: np.ndarray) -> "Cells":
        """Some rows, with only the texts that they hold."""
        which = self.which[rows]
        held = np.bincount(which[which >= 0], minlength=len(self.distinct)) > 0
        return replace(
            self,
            which=np.append(held.cumsum() - 1, -1)[which],
            distinct=self.distinct.filter(pa.array(held, pa.bool_())),
            typed=self.typed[held],
            codes=self.codes and self.codes.take(rows),
        )

    @cached_property
    def texts(self) -> list[str]:
        return self.distinct.to_pylist()

    @property
    def missing(self) -> np.ndarray:
        return self.which < 0

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.which[self.which >= 0], minlength=len(self.distinct))

    def text_at(self, row: int) -> str:
        return "" if self.which[row] < 0 else self.distinct[self.which[row]].as_py()

    def was_missing(self, label: str) -> bool:
        """Whether the file holds this text, and it was read as missing."""
        return label.strip().lower() in map(str.lower, self.missing_spellings)

    def matches(self, pattern: str) -> np.ndarray:
        """Which of the distinct texts hold the pattern."""
        return pc.match_substring_regex(self.distinct, pattern).to_numpy(zero_copy_only=False)

    def spread(self, values: Collection[object] | np.ndarray, missing: object, dtype: type | str) -> np.ndarray:
        """From a value for each distinct text to one for each row."""
        table = np.full(len(values) + 1, missing, dtype=dtype)
        table[:-1] = values
        return table[self.which]

    def rows(self, flags: Collection[bool] | np.ndarray) -> np.ndarray:
        return self.spread(flags, False, bool)
