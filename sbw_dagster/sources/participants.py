"""Which rows of a source count, and whose they are."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sbw_dagster.plan.spelling import label_key, near
from sbw_dagster.plan.wording import names_identifier
from sbw_dagster.sources.cells import Cells
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, listed, positions, refuse_named_missing
from sbw_dagster.sources.repeats import advice_on_repeats
from sbw_dagster.sources.source import Reading

_MOST_SLIPS = 20
# R writes a round number, and no other, in this way: 100000 as 1e+05.
_ROUND = r"^[1-9]e\+0[5-9]$"


def select_rows(reading: Reading, *, arm: str = "") -> pd.Index:
    """Gives each row its identifier and applies `where`. Returns the identifiers in all of the file's rows."""
    if not reading.id_column:
        reading.ids = numbered = pd.Index((reading.rows + 1).astype(str), dtype=object)
        apply_where(reading, arm=arm)
        return numbered
    cells = reading.cells(reading.id_column)
    # 17, 17.0 and "17" are one participant. 017 is not, and nor are 1.1 and 1.10.
    plain = pc.replace_substring_regex(cells.distinct, r"^(-?\d+)[.,]0+$", r"\1")
    texts, round_numbers = plain.to_numpy(zero_copy_only=False), cells.matches(_ROUND)
    texts[round_numbers] = [f"{float(text):.0f}" for text in texts[round_numbers]]
    reading.ids = everyone = pd.Index(cells.spread(texts, "", object))
    apply_where(reading, arm=arm)
    _require_identifiers(reading)
    return everyone[everyone != ""]


def apply_where(reading: Reading, *, arm: str = "") -> None:
    kept = np.ones(len(reading.rows), dtype=bool)
    for column, values in reading.source.where.items():
        kept &= _matching(reading, reading.cells(column), values, each=label_key(column) == label_key(arm))
    if not kept.all():
        reading.note(f"`where` keeps {kept.sum():,} of {kept.size:,} rows.")
    if kept.size and not kept.any() and not reading.problems:
        reading.refuse("no row meets all of `where`. Loosen it.")
    reading.keep(kept)


def keep_population(reading: Reading, population: pd.Index, known: pd.Index, baseline: str) -> None:
    """Leaves the rows of the population. Someone whom the baseline has nowhere is an error."""
    strangers = ~reading.ids.isin(known) & (reading.ids != "")
    if strangers.any() and reading.id_column:
        cells = reading.cells(reading.id_column)
        for fold, difference in ((_without_zeros, "leading zeros"), (_without_case, "letter case")):
            alike = strangers & fold(reading.ids).isin(fold(known))
            fix = "Store the identifiers as text, spelled alike in both files."
            reading.refuse_rows(
                cells, alike, f"an identifier that differs from one in {baseline} only by {difference}", fix
            )
            strangers &= ~alike
        fix = f"Correct it, or add the participant to {baseline}."
        reading.refuse_rows(cells, strangers, f"an identifier that is nowhere in {baseline}", fix)
    elif not reading.id_column and reading.usable and len(reading.table.places) != len(known):
        reading.refuse(
            "has other rows than when the baseline was read, so numbering them would mix people up. "
            "Give it an identifier, and name that in `id`."
        )
    inside = reading.ids.isin(population)
    if ignored := int((~inside & reading.ids.isin(known)).sum()):
        reading.note(f"{ignored:,} rows of people outside this look's population were ignored.")
    reading.keep(inside)


def expect_one_row_each(reading: Reading) -> None:
    if not reading.id_column:
        _refuse_unnamed_repeats(reading)
        return
    cells = reading.cells(reading.id_column)
    fault = "several rows for a participant"
    expectation = Expectation.unique(cells, reading.ids.to_numpy(), fault, lambda: advice_on_repeats(reading))
    reading.expectations.append(expectation)


def _refuse_unnamed_repeats(reading: Reading) -> None:
    """Numbering the rows of a long table would count each visit as a participant."""
    if any(map(names_identifier, reading.table.headers)):
        for cells in reading.other_columns():
            if names_identifier(cells.name) and (cells.counts > 1).any():
                reading.refuse(
                    f"the plan has no `id`, so each row would be a participant, but values repeat in {cells.name}. "
                    "If that is the identifier, name it in `id`; if not, rename it."
                )


def by_participant(reading: Reading, columns: dict[str, np.ndarray], rows: np.ndarray | None = None) -> pd.DataFrame:
    """Repeated rows are dropped only so that reading can go on to find other faults: they are refused."""
    frame = pd.DataFrame(columns, index=reading.ids.rename("id"))
    frame = frame if rows is None else frame[rows]
    return frame[~frame.index.duplicated()]


def require_rows_for(reading: Reading, population: pd.Index, what: str, fix: str) -> None:
    if reading.usable and len(absent := population[~population.isin(reading.ids)]):
        reading.refuse(
            f"{what} is missing, as there is no row, for {len(absent):,} participant{'s' * (len(absent) > 1)}, such as "
            f"{', '.join(absent[:5])}. {fix}"
        )


def rows_meeting(reading: Reading, where: dict[str, tuple[str, ...]]) -> np.ndarray:
    """Which kept rows another source's `where` would choose. Whether it is a sound one is not judged here."""
    met = np.ones(len(reading.rows), dtype=bool)
    for column, values in where.items():
        cells = reading.cells(column)
        met &= (positions(reading, cells, values) >= 0) | (cells.missing & ("" in values))
    return met


def _matching(reading: Reading, cells: Cells, values: tuple[str, ...], *, each: bool) -> np.ndarray:
    """With `each`, as for arms, every value must be someone's. Otherwise only a likely slip is refused."""
    if not reading.has(cells.name):
        return np.ones(cells.which.size, dtype=bool)
    held = positions(reading, cells, values)
    kept = (held >= 0) | (cells.missing & ("" in values))
    others = set(labels(reading, cells)[~kept & ~cells.missing])
    refuse_named_missing(reading, cells, values, "where")
    matched = {values[at] for at in np.unique(held[held >= 0])}
    unmatched = [value for value in values if value and value not in matched and not cells.was_missing(value)]
    for value in unmatched[:_MOST_SLIPS]:
        # Two values may be spellings of one label, which only the first is credited with.
        if (positions(reading, cells, [value]) >= 0).any():
            continue
        if each or not kept.any() or near(value, others):
            reading.refuse(
                f"`where` asks for {value!r}, which nobody has. The column holds {listed(reading, cells)}. "
                "Correct the value.",
                cells.name,
            )
        else:
            reading.note(f"`where` lists a value of {cells.name} that no row has.")
    return kept


def _require_identifiers(reading: Reading) -> None:
    cells, column = reading.cells(reading.id_column), reading.table.find(reading.id_column)
    reading.refuse_rows(cells, cells.missing, "no identifier", "Give each row one, or remove the row.")
    rounded = cells.matches(r"^\d([.,]\d+)?[eE]\+\d+$") & ~cells.matches(_ROUND)
    if column is not None and np.isfinite(column.exact_below):
        long = cells.typed & cells.matches(r"^\d{8,}$")
        rounded[long] |= np.array(cells.distinct.filter(long).to_pylist(), float) >= column.exact_below
    fault = "an identifier that may have lost digits as a number"
    reading.refuse_rows(cells, cells.rows(rounded), fault, "Export the identifiers as text.")
    reading.keep(~cells.missing)


def _without_zeros(ids: pd.Index) -> pd.Index:
    return ids.str.replace(r"(?<!\d)0+(?=\d)", "", regex=True)


def _without_case(ids: pd.Index) -> pd.Index:
    return ids.str.casefold()
