"""An outcome with a row for each visit, laid out with a row for each participant."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.spelling import is_slip, near
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.labels import labels, listed, positions
from sbw_dagster.sources.participants import by_participant
from sbw_dagster.sources.source import Reading

_FEWEST_DATES = 5


def keep_scheduled(reading: Reading, outcome: Outcome, *, all_due: bool) -> None:
    """Leaves the rows of the plan's visits. The table must have each, or without `all_due` each up to its last."""
    cells, visits = reading.cells(str(outcome.visit)), outcome.visits or ()
    held = positions(reading, cells, visits)
    stray = (held < 0) & ~reading.cells(outcome.columns[0]).missing
    others = sorted(set(labels(reading, cells)[(held < 0) & ~cells.missing]))
    for place, visit in enumerate(visits):
        if slip := next((text for text in others if is_slip(text, visit)), None):
            reading.refuse(f"{slip!r} looks like a slip for the visit {visit!r}. Spell them alike.", cells.name)
        elif held.size and place not in held and (all_due or (held > place).any()):
            nearest = near(visit, others)
            reading.refuse(
                f"`visits` names {visit!r}, but the column holds {listed(reading, cells)}. "
                + (f"Did you mean {nearest!r}?" if nearest else "Correct `visits`."),
                cells.name,
            )
    if not outcome.unscheduled:
        fix = "Add it to `visits`, or say `unscheduled: ignore` to leave out all other visits."
        reading.refuse_rows(cells, stray, "a visit that the plan does not list", fix)
    elif stray.any():
        left_out = listed(reading, cells.take(np.flatnonzero(stray)))
        reading.note(f"{stray.sum():,} of its rows were left out, as the plan does not list their visits: {left_out}.")
    reading.keep(held >= 0)


def visit_of(reading: Reading, outcome: Outcome) -> np.ndarray:
    """Each row's place among the plan's visits, or -1."""
    return positions(reading, reading.cells(str(outcome.visit)), outcome.visits or ())


def by_visit(reading: Reading, name: str, outcome: Outcome, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """`columns` have a value for each row, and are named after the outcome."""
    place, cells = visit_of(reading, outcome), reading.cells(str(outcome.visit))
    pairs = pd.factorize(reading.ids)[0] * len(outcome.visits or ()) + place
    fix = "Remove the repeats, or give the source a `where` that chooses one, such as an analysis flag or a parameter."
    reading.expectations.append(
        Expectation.unique(cells, pairs, "several rows for a participant and visit", lambda: fix)
    )
    if outcome.date:
        _require_dates_in_order(reading, outcome, place, columns[f"{name}.date"])
    frames = [
        by_participant(reading, {series + key.removeprefix(name): each for key, each in columns.items()}, place == at)
        for at, series in enumerate(outcome.series(name))
    ]
    return pd.concat(frames, axis="columns")


def _require_dates_in_order(reading: Reading, outcome: Outcome, place: np.ndarray, days: np.ndarray) -> None:
    """One participant's dates may be a slip. If most run backwards, the plan has the visits in the wrong order."""
    table = pd.DataFrame({"id": reading.ids, "place": place, "day": days}).dropna().sort_values("place")
    steps = table.groupby("id")["day"].diff().dropna()
    for at, share in (steps < pd.Timedelta(0)).groupby(table["place"]).mean().items():
        if share > 0.5 and (table.loc[steps.index, "place"] == at).sum() >= _FEWEST_DATES:
            visit = dict(enumerate(outcome.visits or ()))[int(str(at))]
            fault = f"the visit {visit!r} is mostly dated before the one ahead of it in `visits`."
            reading.refuse(f"{fault} List them in order of time.", outcome.date)
