"""An estimand's columns for everyone, as its measure takes them, and who has them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sbw_engine.data.labels import examples
from sbw_engine.data.population import Population
from sbw_engine.data.tables import column_of
from sbw_engine.errors import InputError
from sbw_engine.estimands.estimand import Estimand
from sbw_engine.inference.outcomes import outcome_values
from sbw_engine.inference.rounding import without_rounding_error
from sbw_engine.outcomes import TIME_TO_EVENT, Columns
from sbw_engine.outcomes.recurrent import each_participant, flattened


def estimand_columns(
    outcomes: pd.DataFrame, estimand: Estimand, population: Population, *, as_released: bool = False
) -> tuple[Columns, np.ndarray]:
    if estimand.tiers:
        tiers = [outcome_values(outcomes, tier) for tier in estimand.tiers]
        columns = tuple(np.where(known, column, np.nan) for own, known in tiers for column in own)
        return columns, np.ones(population.size, dtype=bool)
    if estimand.outcome.repeats:
        return _recurrent(outcomes, estimand)
    columns, known = outcome_values(outcomes, estimand, as_released=as_released)
    if not estimand.stratified:
        return columns, known
    if all(block.spec for block in population.blocks):
        raise InputError("A `stratified` hazard ratio needs weights that were fitted with `strata`.")
    return (*columns, population.strata), known


def _recurrent(outcomes: pd.DataFrame, estimand: Estimand) -> tuple[Columns, np.ndarray]:
    *ending, name = estimand.columns
    ended, known = outcome_values(outcomes, replace(estimand, outcome_type=TIME_TO_EVENT.name, columns=ending))
    given = column_of(outcomes, name, "The outcome table")
    if not all(isinstance(own, np.ndarray | list | tuple) for own in given[known]):
        raise InputError(
            f"The outcome {name} must hold each participant's times of events, as `gather_events` gives them."
        )
    events = each_participant([np.asarray(own if seen else [], float) for own, seen in zip(given, known, strict=True)])
    for _, rows, what, _ in estimand.outcome.faults((*ended, events), None):
        if rows.any():
            raise InputError(f"The outcome {name} {what} for {examples(outcomes.index[rows])}.")
    # An event and an end of follow-up that differ only by rounding error are at one time.
    rows, times = flattened(events)
    settled = without_rounding_error(np.append(ended[0], times), estimand.at)
    end = settled[: known.size]
    times = np.minimum(settled[known.size :], end[rows])
    events = each_participant(np.split(times, np.cumsum([len(own) for own in events])[:-1]))
    return (end, ended[1], events), known
