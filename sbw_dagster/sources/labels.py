"""A column as labels, with spellings that differ only in form made one."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from sbw_dagster.errors import counted
from sbw_dagster.plan.spelling import TRUTH, label_key, meaning, tidy
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.source import Reading
from sbw_dagster.sources.value_labels import refuse_shared_label

_SPREADSHEET_ERROR = r"^(#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|SPILL!|CALC!)|#{3,})$"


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
    if merged := sum(len(seen) > 1 for seen in variants.values()):
        reading.note(f"in column {cells.name}, {counted(merged, 'label')} took the commonest of several spellings.")
    return [chosen[key] for key in keys]


def labels(reading: Reading, cells: Cells) -> np.ndarray:
    """Each row's label, or None. What would make a level by accident is refused."""
    found = spellings(reading, cells)
    errors = cells.rows(cells.matches(_SPREADSHEET_ERROR))
    reading.refuse_rows(cells, errors, "a spreadsheet's error", "Fix it, or list it in the source's `missing_values`.")
    seen: dict[str, str] = {}
    for label in sorted(set(found)):
        key = label_key(label)
        # Among other labels, 1 and 0 are numbers, so they are not taken for yes and no.
        likeness = f"number {key.lstrip('0')}" if key.isdigit() else meaning(re.sub(r"(?<=[^\W\d])\.$", "", key))
        if (first := seen.setdefault(likeness, label)) != label:
            fault = f"the labels {first!r} and {label!r} may or may not be the same."
            reading.refuse(f"{fault} Spell them alike if they are, and further apart if not.", cells.name)
            break
    if twins := padded_twins(cells):
        fault = f"the labels {twins[0]!r} and {twins[1]!r} are one number, but may be two codes."
        reading.refuse(
            f"{fault} Spell them alike if they are the same, and with a letter or a dash if not.", cells.name
        )
    return cells.spread(found, None, object)


def groups(reading: Reading, cells: Cells) -> np.ndarray:
    """Labels that set people apart: an arm, a stratum, a subgroup or a covariate's level."""
    refuse_shared_label(reading, cells)
    return labels(reading, cells)


def padded_twins(cells: Cells) -> tuple[str, str] | None:
    """Two texts such as 1.1 and 1.10, which may be the first and the tenth site of a country."""
    seen: dict[str, str] = {}
    for text in sorted(cells.distinct.filter(cells.matches(r"^\d+[.,]\d*[1-9]0*$") & ~cells.typed).to_pylist()):
        if (first := seen.setdefault(text.rstrip("0"), text)) != text:
            return first, text
    return None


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
    yes_or_no = all(label_key(text) in TRUTH for text in found)
    held = _places(cells, found, wanted, meaning if yes_or_no else label_key)
    if cells.codes is None:
        return held
    coded = _places(cells.codes, cells.codes.texts, wanted, label_key)
    named = [*np.unique(held), *(at for at, label in enumerate(wanted) if yes_or_no and label_key(label) in TRUTH)]
    if (clash := (coded >= 0) & (coded != held) & ((held >= 0) | np.isin(coded, named))).any():
        row = int(clash.argmax())
        reading.refuse(
            f"the plan's {wanted[coded[row]]!r} could be a label, or the code of the label {cells.text_at(row)!r}. "
            "Name the labels in words, or export the column without its value labels.",
            cells.name,
        )
    return np.where(held >= 0, held, coded)


def _places(cells: Cells, found: Sequence[str], wanted: Sequence[str], fold: Callable[[str], str]) -> np.ndarray:
    places = {fold(label): position for position, label in reversed(list(enumerate(wanted)))}
    return cells.spread([places.get(fold(text), -1) for text in found], -1, int)


def refuse_named_missing(reading: Reading, cells: Cells, wanted: Sequence[str], key: str) -> None:
    """A plan that names NA takes it for a label, and its rows must not drop out as missing."""
    for label in filter(cells.was_missing, wanted):
        reading.refuse(
            f"`{key}` names {label!r}, which is read as missing. If it is a real value, give the source "
            "`missing_values` without it, such as `missing_values: []`.",
            cells.name,
        )


def listed(reading: Reading, cells: Cells) -> str:
    """The commonest labels, for a message."""
    counts = Counter[str]()
    for text, count in zip(spellings(reading, cells), cells.counts, strict=True):
        counts[text] += count
    shown = [f"{text[:40]!r} ({count:,})" for text, count in counts.most_common(8)]
    return ", ".join(shown + ["..."] * (len(counts) > 8)) or "nothing"
