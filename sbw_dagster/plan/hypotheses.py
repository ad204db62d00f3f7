"""The one-sided hypotheses that a plan monitors or tests."""

from collections.abc import Iterable, Iterator

import numpy as np

from sbw_dagster.errors import DataError
from sbw_dagster.plan import analysis_sections as sections
from sbw_dagster.plan.estimands import engine_estimand, engine_estimands
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.spelling import label_key
from sbw_engine.diagnostics.cautions import contradiction
from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.multiplicity import PROCEDURES, checked_graph
from sbw_engine.notes import Note

Claim = sections.Monitoring | sections.Hypothesis


def claims(plan: Plan) -> list[Claim]:
    """All that names an estimand and its direction of benefit."""
    return [*filter(None, [plan.monitoring]), *(plan.testing.hypotheses.values() if plan.testing else ())]


def is_sequential(plan: Plan) -> bool:
    """Whether alpha is spent from look to look."""
    return bool(plan.monitoring or (plan.testing and len(plan.looks) > 1))


def monitored_hypothesis(plan: Plan, arms: Iterable[str], control: str) -> Hypothesis | None:
    return _hypothesis(plan, plan.monitoring, "monitoring", arms, control) if plan.monitoring else None


def tested_hypotheses(plan: Plan, arms: Iterable[str], control: str) -> dict[str, Hypothesis]:
    named = plan.testing.hypotheses if plan.testing else {}
    return {name: _hypothesis(plan, each, f"testing.hypotheses.{name}", arms, control) for name, each in named.items()}


def testing_graph(rule: sections.Testing) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the transitions."""
    if named := PROCEDURES[rule.procedure].graph:
        return named(len(rule.hypotheses))
    nodes = rule.hypotheses.values()
    return checked_graph(
        [each.weight or 0 for each in nodes], [[each.passes.get(to, 0) for to in rule.hypotheses] for each in nodes]
    )


def spending_of(plan: Plan) -> str:
    """Hypotheses spend their alpha over the looks as the monitored one does."""
    return str(plan.monitoring.spending if plan.monitoring else sections.Monitoring.model_fields["spending"].default)


def contradictions(plan: Plan) -> Iterator[tuple[Note, bool]]:
    """Each test that looks for harm, and whether it surely does: `better` on a time can be meant either way."""
    for name, estimand in engine_estimands(plan).items():
        sides = dict.fromkeys(claim.benefit for claim in claims(plan) if claim.estimand == name)
        stated = [Hypothesis(estimand, side, name) for side in sides]
        for hypothesis in stated or filter(None, [Hypothesis.of_margin(estimand)]):
            if note := contradiction(hypothesis, name):
                yield note, estimand.better_is_stated and not estimand.timed


def _hypothesis(plan: Plan, claim: Claim, place: str, arms: Iterable[str], control: str) -> Hypothesis:
    """With its treatment arm as the data spells it."""
    treatments = sorted(arm for arm in arms if arm != control)
    matches = [arm for arm in treatments if claim.arm is None or label_key(arm) == label_key(claim.arm)]
    if len(matches) != 1:
        raise DataError(f"`{place}.arm` must name one of the treatment arms: {', '.join(treatments)}.")
    return Hypothesis(engine_estimand(plan, claim.estimand), claim.benefit, claim.estimand, matches[0])
