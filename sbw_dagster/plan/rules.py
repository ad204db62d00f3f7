"""The rules that hold between a plan's sections. None of them reads data."""

import difflib
from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import pairwise
from typing import Any

from cronsim import CronSim, CronSimError

from sbw_dagster.plan.estimands import engine_estimand
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.outcomes import outcome_value
from sbw_dagster.plan.sections import Impute, Source
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.plan.yaml_text import Location
from sbw_engine import Estimand
from sbw_engine.errors import SbwError
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.rivals import RIVALS
from sbw_engine.sequential.verdicts import require_monitorable

Faults = Iterator[tuple[Location, str]]


def conflicts(plan: Plan) -> Faults:
    yield from _baseline_columns(plan)
    yield from _imputed_values(plan)
    estimands: dict[str, Estimand] = {}
    for name, estimand in plan.estimands.items():
        place = ("estimands", name)
        unknown = [
            *_unknown((*place, "outcome"), estimand.outcome, plan.outcomes, "outcome"),
            *_unknown((*place, "with"), estimand.other, plan.outcomes, "outcome"),
        ]
        yield from unknown
        try:
            if not unknown:
                estimands[name] = engine_estimand(plan, name)
        except SbwError as error:
            yield place, str(error)
    yield from _unknown(("primary",), plan.primary, plan.estimands, "estimand")
    yield from _looks(plan)
    yield from _monitoring(plan, estimands)
    yield from _sensitivity(plan, estimands)
    yield from _schedule(plan)


def _unknown(place: Location, name: str | None, known: Collection[str], kind: str) -> Faults:
    if name is not None and name not in known:
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        yield place, f"there is no {kind} named `{name}`; the nearest is `{nearest}`"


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


def _looks(plan: Plan) -> Faults:
    for name, look in plan.looks.items():
        if len(plan.looks) > 1 and not look.is_cut and not (name == plan.last_look and look.run_on):
            yield (
                ("looks", name),
                f"with several looks, `{name}` needs `cutoff` or `events` to say when it is due",
            )
        if look.events:
            place = ("looks", name, "events", "outcome")
            yield from _unknown(place, look.events.outcome, plan.outcomes, "outcome")
            counted = plan.outcomes.get(look.events.outcome)
            if counted and not counted.kind.has_events:
                yield place, f"`{look.events.outcome}` is {counted.type}, so it has no events to count"
    sequences: list[tuple[str, str, dict[str, Any]]] = [
        ("cutoff", "cut-offs", {name: look.cutoff for name, look in plan.looks.items()}),
        ("run_on", "days on which looks run", {name: look.run_on for name, look in plan.looks.items()}),
        (
            "information",
            "information fractions",
            {name: look.information for name, look in plan.looks.items()},
        ),
    ]
    for outcome in plan.outcomes:
        counts = {n: k.events.count for n, k in plan.looks.items() if k.events and k.events.outcome == outcome}
        sequences.append(("events", "event counts", counts))
    for key, what, values in sequences:
        for (first, early), (second, late) in pairwise(item for item in values.items() if item[1] is not None):
            if late < early or (late == early and key != "run_on"):
                yield ("looks", second, key), (
                    f"{what} are out of order: `{second}` ({late}) must come after `{first}` ({early})"
                )  # fmt: skip
    if plan.has_cutoffs:
        if plan.enrolled is None:
            yield ("looks",), "a plan with cut-offs needs `enrolled`, the baseline column of enrolment dates"
        for name in (name for name, outcome in plan.outcomes.items() if outcome.date is None):
            yield ("outcomes", name), f"the outcome `{name}` needs `date` in a plan with cut-offs"


def _monitoring(plan: Plan, estimands: dict[str, Estimand]) -> Faults:
    if plan.monitoring is None:
        return
    place, name = ("monitoring", "estimand"), plan.monitoring.estimand
    yield from _unknown(place, name, plan.estimands, "estimand")
    if estimand := estimands.get(name):
        try:
            require_monitorable(name, estimand)
            place = ("monitoring", "benefit")
            Hypothesis(estimand, plan.monitoring.benefit, name)
        except SbwError as error:
            yield place, str(error)
    for look in plan.looks_before(plan.last_look):
        if plan.looks[look].information in (None, 1):
            yield ("looks", look), f"with `monitoring`, the interim look `{look}` needs `information` below 1"


def _sensitivity(plan: Plan, estimands: dict[str, Estimand]) -> Faults:
    for i, method in enumerate(plan.sensitivity):
        yield from _unknown(("sensitivity", i), method, RIVALS, "method")
        if method in RIVALS and estimands and not any(map(RIVALS[method].supports, estimands.values())):
            yield ("sensitivity", i), f"`{method}` applies to none of the plan's estimands"


def _schedule(plan: Plan) -> Faults:
    if plan.schedule is not None:
        try:
            valid = len(plan.schedule.split()) == 5 and CronSim(plan.schedule, datetime.now())
        except CronSimError:
            valid = False
        if not valid:
            yield ("schedule",), f"`{plan.schedule}` is not a cron line of five fields, such as `0 6 * * 1`"
