"""The rules that hold between the sections that describe a plan's data."""

from collections.abc import Iterator

from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.outcomes import outcome_value
from sbw_dagster.plan.sections import Impute, Source
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.plan.yaml_text import Location
from sbw_engine.errors import SbwError

Faults = Iterator[tuple[Location, str]]


def data_conflicts(plan: Plan) -> Faults:
    yield from _baseline_columns(plan)
    yield from _imputed_values(plan)


def _same_table(plan: Plan, one: Source, other: Source) -> bool:
    if one.asset and one.asset == other.asset:
        return True
    parts = [(a, b) for a, b in ((one.sheet, other.sheet), (one.table, other.table)) if a and b]
    return (
        bool(one.path and other.path)
        and plan.locate(one).resolve() == plan.locate(other).resolve()
        and all(label_key(a) == label_key(b) for a, b in parts)
    )


def _baseline_columns(plan: Plan) -> Faults:
    """Nothing that the weights or the population depend on may be an outcome."""
    uses: list[tuple[Location, str, str]] = [
        *((("covariates", i), c, "a covariate") for i, term in enumerate(plan.covariates) for c in term.columns),
        *((("strata", i), column, "a stratum") for i, column in enumerate(plan.strata)),
        *((("subgroups", i), column, "a subgroup") for i, column in enumerate(plan.subgroups)),
    ]
    taken = {label_key(plan.id): "the identifier", label_key(plan.arm.column): "the arm"}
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
    uses += [(("baseline", "where", column), column, "a filter on the population") for column in plan.baseline.where]
    for name, outcome in plan.outcomes.items():
        if _same_table(plan, plan.baseline, outcome.source):
            observed = {label_key(column) for column in (*outcome.columns, outcome.date) if column}
            observed -= {label_key(plan.enrolled or "")}
            for place, column, role in uses:
                if label_key(column) in observed:
                    yield place, (
                        f"`{column}` of {plan.baseline.name} belongs to the outcome `{name}`, so it cannot also "
                        f"be {role}: the weights must not depend on outcomes"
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
