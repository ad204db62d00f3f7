"""The rules that hold between a plan's sections. None of them reads data."""

import difflib
from collections.abc import Collection
from datetime import datetime
from itertools import pairwise
from typing import Any

from cronsim import CronSim, CronSimError

from sbw_dagster.plan.data_rules import Faults, data_conflicts
from sbw_dagster.plan.estimands import engine_estimand
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.weights import balance_of
from sbw_dagster.plan.yaml_text import Location
from sbw_engine import Estimand
from sbw_engine.errors import SbwError
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.intervals import require_settings
from sbw_engine.inference.tests import DEFAULT_TEST, TESTS
from sbw_engine.rivals import RIVALS
from sbw_engine.sequential.verdicts import require_monitorable, shuffles_needed


def conflicts(plan: Plan) -> Faults:
    yield from data_conflicts(plan)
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
    yield from _balance(plan)
    yield from _looks(plan)
    yield from _monitoring(plan, estimands)
    yield from _sensitivity(plan, estimands)
    yield from _schedule(plan)


def _unknown(place: Location, name: str | None, known: Collection[str], kind: str) -> Faults:
    if name is not None and name not in known:
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        yield place, f"there is no {kind} named `{name}`; the nearest is `{nearest}`"


def _balance(plan: Plan) -> Faults:
    try:
        require_settings(plan.inference.level, plan.inference.interval, balance_of(plan))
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
            if plan.outcomes[name].window and all(
                not k.events or k.events.outcome != name for k in plan.looks.values()
            ):
                continue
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
    if estimand and TESTS[str(estimand.test)].shuffles:
        rule, fractions = plan.monitoring, [look.information or 1 for look in plan.looks.values()]
        if plan.inference.replicates < (needed := shuffles_needed(fractions, rule.alpha, rule.spending)):
            yield ("inference", "replicates"), (
                f"the {estimand.test} test of `{name}` needs at least {needed:,} `replicates` to judge every look's "
                f"boundary; raise them, or give that estimand `test: {DEFAULT_TEST}`"
            )  # fmt: skip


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
