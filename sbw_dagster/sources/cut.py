"""Outcomes as a look sees them, cut at its cut-off."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from sbw_dagster.errors import DataError, counted
from sbw_dagster.plan import Plan
from sbw_dagster.plan.outcomes import missing_rules, outcome_arrays, outcome_columns
from sbw_engine.diagnostics.timing import dated_early, wrong_unit
from sbw_engine.errors import InputError
from sbw_engine.notes import Note
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT, open_windows

_DAY = np.timedelta64(1, "D")


def cut_outcomes(
    plan: Plan, parsed: pd.DataFrame, baseline: pd.DataFrame, cutoff: date | None
) -> tuple[pd.DataFrame, list[Note]]:
    """Each outcome's columns, with NAME.pending, and what their dates call into doubt.

    Nothing that is dated after the cut-off survives.
    """
    columns: dict[str, np.ndarray] = {}
    problems, doubts = [], []
    enrolled = baseline[plan.enrolled].reindex(parsed.index).to_numpy() if plan.enrolled else None
    ahead = {b: a for name, outcome in plan.outcomes.items() for a, b in pairwise(outcome.series(name))}
    for name, outcome in plan.series.items():
        names, whole = outcome_columns(name, outcome), outcome_arrays(name, outcome, parsed)
        values, pending = whole, np.zeros(len(parsed), dtype=bool)
        dates = parsed[f"{name}.date"].to_numpy() if outcome.date else None
        if cutoff and dates is not None:
            of_events = [parsed[f"{name}.dates"].to_numpy()] if f"{name}.dates" in parsed else []
            try:
                values, pending = outcome.kind.cut((*whole, *of_events), dates, cutoff, outcome.unit)
            except InputError as error:
                problems.append(f"{outcome.source.name}, outcome `{name}`: {error}")
        if name in ahead:
            # Whoever has a visit still to come has the later ones to come too.
            pending = pending | (np.isnan(values[0]) & columns[f"{ahead[name]}.pending"])
        if cutoff and enrolled is not None and outcome.window:
            pending |= open_windows(enrolled, cutoff, outcome.window * DAYS_PER_UNIT[outcome.unit])
            values = (np.where(pending, np.nan, values[0]),)
        if enrolled is not None and dates is not None and outcome.kind.timed:
            # Days are the default, and then only a data cut relies on them.
            relied_on = cutoff or outcome.unit != "days"
            if relied_on and (found := wrong_unit(name, whole[0], (dates - enrolled) / _DAY, outcome.unit)):
                doubts.append(found[0])
                if found[1] and cutoff and (dates > np.datetime64(cutoff)).any():
                    problems.append(f"{outcome.source.name}: {found[0]} The cut-off would shorten them wrongly.")
        elif enrolled is not None and dates is not None and cutoff and not (outcome.window or outcome.visits):
            elapsed = (dates - enrolled) / _DAY
            # A file may hold only the outcomes that are known, with no row for those still to come.
            recent = open_windows(enrolled, cutoff, np.nanmax(elapsed, initial=0))
            if (pending | (np.isnan(values[0]) & recent)).any():
                doubts += filter(None, [dated_early(name, whole[0], elapsed)])
        absent = parsed.index[np.isnan(values[0]) & ~pending]
        if len(absent) and outcome.missing is None:
            problems.append(
                f"{outcome.source.name}, column {outcome.columns[0]}: `{name}` is missing for "
                f"{counted(len(absent), 'participant')}, such as {', '.join(absent[:5])}. Supply the values, or say "
                f"{missing_rules(outcome)}."
            )
        columns |= {**dict(zip(names, values, strict=True)), f"{name}.pending": pending}
    if problems:
        raise DataError("The outcomes cannot be analysed at this look.", problems)
    return pd.DataFrame(columns, index=parsed.index), doubts
