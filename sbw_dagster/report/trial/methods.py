"""The methods section, written from the plan."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import spending_of
from sbw_dagster.plan.sections import Covariate, Impute, Outcome
from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.formatting import count, exact, level, listed, percent
from sbw_dagster.report.trial.effects import gather_effects
from sbw_engine.inference.intervals import INTERVALS
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.inference.tests import TESTS
from sbw_engine.notes import Remark
from sbw_engine.outcomes.kind import FollowUp
from sbw_engine.sequential.boundaries import SPENDING_FUNCTIONS

_TRANSFORMS = {
    "log": "its logarithm",
    "sqrt": "its square root",
    "square": "its square",
    "spline": "a natural cubic spline",
    "trig": "its sine and cosine",
}
_MISSING = {"mean": "missing values set to the mean", "indicator": "with an indicator of missingness"}


def methods_paragraphs(content: ClosedContent, seen: Mapping[str, FollowUp]) -> list[str]:
    parts = (
        _weighting(content),
        _estimation(content, seen),
        _inference(content),
        _looks(content.pooled.plan),
    )
    return [paragraph for part in parts if (paragraph := " ".join(part))]


def _weighting(content: ClosedContent) -> Iterator[str]:
    plan, weights, cutoff = content.pooled.plan, content.weights, content.pooled.cutoff
    filters = [
        f"{column} {' or '.join(v or 'blank' for v in values)}" for column, values in plan.baseline.where.items()
    ]
    yield (
        f"The analysis population was the {count(len(weights))} participants"
        + (f" with {listed(filters)}" if filters else " in the baseline data")
        + (f" who were enrolled by {cutoff}." if cutoff else ".")
    )
    terms = [_term(term) for term in plan.covariates]
    terms += [f"the randomisation strata ({listed(plan.strata)})"] if plan.strata else []
    if weights.infeasible:
        yield f"No weights could balance {listed(terms)}, so, as planned for that case, every weight was one."
    elif terms:
        yield (
            "Each arm was given stable balancing weights (Zubizarreta 2015; Irish, Zubizarreta and Luedtke "
            f"2026): {weights.rule.describe(listed(terms), listed(t.column for t in plan.covariates if t.exact))}."
        )
    else:
        yield "No covariate was balanced, so every weight was one."
    if content.audit.amended_after_unblinding:
        yield "The plan or the baseline was amended after outcomes had been read."
    else:
        yield "The plan and the weights were sealed before this analysis read any outcome by arm."


def _term(term: Covariate) -> str:
    if term.interaction:
        return f"the interaction of {listed(term.interaction)}"
    options = [
        _TRANSFORMS.get(term.transform or ""),
        f"levels of fewer than {term.pool_below} merged" if term.pool_below else None,
        _MISSING.get(term.missing or ""),
    ]
    return str(term.column) + (f" ({'; '.join(filter(None, options))})" if any(options) else "")


def _estimation(content: ClosedContent, seen: Mapping[str, FollowUp]) -> Iterator[str]:
    plan = content.pooled.plan
    estimands = [f"{effect.label} for {effect.outcome}" for effect in gather_effects(content)]
    yield (
        f"The same weights served every estimand, each comparing a treatment arm with {content.weights.control}: "
        f"{'; '.join(estimands)}."
    )
    if any(estimand.timed for estimand in content.estimands.values()):
        yield "Times to event were analysed assuming that, within an arm, censoring is independent of the outcome."
    yield from assumptions(plan, seen)
    if any(estimand.stratified for estimand in content.estimands.values()):
        yield "A stratified hazard ratio has a baseline hazard for each randomisation stratum."
    if any(estimand.outcome.repeats and estimand.at for estimand in content.estimands.values()):
        yield "Mean counts of recurrent events are Ghosh and Lin's (2000), which count none after a terminal event."
    if any(estimand.tiers for estimand in content.estimands.values()):
        yield (
            "In a list of outcomes, each pair was decided by the first that told them apart (Pocock et al. 2012), and "
            "a value that was missing and not imputed was a tie."
        )
    if plan.subgroups:
        yield f"Estimates within levels of {listed(plan.subgroups)} used the members' weights without refitting."


def _inference(content: ClosedContent) -> Iterator[str]:
    plan = content.pooled.plan
    rule, fallback = plan.inference, content.result.fallback_rate
    resamples = f"{count(rule.replicates)} bootstrap resamples of the participants (seed {rule.seed})"
    yield INTERVALS[rule.interval].source.format(resamples=f"{resamples}, with the weights refitted in each")
    if fallback and not content.weights.infeasible:
        yield f"The {percent(fallback)} of resamples that could not be balanced used weights of one."
    sides = "one-sided against a margin and otherwise " if any(e.margin for e in plan.estimands.values()) else ""
    yield (
        f"Intervals are {level(rule.level)} {INTERVALS[rule.interval].title} intervals, formed on each "
        f"measure's inference scale. P-values are {sides}two-sided."
    )
    tests = {name: str(estimand.test) for name, estimand in content.estimands.items()}
    for test in dict.fromkeys(tests.values()):
        names = [name for name in tests if tests[name] == test]
        yield f"{'They' if len(names) == len(tests) else f'Those of {listed(names)}'} came from {TESTS[test].source}."
    if replaced := [row.estimand for row in content.result.rows if any(n.code is Remark.REPLACED for n in row.notes)]:
        yield (
            f"Where the data for {listed(dict.fromkeys(replaced))} were too few or too tied for that, an exact or "
            "analytic interval and its test took their place, by rules fixed in advance, as each result's note says."
        )
    if rule.simultaneous:
        yield "Simultaneous intervals use the max-t method, with the estimated correlations."
    elif not plan.testing and (len(plan.estimands) > 1 or len(content.weights.arms) > 2):
        yield "No allowance was made for the number of comparisons."


def _looks(plan: Plan) -> Iterator[str]:
    if rule := plan.monitoring:
        yield (
            f"The estimand {rule.estimand} was monitored over {len(plan.looks)} look(s) at a one-sided level of "
            f"{exact(rule.alpha)}, with Lan-DeMets spending of {SPENDING_FUNCTIONS[rule.spending]} type. Each boundary "
            "used the correlation between looks, estimated from participants' influence values."
        )
        if rule.futility:
            yield (
                f"Non-binding futility boundaries spent a type II error of {exact(1 - rule.futility.power)} by the "
                f"Hwang-Shih-DeCani function, with gamma {exact(rule.futility.gamma)}."
            )
    if testing := plan.testing:
        named = [f"{name} ({each.estimand}, {each.benefit} for benefit)" for name, each in testing.hypotheses.items()]
        yield (
            f"{listed(named)} were tested by {PROCEDURES[testing.procedure].title}, at a one-sided familywise level of "
            f"{exact(testing.alpha)}."
        )
        for name, each in testing.hypotheses.items() if PROCEDURES[testing.procedure].graph is None else ():
            onward = listed(f"{exact(share)} to {to}" for to, share in each.passes.items()) or "nothing"
            yield f"{name} began with a share of {exact(each.weight or 0)}, and once rejected passed on {onward}."
        if len(plan.looks) > 1:
            yield (
                "At every look, each was held to boundaries of "
                f"{SPENDING_FUNCTIONS[spending_of(plan)]} type, spent at its share of alpha (Maurer and Bretz 2013)."
            )


def assumptions(plan: Plan, seen: Mapping[str, FollowUp]) -> list[str]:
    """Sentences on missing values. There are none for an outcome that is complete."""
    sentences = []
    for name, outcome in plan.outcomes.items():
        counts = [seen[each] for each in outcome.series(name)]
        whole = replace(counts[-1], missing=sum(n.missing for n in counts), pending=sum(n.pending for n in counts))
        uses = [len(each.tiers) for each in plan.estimands.values() if name in each.outcomes]
        if min(uses, default=1) == 1 or isinstance(outcome.missing, Impute):
            sentences += _assumed(name, outcome, whole)
        elif whole.missing or whole.pending:
            sentences.append(f"A pair in which {name} was not known was tied on it.")
    return sentences


def _assumed(name: str, outcome: Outcome, seen: FollowUp) -> list[str]:
    if outcome.missing == "reweight" and (seen.missing or seen.pending):
        return [
            f"At each visit, those who remained for {name} were reweighted within their arm to stand for those who "
            "had left or were not yet due. This assumes that leaving depends only on the arm, the covariates and "
            "earlier values (missing at random). The rule was sealed with the plan, but these weights use outcomes: "
            "they were found after unblinding, and the frozen weights did not change."
        ]
    sentences = []
    if seen.missing and isinstance(outcome.missing, Impute):
        sentences.append(
            f"Missing values of {name} were set to {outcome.missing.impute}, which assumes that this is what "
            "would have been observed."
        )
    elif seen.missing:
        sentences.append(
            f"Participants with {name} missing were left out of its analysis (complete case), which assumes "
            "that it is missing completely at random."
        )
    if seen.pending:
        sentences.append(
            f"Participants whose {name} is dated after the cut-off were left out of its analysis, which "
            "assumes that they are like those already observed."
        )
    return sentences
