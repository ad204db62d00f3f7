"""What a file's value labels say about its codes."""

import re

import numpy as np

from sbw_dagster.plan.spelling import TRUTH, label_key
from sbw_dagster.plan.wording import says_no_answer
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.source import Reading

_RESERVED = re.compile(r"-\d+|[789]*[6-9]|6+")


def pairs(cells: Cells) -> dict[str, str]:
    """Each code that the rows hold, with its label."""
    if cells.codes is None:
        return {}
    codes, rows = np.unique(cells.codes.which, return_index=True)
    return {cells.codes.text_at(row): cells.text_at(row) for row in rows[codes >= 0]}


def refuse_shared_label(reading: Reading, cells: Cells) -> None:
    """Two arms or sites that the file keeps apart must not become one."""
    seen: dict[str, str] = {}
    for code, label in pairs(cells).items():
        first = seen.setdefault(key := label_key(label), code)
        if first != code and key not in TRUTH and not says_no_answer(label):
            reading.refuse(
                f"the codes {first} and {code} are both labelled {label!r}. Give each a label of its own if they "
                "differ, and one code if they do not.",
                cells.name,
            )
            return


def refuse_codes_for_no_answer(reading: Reading, cells: Cells, *, bounded: bool = False, otherwise: str = "") -> None:
    """Before codes are used as measurements. In any language, a 99 far from a scale of 1 to 5 is none."""
    labelled = {code: label for code, label in pairs(cells).items() if code != label}
    worded = [code for code, label in labelled.items() if says_no_answer(label)]
    suspects = list(dict.fromkeys([*worded, *([] if bounded else _set_apart(list(labelled)))]))
    if suspects:
        shown = ", ".join(f"{code} ({labelled[code]!r})" for code in suspects[:5])
        reading.refuse(
            f"would use as a measurement what seems to mean no answer: {shown}. If so, give the source "
            f"{reading.missing_hint(cells, suspects)}."
            + ("" if worded else f" {otherwise or 'If not, give both `min` and `max`.'}"),
            cells.name,
        )


def _set_apart(codes: list[str]) -> list[str]:
    """The codes of the kind kept for missing values that lie beyond a wide gap from the rest of the scale."""
    numbers = sorted(int(code) for code in codes if re.fullmatch(r"-?\d+", code))
    ordinary = [at for at, number in enumerate(numbers) if not _RESERVED.fullmatch(str(number))]
    if len(ordinary) < 2:
        return []
    first, last = ordinary[0], ordinary[-1]
    wide = 2 * np.diff(numbers[first : last + 1]).max()
    while first > 0 and numbers[first] - numbers[first - 1] <= wide:
        first -= 1
    while last + 1 < len(numbers) and numbers[last + 1] - numbers[last] <= wide:
        last += 1
    return [str(number) for number in numbers[:first] + numbers[last + 1 :]]
