"""A baseline column as numbers or as labels, by what the plan says and else by what it holds."""

from collections.abc import Sequence

import numpy as np

from sbw_dagster.plan.sections import Covariate
from sbw_dagster.plan.spelling import label_key, tidy
from sbw_dagster.sources.bounds import expect_bounds, expect_levels, on_its_scale
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.dates import is_date
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, truth_values
from sbw_dagster.sources.numbers import number_like, numbers
from sbw_dagster.sources.source import Reading

_MOST_CODES = 20
_MOST_DOSES = 5
_MEASUREMENT = r"^[<>≤≥=~$€£(' ]*[-+]?\d[\d.,]*( ?[^\d\s]\S{0,11})?$"
_DOMAINS = {
    "log": ("a value that is not positive, so has no log,", True),
    "sqrt": ("a negative value, which has no square root,", False),
}


def covariate(reading: Reading, name: str, terms: Sequence[Covariate]) -> np.ndarray:
    """`terms` are the column's own entries in the plan. It has none if it is only in an interaction."""
    cells = reading.cells(name)
    for term in (term for term in terms if not term.categorical):
        cells = on_its_scale(cells, term)
    values = _values(reading, cells, terms)
    if not terms or any(term.missing is None for term in terms):
        mend = f"Supply it, or write `{{column: {name}, missing: mean}}` or `missing: indicator` in `covariates`."
        reading.expectations.append(Expectation.present(cells, mend))
    elif cells.missing.size and cells.missing.all():
        reading.refuse("every value is missing. Remove the covariate.", name)
    for term in terms:
        expect_bounds(reading, cells, term)
        if term.levels:
            expect_levels(reading, cells, term.levels)
        if term.transform in _DOMAINS:
            fault, strict = _DOMAINS[term.transform]
            mend = "Mend it, or choose another `transform`."
            reading.expectations.append(Expectation.between(cells, values, fault, mend, min_value=0, strict_min=strict))
    return values


def _values(reading: Reading, cells: Cells, terms: Sequence[Covariate]) -> np.ndarray:
    numeric = any(term.type == "numeric" or term.transform for term in terms)
    if not numeric and any(term.categorical for term in terms):
        return _levels(reading, cells)
    if (truths := truth_values(reading, cells)) is not None:
        if any(term.pool_below for term in terms):
            return labels(reading, cells)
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
    as_text = cells.declared_text or cells.matches(r"^0\d+$").any()
    if as_text and cells.matches(r"^\d+$").all():
        if len(cells.distinct) > _MOST_CODES:
            fault = "holds whole numbers stored as text, which could be codes or measurements."
            reading.refuse(f"{fault} Say `type: categorical` or `type: numeric`.", cells.name)
        reading.note(f"column {cells.name} is categorical, as its numbers are stored as text.")
        return labels(reading, cells)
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
    return labels(reading, cells)
