"""The rules for what a plan monitors and tests."""

from itertools import combinations

from sbw_dagster.plan.analysis_sections import Testing
from sbw_dagster.plan.data_rules import Faults, unknown_name
from sbw_dagster.plan.hypotheses import Claim, spending_of, testing_graph
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.plan.yaml_text import Location
from sbw_engine import Estimand
from sbw_engine.errors import SbwError
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.inference.tests import DEFAULT_TEST, TESTS
from sbw_engine.sequential.verdicts import require_direction, require_monitorable, shuffles_needed


def testing_conflicts(plan: Plan, estimands: dict[str, Estimand]) -> Faults:
    if rule := plan.monitoring:
        yield from _claim(plan, ("monitoring",), rule, rule.alpha, estimands)
        if rule.futility and len(plan.looks) == 1:
            yield ("monitoring", "futility"), "`futility` needs an interim look in `looks`"
    if testing := plan.testing:
        for name, claim in testing.hypotheses.items():
            yield from _claim(plan, ("testing", "hypotheses", name), claim, testing.alpha, estimands)
            if rule and _same_comparison(rule, claim) and rule.benefit != claim.benefit:
                yield (
                    ("testing", "hypotheses", name, "benefit"),
                    f"`monitoring` says that {rule.benefit} is the benefit",
                )
        yield from _graph(testing)
    for look in plan.looks_before(plan.last_look) if rule or testing else ():
        if plan.looks[look].information in (None, 1):
            key = "monitoring" if rule else "testing"
            yield ("looks", look), f"with `{key}`, the interim look `{look}` needs `information` below 1"


def _claim(plan: Plan, section: Location, claim: Claim, alpha: float, estimands: dict[str, Estimand]) -> Faults:
    place, name = (*section, "estimand"), claim.estimand
    yield from unknown_name(place, name, plan.estimands, "estimand")
    if (estimand := estimands.get(name)) is None:
        return
    try:
        if claim is plan.monitoring or len(plan.looks) > 1:
            require_monitorable(name, estimand)
        else:
            require_direction(estimand)
        place = (*section, "benefit")
        Hypothesis(estimand, claim.benefit, name)
    except SbwError as error:
        yield place, str(error)
    needed = shuffles_needed(plan.fractions, alpha, spending_of(plan)) if TESTS[str(estimand.test)].shuffles else 0
    if plan.inference.replicates < needed:
        yield ("inference", "replicates"), (
            f"the {estimand.test} test of `{name}` needs at least {needed:,} `replicates` to judge every look's "
            f"boundary; raise them, or give that estimand `test: {DEFAULT_TEST}`"
        )  # fmt: skip


def _graph(rule: Testing) -> Faults:
    place, named = ("testing", "hypotheses"), PROCEDURES[rule.procedure].graph is not None
    for (first, one), (second, other) in combinations(rule.hypotheses.items(), 2):
        if _same_comparison(one, other):
            yield (*place, second), f"`{first}` tests the same estimand and arm; give each an `arm` or its own estimand"
    for name, each in rule.hypotheses.items():
        if named and (each.weight is not None or each.passes):
            yield (*place, name), f"`{rule.procedure}` takes no `weight` or `passes`; say `procedure: graph`"
        for to in each.passes:
            yield from unknown_name((*place, name, "passes"), to, rule.hypotheses, "hypothesis")
    try:
        weights, transitions = testing_graph(rule)
    except SbwError as error:
        yield place, str(error)
        return
    for _ in rule.hypotheses:
        weights = (weights + weights @ transitions) > 0
    for name in (name for name, reached in zip(rule.hypotheses, weights, strict=True) if not reached):
        yield (*place, name), f"`{name}` could never be rejected: give it a `weight`, or let another pass alpha to it"


def _same_comparison(one: Claim, other: Claim) -> bool:
    return one.estimand == other.estimand and not (one.arm and other.arm and label_key(one.arm) != label_key(other.arm))
