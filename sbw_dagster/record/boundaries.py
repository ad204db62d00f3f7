"""The monitored test and the hypotheses at a look, held to what the record says of the looks before it."""

import math

import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import monitored_hypothesis, spending_of, tested_hypotheses, testing_graph
from sbw_dagster.record.recall import TESTED
from sbw_dagster.record.store import Entry, History, facts
from sbw_engine import Result, Weights
from sbw_engine.sequential.boundaries import spent_alpha
from sbw_engine.sequential.hypotheses import HypothesisTest, Seen, judge_hypotheses
from sbw_engine.sequential.verdicts import LookTest, benefit_z, can_be_tested, look_test, new_boundary


def monitored_test(plan: Plan, history: History, estimates: Entry, weights: Weights, result: Result) -> LookTest | None:
    """With no usable statistic the boundary is infinite, and spends nothing."""
    rule, look = plan.monitoring, str(estimates.look)
    hypothesis = monitored_hypothesis(plan, weights.arms, weights.control)
    if rule is None or hypothesis is None:
        return None
    alpha = spent_alpha(plan.spending_time(look), alpha=rule.alpha, spending=rule.spending)
    used = {name: first for name in plan.looks if (first := _first_test(history, name))}
    boundary = math.inf
    if look in used:
        boundary, alpha = used[look][0].boundary, used[look][0].cumulative_alpha
    elif not can_be_tested(benefit_z(result, hypothesis), estimates.table("influence")["influence"]):
        alpha = max((test.cumulative_alpha for test in look_tests(plan, history, look)), default=0.0)
    elif set(used) <= set(plan.looks_before(look)):  # Otherwise a later look has already spent this one's alpha.
        sources = [*(source for _, source in used.values()), estimates]
        influences = [entry.table("influence")["influence"] for entry in sources]
        boundary = new_boundary([test for test, _ in used.values()], influences, alpha)
    return look_test(result, hypothesis, look, information=plan.looks[look].fraction, alpha=alpha, boundary=boundary)


def hypothesis_tests(
    plan: Plan, history: History, estimates: Entry, weights: Weights, result: Result
) -> list[HypothesisTest]:
    """Each earlier look counts by its latest results. One that has none spent nothing."""
    if plan.testing is None:
        return []
    look, hypotheses = str(estimates.look), tested_hypotheses(plan, weights.arms, weights.control)
    statistics = [
        (name, {test.name: test.z for test in entry.facts.hypotheses}, history.parent(entry, facts.Estimates))
        for name in plan.looks_before(look)
        for entry in history.of(facts.Results, name)[-1:]
    ]
    statistics.append((look, {name: benefit_z(result, each) for name, each in hypotheses.items()}, estimates))
    seen: dict[str, list[Seen]] = {name: [] for name in hypotheses}
    for at, zs, source in statistics:
        influence = source.table(TESTED) if zs and len(plan.looks) > 1 else {}
        for name, z in zs.items():
            seen[name].append(Seen(plan.spending_time(at), z, influence.get(name, pd.Series(dtype=float))))
    graph = testing_graph(plan.testing)
    return judge_hypotheses(hypotheses, seen, graph, alpha=plan.testing.alpha, spending=spending_of(plan))


def look_tests(plan: Plan, history: History, look: str) -> list[LookTest]:
    """The latest test of each look up to this one."""
    entries = (entry for name in [*plan.looks_before(look), look] for entry in history.of(facts.Results, name))
    return list({entry.look: entry.facts.test for entry in entries if entry.facts.test}.values())


def _first_test(history: History, look: str) -> tuple[LookTest, Entry] | None:
    """The test that first held the look to a finite boundary, and the estimates behind it."""
    for entry in history.of(facts.Results, look):
        if entry.facts.test and math.isfinite(entry.facts.test.boundary):
            return entry.facts.test, history.parent(entry, facts.Estimates)
    return None
