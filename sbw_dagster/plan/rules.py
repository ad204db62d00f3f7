"""The rules that hold between a plan's sections. None of them reads data."""

from datetime import datetime
from itertools import pairwise
from typing import Any

from cronsim import CronSim, CronSimError

from sbw_dagster.plan.data_rules import Faults, data_conflicts, unknown_name
from sbw_dagster.plan.estimands import engine_estimand
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.testing_rules import testing_conflicts
from sbw_dagster.plan.weights import balance_of
from sbw_engine import Estimand
from sbw_engine.errors import SbwError
from sbw_engine.inference.carried import require_reweightable
from sbw_engine.inference.intervals import require_settings
from sbw_engine.rivals import RIVALS


def conflicts(plan: Plan) -> Faults:
    yield from data_conflicts(plan)
    estimands: dict[str, Estimand] = {}
    for name, estimand in plan.estimands.items():
        place = ("estimands", name)
        unknown = [
            *(
                fault
                for each in estimand.tiers
                for fault in unknown_name((*place, "outcome"), each, plan.outcomes, "outcome")
            ),
            *unknown_name((*place, "with"), estimand.other, plan.outcomes, "outcome"),
        ]
        yield from unknown
        try:
            if not unknown:
                estimands[name] = engine_estimand(plan, name)
        except SbwError as error:
            yield place, str(error)
    yield from unknown_name(("primary",), plan.primary, plan.estimands, "estimand")
    yield from _balance(plan)
    yield from _looks(plan)
    yield from testing_conflicts(plan, estimands)
    yield from _sensitivity(plan, estimands)
    yield from _schedule(plan)


def _balance(plan: Plan) -> Faults:
    try:
        require_settings(plan.inference.level, plan.inference.interval, balance_of(plan))
        if any(outcome.missing == "reweight" for outcome in plan.outcomes.values()):
            require_reweightable(balance_of(plan))
    except SbwError as error:
        yield ("balance",), str(error)


def _looks(plan: Plan) -> Faults:
    for name, look in plan.looks.items():
        if len(plan.looks) > 1 and not look.is_cut and not (name == plan.last_look and look.run_on):
            yield (
                ("looks", name),
                f"with several looks, `{name}` needs `cutoff` or `events` to say when it is due",
            )
        if look.events:
            place = ("looks", name, "events", "outcome")
            yield from unknown_name(place, look.events.outcome, plan.outcomes, "outcome")
            counted = plan.outcomes.get(look.events.outcome)
            if counted and not counted.kind.has_events:
                yield place, f"`{look.events.outcome}` is {counted.type}, so it has no events to count"
            elif counted and counted.is_long:
                yield place, (
                    f"`{look.events.outcome}` has several rows for a participant, so it is not plain which to count; "
                    "count a time to first event, or give the look a `cutoff`"
                )  # fmt: skip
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
            if plan.outcomes[name].window and all(
                not k.events or k.events.outcome != name for k in plan.looks.values()
            ):
                continue
            yield ("outcomes", name), f"the outcome `{name}` needs `date` in a plan with cut-offs"


def _sensitivity(plan: Plan, estimands: dict[str, Estimand]) -> Faults:
    for i, method in enumerate(plan.sensitivity):
        yield from unknown_name(("sensitivity", i), method, RIVALS, "method")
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
