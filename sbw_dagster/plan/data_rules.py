"""The rules that hold between the sections that describe a plan's data."""

import difflib
from collections.abc import Collection, Iterator

from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.outcome_section import Impute
from sbw_dagster.plan.outcomes import outcome_value
from sbw_dagster.plan.sections import Source
from sbw_dagster.plan.spelling import label_key, meaning
from sbw_dagster.plan.yaml_text import Location
from sbw_engine.errors import SbwError

Faults = Iterator[tuple[Location, str]]


def data_conflicts(plan: Plan) -> Faults:
    yield from _without_identifier(plan)
    yield from _covariate_sources(plan)
    yield from _baseline_columns(plan)
    yield from _imputed_values(plan)
    yield from _long_outcomes(plan)


def unknown_name(place: Location, name: str | None, known: Collection[str], kind: str) -> Faults:
    if name is not None and name not in known:
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        yield place, f"there is no {kind} named `{name}`; the nearest is `{nearest}`"


def _long_outcomes(plan: Plan) -> Faults:
    for name, outcome in plan.outcomes.items():
        if outcome.is_long and not plan.id:
            yield ("outcomes", name), f"`{name}` has several rows for a participant, so the plan needs `id`"
        for each in (each for each in outcome.series(name) if each != name and each in plan.outcomes):
            yield ("outcomes", each), f"`{each}` is how a visit of `{name}` is shown; give this outcome another name"


def _without_identifier(plan: Plan) -> Faults:
    """Only within one row of one table is it certain whose a value is."""
    own = plan.baseline
    for source in [] if plan.id else [*plan.baseline_sources, *plan.outcome_sources]:
        parts = [[label_key(part or "") for part in (each.sheet, each.table)] for each in (own, source)]
        if not plan.same_table(own, source) or parts[0] != parts[1] or _disjoint(own, source):
            yield (), (
                f"the key `id` is required, to match the rows of {source.name} with the baseline's. It can be left "
                "out only when every source is the same table, with one row for each participant"
            )  # fmt: skip
            return


def _covariate_sources(plan: Plan) -> Faults:
    for i, term in enumerate(plan.covariates):
        if term.source and term.source != plan.source_of(str(term.column)):
            yield ("covariates", i, "source"), f"`{term.column}` has another `source` above; a column can have only one"
        elif term.column and not term.source and plan.source_of(term.column) != plan.baseline:
            yield ("covariates", i), f"`{term.column}` has a `source` in another entry; give it the same one here"


def _filters(source: Source) -> dict[str, set[str]]:
    return {label_key(column): set(map(meaning, values)) for column, values in source.where.items()}


def _disjoint(one: Source, other: Source) -> bool:
    first, second = _filters(one), _filters(other)
    return any(not first[column] & second[column] for column in first.keys() & second.keys())


def _may_be_apart(one: Source, other: Source) -> bool:
    """Whether two choices of a table's rows could share none. Reading the table settles it."""
    first, second = _filters(one).keys(), _filters(other).keys()
    return _disjoint(one, other) or bool(first - second and second - first)


def _baseline_columns(plan: Plan) -> Faults:
    """Nothing that the weights or the population depend on may be an outcome."""
    uses: list[tuple[Location, str, str]] = [
        *((("covariates", i), c, "a covariate") for i, term in enumerate(plan.covariates) for c in term.columns),
        *((("strata", i), column, "a stratum") for i, column in enumerate(plan.strata)),
        *((("subgroups", i), column, "a subgroup") for i, column in enumerate(plan.subgroups)),
    ]
    taken = {label_key(plan.id or ""): "the identifier", label_key(plan.arm.column): "the arm"}
    if len(taken) == 1:
        yield ("arm", "column"), f"`{plan.id}` is the identifier, so it cannot also be the arm"
    for name, outcome in plan.outcomes.items():
        for column in (column for column in outcome.columns if label_key(column) in taken):
            yield ("outcomes", name), f"`{column}` is {taken[label_key(column)]}, so it cannot also be an outcome"
    if plan.enrolled:
        taken.setdefault(label_key(plan.enrolled), "the date of enrolment")
    for place, column, role in uses:
        if label_key(column) in taken:
            yield place, f"`{column}` is {taken[label_key(column)]}, so it cannot also be {role}"
    read = [(place, plan.source_of(column), column, role) for place, column, role in uses]
    read += [(("baseline", "where", c), plan.baseline, c, "a filter on the population") for c in plan.baseline.where]
    read += [
        (("covariates", i), term.source, column, "a filter on a covariate")
        for i, term in enumerate(plan.covariates)
        if term.source
        for column in term.source.where
    ]
    for place, source, column, role in read:
        for name, outcome in plan.observed_in(source, column).items():
            if not _may_be_apart(source, outcome.source):
                yield place, (
                    f"`{column}` of {source.name} belongs to the outcome `{name}`, so it cannot also be {role}: the "
                    "weights must not depend on outcomes. If they are in different rows, give each source a `where`"
                )  # fmt: skip
    for key in ("strata", "subgroups", "sensitivity"):
        first: dict[str, int] = {}
        for i, name in enumerate(getattr(plan, key)):
            if first.setdefault(label_key(name), i) != i:
                yield (key, i), f"`{name}` is listed twice"


def _imputed_values(plan: Plan) -> Faults:
    for name, outcome in plan.outcomes.items():
        if isinstance(outcome.missing, Impute):
            try:
                outcome_value(outcome, outcome.missing.impute)
            except SbwError as error:
                yield ("outcomes", name, "missing"), str(error)
