"""Advice for a source in which a participant has several rows. A `where` is offered only if it settles them."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.fields import inline
from sbw_dagster.plan.spelling import label_key, meaning
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.source import Reading

_MOST_VALUES = 200


def advice_on_repeats(reading: Reading) -> str:
    people = pd.factorize(reading.ids)[0]
    used = [cells for cells in reading.measured() if reading.has(cells.name)]
    taken = {label_key(name) for name in (reading.id_column, *(cells.name for cells in used))}
    others = [c for c in reading.other_columns() if label_key(c.name) not in taken and len(c.distinct) <= _MOST_VALUES]
    # A label such as PARAMCD tells rows apart better than a measurement that happens to differ.
    others.sort(key=_cost)
    wanted = np.any([np.zeros(len(people), dtype=bool), *(~cells.missing for cells in used)], axis=0)
    if (np.bincount(people[wanted], minlength=people.max() + 1) == 1).all() and (where := _selecting(others, wanted)):
        own = {name: values if len(values) > 1 else values[0] for name, values in reading.source.where.items()}
        return f"Only one row of each holds the plan's columns. Choose it with `where: {inline(own | where)}`."
    parting = _parting(others, people)
    sizes = np.bincount(people)
    if not parting or not (2 * (sizes > 1).sum() > len(sizes) or any(_covers(cells, people) for cells in parting)):
        return "No column tells them apart, so remove the repeats or correct the identifiers."
    choices = "; ".join(f"{cells.name} has {', '.join(map(inline, _values(cells)))}" for cells in parting)
    return f"Correct the identifiers, or give the source a `where` that chooses the rows you mean ({choices})."


def _selecting(columns: list[Cells], wanted: np.ndarray) -> dict[str, str]:
    """Values that all of the wanted rows have, and that together no other row has."""
    tests = {}
    for cells in columns:
        keys = cells.spread([meaning(text) for text in cells.texts], "", object)
        if (same := keys == keys[first := int(wanted.argmax())])[wanted].all():
            tests[cells.name, cells.text_at(first)] = same
    where, kept = {}, np.ones_like(wanted)
    while tests and (kept != wanted).any():
        name, value = min(tests, key=lambda test: ((kept & tests[test]).sum(), test[1] == ""))
        where[name], kept = value, kept & tests.pop((name, value))
    return where if (kept == wanted).all() else {}


def _parting(columns: list[Cells], people: np.ndarray) -> list[Cells]:
    """The fewest columns, found greedily, that part every participant's rows; or none."""
    groups, chosen, columns = people, [], list(columns)
    while columns and groups.max() + 1 < len(groups):
        splits = [pd.factorize(groups * (_MOST_VALUES + 1) + cells.which + 1)[0] for cells in columns]
        gains = [(split.max() - groups.max()) / _cost(cells) for split, cells in zip(splits, columns, strict=True)]
        if gains[best := int(np.argmax(gains))] == 0:
            break
        groups = splits[best]
        chosen.append(columns.pop(best))
    return chosen if groups.max() + 1 == len(groups) else []


def _covers(cells: Cells, people: np.ndarray) -> bool:
    """Whether everyone has a row with one and the same value."""
    return bool(pd.Series(people).groupby(cells.which).nunique().max() == people.max() + 1)


def _cost(cells: Cells) -> int:
    return (1 + len(cells.distinct)) * (4 if cells.matches(r"^[\d.,:/ -]+$").all() else 1)


def _values(cells: Cells) -> list[str]:
    return cells.texts[:8] + [""] * bool(cells.missing.any())
