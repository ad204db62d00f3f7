"""A column as labels, with spellings that differ only in form made one."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sbw_dagster.intake.cells import Cells
from sbw_dagster.intake.source import Reading
from sbw_dagster.spelling import TRUTH, label_key, meaning, tidy


def spellings(reading: Reading, cells: Cells) -> list[str]:
    """The label of each distinct text: the commonest of its spellings."""
    texts = cells.texts
    if cells.matches(r"^-?\d+,\d+$").any() and reading.mark.sign == "," and reading.mark.shown:
        texts = [re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", text) for text in texts]
    texts = [tidy(text) for text in texts]
    keys = [label_key(text) for text in texts]
    if all(key in TRUTH for key in keys):
        keys = [TRUTH[key] for key in keys]
    variants: dict[str, Counter[str]] = {}
    for key, text, count in zip(keys, texts, cells.counts, strict=True):
        variants.setdefault(key, Counter())[text] += count
    chosen = {key: max(sorted(seen), key=seen.__getitem__) for key, seen in variants.items()}
    for key in [key for key in sorted(variants) if len(variants[key]) > 1][:5]:
        others = ", ".join(repr(text) for text in sorted(variants[key]) if text != chosen[key])
        reading.note(f"in column {cells.name}, {others} was taken as {chosen[key]!r}.")
    return [chosen[key] for key in keys]


def labels(reading: Reading, cells: Cells) -> np.ndarray:
    return cells.spread(spellings(reading, cells), None, object)


def truth_values(reading: Reading, cells: Cells) -> np.ndarray | None:
    """1 and 0, if every label is a way to say yes or no."""
    if len(cells.distinct) > 50:
        return None
    keys = [label_key(text) for text in spellings(reading, cells)]
    if not all(key in TRUTH for key in keys):
        return None
    return cells.spread([float(TRUTH[key]) for key in keys], np.nan, float)


def positions(reading: Reading, cells: Cells, wanted: Sequence[str]) -> np.ndarray:
    """For each row, which of the plan's labels it holds, or -1.

    Yes stands for Y or 1 only in a column of nothing else. The plan may name the codes behind value labels.
    """
    found = spellings(reading, cells)
    fold = meaning if all(label_key(text) in TRUTH for text in found) else label_key
    places = {fold(label): position for position, label in reversed(list(enumerate(wanted)))}
    held = cells.spread([places.get(fold(text), -1) for text in found], -1, int)
    if cells.codes and not (held[~cells.rows(cells.typed)] >= 0).any():
        return positions(reading, cells.codes, wanted)
    return held


def listed(reading: Reading, cells: Cells) -> str:
    """The commonest labels, for a message."""
    counts = Counter[str]()
    for text, count in zip(spellings(reading, cells), cells.counts, strict=True):
        counts[text] += count
    shown = [f"{text[:40]!r} ({count:,})" for text, count in counts.most_common(8)]
    return ", ".join(shown + ["..."] * (len(counts) > 8)) or "nothing"
