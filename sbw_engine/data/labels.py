"""How labels are spelled and ordered."""

import math
import re

import numpy as np
import pandas as pd

from sbw_engine.errors import counted

MISSING_LEVEL = "(missing)"


def label(value: object) -> str:
    """A value as a person would write it: 1, not 1.0."""
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}"
    return str(value)


def reading_order(text: str) -> tuple[float, list[str], str]:
    """Numbers by size, and then words, with `dose 5` before `dose 10`."""
    try:
        number = float(text)
    except ValueError:
        number = math.inf
    parts = [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", text.casefold())]
    return (number if math.isfinite(number) else math.inf), parts, text


def factorise(values: pd.Series | np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Codes in order of first appearance, which respelling a label does not change. Missing is -1."""
    codes, uniques = pd.factorize(values)
    merged, labels = pd.factorize(np.array([label(value) for value in uniques], dtype=object))
    return np.append(merged, -1)[codes], list(labels)


def identifier_order(index: pd.Index) -> np.ndarray:
    """The positions that sort identifiers, in the same way whether 17 is a number or a text."""
    if pd.api.types.is_numeric_dtype(index.dtype):
        return np.argsort(index.to_numpy(), kind="stable")
    texts = np.array([label(value) for value in index], dtype=str)
    order = np.argsort(texts, kind="stable")
    if np.char.isdigit(texts).all():
        order = order[np.argsort(np.char.str_len(texts)[order], kind="stable")]
    return order


def examples(index: pd.Index) -> str:
    """A count of participants with a few of them, for a message."""
    return f"{counted(len(index), 'participant')}, such as {', '.join(label(value) for value in index[:5])}"
