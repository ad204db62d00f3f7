"""From a study's file and its data to the engine's study."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from sbw_dagster.plan.document import document_error
from sbw_dagster.plan.weights import engine_covariates
from sbw_dagster.plan.yaml_text import Location
from sbw_dagster.sources.covariates import covariate
from sbw_dagster.sources.expectations import Expectation
from sbw_dagster.sources.numbers import numbers
from sbw_dagster.sources.outcome_types import outcome_values
from sbw_dagster.sources.participants import apply_where
from sbw_dagster.sources.source import Reading
from sbw_dagster.sources.verdict import judge
from sbw_dagster.studies.model import StudyFile
from sbw_engine.errors import InputError
from sbw_engine.simulation import (
    Coherence,
    Generator,
    Historical,
    Illustration,
    NhanesBinary,
    NhanesSurvival,
    Study,
)
from sbw_engine.simulation.generators.nhanes import COLUMNS
from sbw_engine.simulation.study import require_known, require_rival


def build_study(file: StudyFile) -> Study:
    """Faults that need the generator are still reported with their lines."""
    faults: list[tuple[Location, str]] = []

    @contextmanager
    def at(*place: str | int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            faults.append((place, str(error)))

    if any(term.source for terms in (file.generator.covariates, *file.covariate_sets.values()) for term in terms):
        raise document_error(file.path, [((), "a study's covariate takes no `source`; put its column in `data`")])
    with at("generator"):
        generator = _generator(file)
    if faults:
        raise document_error(file.path, faults)
    better = file.generator.outcome.better if file.generator.outcome else "higher"
    estimands = {}
    for name, options in ({} if file.estimands else generator.default_estimands).items():
        estimands[name] = generator.estimand(**options, better=better)
    for name, planned in file.estimands.items():
        with at("estimands", name):
            horizon = None if planned.at is None else float(planned.at)
            if len(planned.tiers) > 1 or planned.visit or planned.tipping_point or planned.stratified:
                raise InputError("A study takes no list of outcomes, `visit`, `tipping_point` or `stratified`.")
            options = planned.model_dump(exclude={"outcome", "at"}, exclude_none=True)
            estimands[name] = generator.estimand(planned.tiers[0], **options, at=horizon, better=better)
    own = {"all": file.generator.covariates} if file.generator.covariates else {}
    sets = {name: engine_covariates(terms) for name, terms in (own | file.covariate_sets).items()}
    for name, terms in file.covariate_sets.items():
        with at("covariate_sets", name):
            for column in (column for term in terms for column in term.columns):
                require_known(column, generator.baseline_columns(), "baseline column")
    for position, each in enumerate(file.scenarios):
        with at("scenarios", position, "covariates"):
            for name in each.covariates:
                require_known(name, [*generator.covariate_sets, *sets], "covariate set")
    for name in file.rivals if not faults else ():
        with at("rivals", name):
            require_rival(name, estimands)
    if not faults:
        with at():
            return Study(
                generator=generator,
                scenarios=list(file.partitions.values()),
                estimands=estimands,
                covariate_sets=sets,
                **dict(file.inference),
                **dict(file.balance),
                **file.model_dump(
                    include={"trials", "rivals", "allocation", "strata", "block_size", "tolerance", "target_power"}
                ),
            )
    raise document_error(file.path, faults)


def _generator(file: StudyFile) -> Generator:
    rule = file.generator
    if rule.data is None:
        return Illustration() if rule.name == "illustration" else Coherence()
    names = list(dict.fromkeys(column for term in rule.covariates for column in term.columns))
    reading = Reading(file, rule.data, [*names, *rule.outcome.columns] if rule.outcome else COLUMNS, None)
    apply_where(reading)
    if rule.outcome is None:
        table = pd.DataFrame({name: numbers(reading, reading.cells(name)) for name in COLUMNS})
        judge("data", [reading])
        return NhanesBinary(table) if rule.name == "nhanes_binary" else NhanesSurvival(table)
    columns = {name: covariate(reading, name, [t for t in rule.covariates if t.column == name]) for name in names}
    if both := set(names) & set(rule.outcome.columns):
        raise InputError(f"The outcome's column {min(both)} cannot also be a covariate.")
    columns |= dict(zip(rule.outcome.columns, outcome_values(reading, rule.outcome), strict=True))
    fix = "Supply it, or leave the row out with `where`."
    reading.expectations += [Expectation.present(reading.cells(name), fix) for name in rule.outcome.columns]
    judge("data", [reading])
    outcome, event = [*rule.outcome.columns, None][:2]
    return Historical(
        pd.DataFrame(columns), covariates=names, type=rule.outcome.type, outcome=str(outcome), event=event
    )
