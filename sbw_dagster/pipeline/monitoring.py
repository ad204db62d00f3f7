"""The monitored test at a look, against a boundary that is fixed the first time that it is used."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from sbw_dagster.pipeline.baseline import monitored_arm
from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import engine_estimand
from sbw_dagster.record.store import Entry, History, Kind
from sbw_dagster.report.content import LookTest
from sbw_engine import Result, Weights
from sbw_engine.sequential.boundaries import look_correlation, next_boundary, spent_alpha

_NUMBERS = ("estimate", "z", "boundary", "repeated_lower", "repeated_upper")


def monitored_test(
    plan: Plan, history: History, estimates: Entry, weights: Weights, result: Result
) -> dict[str, Any] | None:
    """The test as the ledger holds it. With no usable statistic the boundary is infinite and spends nothing."""
    rule, look = plan.monitoring, str(estimates.look)
    if rule is None:
        return None
    arm = str(monitored_arm(plan, list(weights.arms), weights.control))
    rows = result.to_frame()
    whole = (rows["estimand"] == rule.estimand) & (rows["arm"] == arm) & (rows["subgroup"] == "")
    row = rows[whole & (rows["method"] == "sbw")].iloc[0]
    estimand = engine_estimand(plan, rule.estimand)
    scale = estimand.scale
    with np.errstate(all="ignore"):
        centre = float(scale.forward(row["estimate"]))
        null = float(scale.forward(estimand.null if estimand.margin is None else estimand.margin))
        rising = scale.inverse(1.0) > scale.inverse(0.0)
        z = float(np.divide(centre - null, row["se"])) * (1 if rising == (rule.benefit == "higher") else -1)
    information = plan.looks[look].information or 1.0
    fraction = 1.0 if look == plan.last_look else information
    alpha = spent_alpha(fraction, alpha=rule.alpha, spending=rule.spending)
    if used := _first_test(history, look):
        boundary, alpha = float(used.facts["test"]["boundary"]), used.facts["test"]["cumulative_alpha"]
    elif math.isfinite(z):
        boundary = _new_boundary(plan, history, estimates, alpha)
    else:
        boundary = math.inf
        alpha = max((test.cumulative_alpha for test in look_tests(plan, history, look)), default=0.0)
    with np.errstate(all="ignore"):
        lower, upper = sorted(float(scale.inverse(centre + side * boundary * row["se"])) for side in (-1, 1))
    crossed = math.isfinite(z) and z >= boundary
    return asdict(
        LookTest(look, rule.estimand, arm, information, alpha, row["estimate"], z, boundary, crossed, lower, upper)
    )


def look_tests(plan: Plan, history: History, look: str) -> list[LookTest]:
    """The latest test of each look up to this one."""
    tests = []
    for name in [*plan.looks_before(look), look]:
        recorded = [entry.facts["test"] for entry in history.of(Kind.RESULTS, name) if entry.facts["test"]]
        if recorded:
            tests.append(LookTest(**recorded[-1] | {key: float(recorded[-1][key]) for key in _NUMBERS}))
    return tests


def _first_test(history: History, look: str) -> Entry | None:
    """The results that first held the look to a finite boundary."""
    tested = (entry for entry in history.of(Kind.RESULTS, look) if entry.facts["test"])
    return next((entry for entry in tested if math.isfinite(float(entry.facts["test"]["boundary"]))), None)


def _new_boundary(plan: Plan, history: History, estimates: Entry, cumulative_alpha: float) -> float:
    look = str(estimates.look)
    used = {name: entry for name in plan.looks if (entry := _first_test(history, name))}
    if not set(used) <= set(plan.looks_before(look)):
        return math.inf  # A later look has already spent this one's alpha.
    sources = [*(history.parent(entry, "estimates") for entry in used.values()), estimates]
    correlation = look_correlation([entry.table("influence")["influence"] for entry in sources])
    return next_boundary([entry.facts["test"]["boundary"] for entry in used.values()], correlation, cumulative_alpha)
