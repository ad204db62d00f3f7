"""A baseline column as numbers or as labels, by what the plan says and else by what it holds."""

from collections.abc import Sequence

import numpy as np

from sbw_dagster.plan.fields import inline
from sbw_dagster.plan.sections import Covariate
from sbw_dagster.plan.spelling import label_key, meaning, tidy
from sbw_dagster.sources.bounds import expect_bounds, expect_levels, on_its_scale
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.dates import is_date
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import groups, padded_twins, truth_values
from sbw_dagster.sources.numbers import number_like, numbers
from sbw_dagster.sources.source import Reading

_MOST_CODES = 20
_MOST_DOSES = 5
_MEASUREMENT = r"^[<>≤≥=~$€£(' ]*[-+]?\d[\d.,]*( ?[^\d\s]\S{0,11})?$"
_DOMAINS = {
    "log": ("a value that is not positive, so has no log,", True),
    "sqrt": ("a negative value, which has no square root,", False),
}


def covariate(reading: Reading, name: str, terms: Sequence[Covariate], absent: int = 0) -> np.ndarray:
    """`terms` are the column's own entries, if it is not only in an interaction. `absent` people have no row."""
    cells = reading.cells(name)
    for term in (term for term in terms if not term.categorical):
        cells = on_its_scale(reading, cells, term)
    values = _values(reading, cells, terms)
    flag = _is_flag(cells, absent)
    if not terms or any(term.missing is None for term in terms):
        reading.expectations.append(Expectation.present(cells, advice_on_missing(cells, absent)))
    elif cells.missing.size and cells.missing.all():
        reading.refuse("every value is missing. Remove the covariate.", name)
    elif flag and all(term.missing == "mean" for term in terms):
        reading.refuse(
            "holds one value and blanks, as a flag does, so `missing: mean` would give everyone that value and "
            "balance nothing. Say `missing: indicator`.",
            name,
        )
    for term in terms:
        expect_bounds(reading, cells, term)
        if term.levels:
            expect_levels(reading, cells, term.levels)
        if term.transform in _DOMAINS:
            fault, strict = _DOMAINS[term.transform]
            fix = "Fix it, or choose another `transform`."
            reading.expectations.append(Expectation.between(cells, values, fault, fix, min_value=0, strict_min=strict))
    return values


def advice_on_missing(cells: Cells, absent: int) -> str:
    entry = f"{{column: {inline(cells.name)}, missing: "
    if _is_flag(cells, absent):
        return (
            f"If a blank means no, `missing: indicator` balances the flag: write `{entry}indicator}}` in `covariates`."
        )
    return f"Supply it, or write `{entry}mean}}` or `missing: indicator` in `covariates`."


def _is_flag(cells: Cells, absent: int) -> bool:
    """One value and blanks, unless it is a constant that a few people lack."""
    blanks = cells.missing.sum() + absent
    if len(cells.distinct) > 10 or not blanks or len(held := set(map(meaning, cells.texts))) != 1:
        return False
    return held <= {"1", "x", "checked"} or blanks > 0.1 * (len(cells.which) + absent)


def _values(reading: Reading, cells: Cells, terms: Sequence[Covariate]) -> np.ndarray:
    numeric = any(term.type == "numeric" or term.transform for term in terms)
    if not numeric and any(term.categorical for term in terms):
        return _levels(reading, cells)
    if (truths := truth_values(reading, cells)) is not None:
        if any(term.pool_below for term in terms):
            return groups(reading, cells)
        if not number_like(cells).all():
            reading.note(f"column {cells.name} was read as 1 for yes and 0 for no.")
        return truths
    if numeric:
        return numbers(reading, cells)
    like = number_like(cells)
    if not like.any():
        if all(map(is_date, cells.texts)):
            reading.refuse("holds dates. Balance a number made from them, or say `type: categorical`.", cells.name)
        elif _are_measurements(cells):
            fault = f"holds numbers with a unit or sign, such as {cells.texts[0][:40]!r}."
            reading.refuse(f"{fault} Leave only the numbers, or say `type: categorical`.", cells.name)
        return _levels(reading, cells)
    if cells.declared_text and (twins := padded_twins(cells)):
        fault = f"holds {twins[0]!r} and {twins[1]!r} as text, which are one number but may be two codes."
        reading.refuse(f"{fault} Say `type: numeric`, or spell codes with a letter or a dash.", cells.name)
    as_text = cells.declared_text or cells.matches(r"^0\d+$").any()
    if as_text and cells.matches(r"^\d+$").all():
        if len(cells.distinct) > _MOST_CODES:
            fault = "holds whole numbers stored as text, which could be codes or measurements."
            reading.refuse(f"{fault} Say `type: categorical` or `type: numeric`.", cells.name)
        reading.note(f"column {cells.name} is categorical, as its numbers are stored as text.")
        return groups(reading, cells)
    return numbers(reading, cells, otherwise="If the column holds labels, say `type: categorical`.")


def _are_measurements(cells: Cells) -> bool:
    """A few doses or bands are labels. More than a few numbers with one unit, or many with any, are not."""
    if len(cells.distinct) <= _MOST_DOSES or not cells.matches(_MEASUREMENT).all():
        return False
    return len(cells.distinct) > _MOST_CODES or len(cells.respelled(r"^(\D*?)[-+]?\d[\d.,]* ?", r"\1").distinct) == 1


def _levels(reading: Reading, cells: Cells) -> np.ndarray:
    # Genotypes such as AA, Aa and aa would otherwise merge into a constant, and nothing would be balanced.
    if len({label_key(text) for text in cells.texts}) == 1 < len({tidy(text) for text in cells.texts}):
        fault = f"its labels ({', '.join(cells.texts[:5])}) differ only in letter case, so they make one level."
        reading.refuse(f"{fault} Spell them further apart, or remove the covariate.", cells.name)
    return groups(reading, cells)
