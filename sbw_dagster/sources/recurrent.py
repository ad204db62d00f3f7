"""An outcome with a row for each event, gathered by participant."""

import numpy as np
import pandas as pd

from sbw_dagster.plan.outcomes import outcome_columns
from sbw_dagster.plan.sections import Outcome
from sbw_dagster.sources.events import ENDS, RECURS
from sbw_dagster.sources.source import Reading
from sbw_engine.outcomes.recurrent import each_participant, gather_events


def by_events(
    reading: Reading, name: str, outcome: Outcome, columns: dict[str, np.ndarray], population: pd.Index
) -> pd.DataFrame:
    """One row that cannot be read makes all of a participant's unknown. The date is that of the last row."""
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
    both = RECURS + ENDS
    frame = gather_events(rows, "time", "status", event=[RECURS, both], terminal=[ENDS, both]).reindex(population)
    frame["events"] = each_participant([each if np.ndim(each) else np.zeros(0) for each in frame["events"]])
    frame = frame.set_axis(list(names), axis="columns")
    if outcome.date:
        last = rows.sort_values(["time", "date"])["date"]
        frame[f"{name}.date"] = last[~last.index.duplicated(keep="last")].reindex(population)
    return frame
