"""An outcome with a row for each event, gathered by participant."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcome_section import Outcome
from sbw_dagster.plan.outcomes import outcome_columns
from sbw_dagster.sources.events import ENDS, RECURS
from sbw_dagster.sources.source import Reading
from sbw_engine.outcomes.recurrent import each_participant, gather_events

_EVENTS = [RECURS, RECURS + ENDS]
_FEWEST_UNCLOSED = 5


def by_events(
    reading: Reading, name: str, outcome: Outcome, columns: dict[str, np.ndarray], population: pd.Index
) -> pd.DataFrame:
    """One row that cannot be read makes all of a participant's unknown. NAME.dates has the events' own dates."""
    names = outcome_columns(name, outcome)
    time, status = columns[names[0]], columns[names[1]]
    ended = pd.Series(np.where(status >= ENDS, time, np.inf)).groupby(reading.ids.to_numpy()).transform("min")
    late = time > ended.to_numpy()
    fix = "Correct its time or remove it, or correct `terminal`."
    reading.refuse_rows(reading.cells(outcome.columns[0]), late, "a row after the participant's terminal event", fix)
    rows = pd.DataFrame({"time": time, "status": status, "date": columns.get(f"{name}.date")}, reading.ids)
    rows = rows[~reading.ids.isin(reading.ids[late | ~(time >= 0) | np.isinf(time)])]
    if twins := int(rows[rows["status"] == RECURS].reset_index().duplicated().sum()):
        reading.note(f"events of `{name}` at the same time as another of the same person each count: {twins:,}.")
    _require_closing_rows(reading, outcome, rows)
    frame = gather_events(rows, "time", "status", event=_EVENTS, terminal=[ENDS, RECURS + ENDS]).reindex(population)
    frame["events"] = each_participant([each if np.ndim(each) else np.zeros(0) for each in frame["events"]])
    frame = frame.set_axis(list(names), axis="columns")
    if outcome.date:
        _require_dates_in_order(reading, outcome.date, time, columns[f"{name}.date"])
        rows = rows.sort_values(["time", "date"])
        frame[f"{name}.date"] = rows["date"][~rows.index.duplicated(keep="last")].reindex(population)
        # A table may instead repeat the last day of follow-up in each row.
        if (rows.groupby(level=0)["date"].nunique() > 1).any():
            events = rows.loc[rows["status"].isin(_EVENTS), "date"]
            days, places = events.to_numpy("datetime64[D]"), events.groupby(level=0).indices
            frame[f"{name}.dates"] = each_participant([days[places.get(each, [])] for each in population])
    return frame


def _require_closing_rows(reading: Reading, outcome: Outcome, rows: pd.DataFrame) -> None:
    unended = rows.index[rows["status"] < ENDS].difference(rows.index[rows["status"] >= ENDS])
    if len(unended) >= _FEWEST_UNCLOSED and not (rows["status"] == 0).any():
        reading.refuse(
            "every row is an event, so each participant's follow-up would end at their last one. Give everyone a row "
            "for the end of their follow-up, with another code, whether or not they had an event.",
            outcome.columns[1],
        )


def _require_dates_in_order(reading: Reading, column: str, time: np.ndarray, days: np.ndarray) -> None:
    rows = pd.DataFrame({"id": reading.ids, "time": time, "day": days}).dropna().sort_values(["time", "day"])
    backwards = np.isin(np.arange(time.size), rows.index[rows["day"] < rows.groupby("id")["day"].cummax()])
    fault = "a date before that of a row with an earlier time"
    reading.refuse_rows(reading.cells(column), backwards, fault, "Times must count from randomisation. Fix either.")
