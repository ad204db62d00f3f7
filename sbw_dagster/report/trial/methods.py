"""The methods, from the plan alone. The analysis plan and the report both give these sentences."""

from collections.abc import Iterator

from sbw_dagster.errors import counted
from sbw_dagster.plan import Plan, Source
from sbw_dagster.plan.estimands import engine_estimands
from sbw_dagster.plan.hypotheses import spending_of
from sbw_dagster.plan.labels import Labels
from sbw_dagster.plan.outcome_section import Impute, Outcome
from sbw_dagster.plan.sections import Covariate
from sbw_dagster.plan.weights import balance_of
from sbw_dagster.report.formatting import count, exact, level, listed
from sbw_dagster.report.trial.effects import estimand_words, time_unit
from sbw_engine.inference.intervals import INTERVALS
from sbw_engine.inference.multiplicity import PROCEDURES
from sbw_engine.inference.tests import TESTS
from sbw_engine.rivals import RIVALS
from sbw_engine.sequential.boundaries import SPENDING_FUNCTIONS

_TRANSFORMS = {
    "log": "its logarithm",
    "sqrt": "its square root",
    "square": "its square",
    "spline": "a natural cubic spline",
    "trig": "its sine and cosine",
}
_MISSING = {"mean": "missing values set to the mean", "indicator": "with an indicator of missingness"}


def chosen_rows(source: Source) -> str:
    """`with ITTFL Y`, or nothing where all rows count."""
    filters = [f"{column} {' or '.join(v or 'blank' for v in values)}" for column, values in source.where.items()]
    return f"with {listed(filters)}" if filters else ""


class Methods:
    """Each public method gives the sentences on one topic. `control` is that arm's label."""

    def __init__(self, plan: Plan, labels: Labels, control: str) -> None:
        self.plan, self.labels, self.control = plan, labels, control
        self.estimands, self.words = engine_estimands(plan), estimand_words(plan, labels)

    def paragraphs(self) -> list[str]:
        parts = (
            [*self.population(), *self.weighting()],
            [*self.estimation(), *map(self._defined, self.plan.outcomes)],
            list(self.missing_data()),
            list(self.inference()),
            [*self.multiplicity(), *self.looks(), *self.secondary()],
        )
        return [" ".join(part) for part in parts if part]

    def population(self) -> Iterator[str]:
        chosen = chosen_rows(self.plan.baseline) or "in the baseline data"
        enrolled = ", enrolled by the look's cut-off" if self.plan.has_cutoffs else ""
        yield f"The analysis population is all participants {chosen}{enrolled}."
        yield f"Each is analysed in the arm that {self.plan.arm.column} records."

    def weighting(self) -> Iterator[str]:
        plan, column = self.plan, self.labels.column
        terms = [self._term(term) for term in plan.covariates]
        terms += [f"the randomisation strata ({listed(map(column, plan.strata))})"] if plan.strata else []
        if not terms:
            yield "No covariate is balanced, so every weight is one."
            return
        strict = listed(column(str(term.column)) for term in plan.covariates if term.exact)
        yield (
            "Each arm is given stable balancing weights (Zubizarreta 2015; Irish, Zubizarreta and Luedtke 2026): "
            f"{balance_of(plan).describe(listed(terms), strict)}."
        )
        yield "They are fitted from the baseline and the arms alone."
        if plan.balance.if_infeasible == "unadjusted":
            yield "If no such weights exist, every weight is one and the analysis is unadjusted."

    def estimation(self) -> Iterator[str]:
        estimands = self.estimands.values()
        yield (
            f"The same weights serve every estimand, each comparing a treatment arm with {self.control}: "
            f"{'; '.join(f'the {words.phrase}' for words in self.words.values())}."
        )
        if len(estimands) > 1:
            yield f"The primary estimand is {self._named(self.plan.primary_estimand)}."
        yield "The unadjusted estimate is given beside each."
        if any(estimand.stratified for estimand in estimands):
            yield "A stratified hazard ratio has a baseline hazard for each randomisation stratum."
        if any(estimand.outcome.repeats and estimand.at for estimand in estimands):
            yield "Mean counts of recurrent events are Ghosh and Lin's (2000), which count none after a terminal event."
        if any(estimand.tiers for estimand in estimands):
            yield "In a list of outcomes, each pair is decided by the first that tells them apart (Pocock et al. 2012)."

    def variable(self, name: str) -> str:
        """How an outcome is read, as a phrase."""
        outcome = self.plan.outcomes[name]
        parts = [_timed(outcome, time_unit(self.plan, name)) if outcome.kind.timed else _valued(outcome)]
        parts += [f"in rows {chosen}"] if (chosen := chosen_rows(outcome.source)) else []
        parts += [f"at visits {listed(outcome.visits)} of {outcome.visit}"] if outcome.visits else []
        if windows := [outcome.window] if outcome.window else outcome.windows:
            parts.append(f"known {listed(map(exact, windows))} {outcome.unit} after enrolment")
        compared = any(e.kind.of_pairs and name in self.plan.estimands[k].tiers for k, e in self.estimands.items())
        if compared or outcome.better == "lower":
            better = {"higher": "longer", "lower": "shorter"}[outcome.better] if outcome.kind.timed else outcome.better
            parts.append(f"where {better} is better")
        return ", ".join(parts)

    def missing_data(self) -> Iterator[str]:
        required = []
        for name, outcome in self.plan.outcomes.items():
            label = self.labels.outcome(name)
            alone = [len(each.tiers) == 1 for each in self.plan.estimands.values() if name in each.outcomes]
            if isinstance(outcome.missing, Impute):
                yield (
                    f"Missing values of {label} are set to {outcome.missing.impute}, which assumes that this is what "
                    "would have been observed."
                )
            elif outcome.missing is None:
                required.append(label)
            elif any(alone) and outcome.missing == "reweight":
                yield (
                    f"At each visit, those who remain for {label} are reweighted within their arm to stand for those "
                    "who have left or are not yet due. This assumes that leaving depends only on the arm, the "
                    "covariates and earlier values (missing at random). The rule is sealed with the plan, but these "
                    "weights use outcomes: they are found after unblinding, and the frozen weights do not change."
                )
            elif any(alone):
                yield (
                    f"Participants with {label} missing are left out of its analysis (complete case), which assumes "
                    "that it is missing completely at random."
                )
        if required:
            yield f"A missing value of {' or '.join(required)} stops the analysis, so that nobody is left out unseen."
        if any(estimand.tiers for estimand in self.estimands.values()):
            yield "In a list of outcomes, a value that is missing and not imputed is a tie."
        if any(outcome.kind.timed for outcome in self.plan.outcomes.values()):
            yield "Times to event are analysed assuming that, within an arm, censoring is independent of the outcome."
        if self.plan.has_cutoffs:
            yield (
                "At a look, follow-up is censored at the cut-off. A value that is dated or due after it is not "
                "imputed: unless the outcome is reweighted, its participant is left out of that outcome's analysis, "
                "which assumes that they are like those already observed."
            )

    def inference(self) -> Iterator[str]:
        rule, method = self.plan.inference, INTERVALS[self.plan.inference.interval]
        resamples = f"{count(rule.replicates)} bootstrap resamples of the participants (seed {rule.seed})"
        yield method.source.format(resamples=f"{resamples}, with the weights refitted in each")
        yield f"Intervals are {level(rule.level)} {method.title} intervals, formed on each measure's inference scale."
        margins = {name: each.margin for name, each in self.estimands.items() if each.margin is not None}
        for name, margin in margins.items():
            yield f"The test of {self._named(name)} is one-sided, against a margin of {exact(margin)}."
        if len(margins) < len(self.estimands):
            yield f"{'Other tests' if margins else 'Tests'} are two-sided."
        tests = {name: str(estimand.test) for name, estimand in self.estimands.items()}
        for test in dict.fromkeys(tests.values()):
            names = [self._named(name) for name in tests if tests[name] == test]
            whose = "" if len(names) == len(tests) else f" of {listed(names)}"
            yield f"P-values{whose} come from {TESTS[test].source}."
        yield (
            "Where the data are too few or too tied for that, an exact or analytic interval and its test take their "
            "place, by rules fixed in advance, and the result says so."
        )
        yield (
            "Each arm's own value, and any curve, has a pointwise interval from its analytic standard error: for a "
            "share, Clopper and Pearson's at the effective sample size."
        )

    def multiplicity(self) -> Iterator[str]:
        plan, testing = self.plan, self.plan.testing
        if plan.inference.simultaneous:
            yield "Simultaneous intervals use the max-t method, with the estimated correlations."
        elif not testing:
            yield "No allowance is made for the number of estimands or treatment arms."
        if not testing:
            return
        named = [
            f"{name} ({self._named(each.estimand, each.arm)}, {each.benefit} for benefit)"
            for name, each in testing.hypotheses.items()
        ]
        yield (
            f"{listed(named)} {'are' if len(named) > 1 else 'is'} tested by {PROCEDURES[testing.procedure].title}, at "
            f"a one-sided familywise level of {exact(testing.alpha)}."
        )
        for name, each in testing.hypotheses.items() if PROCEDURES[testing.procedure].graph is None else ():
            onward = listed(f"{exact(share)} to {to}" for to, share in each.passes.items()) or "nothing"
            yield f"{name} begins with a share of {exact(each.weight or 0)}, and once rejected passes on {onward}."
        if len(plan.looks) > 1:
            yield (
                f"At every look, each is held to boundaries of {SPENDING_FUNCTIONS[spending_of(plan)]} type, spent at "
                "its share of alpha (Maurer and Bretz 2013)."
            )

    def looks(self) -> Iterator[str]:
        plan, rule = self.plan, self.plan.monitoring
        if len(plan.looks) == 1:
            yield "There is no interim analysis."
        elif not (rule or plan.testing):
            yield f"There are {len(plan.looks)} looks, with no stopping boundary and no allowance for their number."
        if not rule:
            return
        yield (
            f"Over {counted(len(plan.looks), 'look')}, {self._named(rule.estimand, rule.arm)} is monitored at a "
            f"one-sided level of {exact(rule.alpha)}, with Lan-DeMets spending of {SPENDING_FUNCTIONS[rule.spending]} "
            f"type; a {rule.benefit} value is a benefit. Each boundary uses the correlation between looks, estimated "
            "from participants' influence values."
        )
        if rule.futility:
            yield (
                f"Non-binding futility boundaries spend a type II error of {exact(1 - rule.futility.power)} by the "
                f"Hwang-Shih-DeCani function, with gamma {exact(rule.futility.gamma)}."
            )

    def secondary(self) -> Iterator[str]:
        if subgroups := listed(map(self.labels.column, self.plan.subgroups)):
            yield (
                f"Estimates within levels of {subgroups} use the members' weights without refitting, and have a test "
                "of interaction."
            )
            if any(estimand.reweights for estimand in self.estimands.values()):
                yield "Reweighting for dropout starts from those weights, and is done within each level."
        if rivals := listed(RIVALS[name].label for name in self.plan.sensitivity):
            yield f"Sensitivity analyses use these estimators, where they apply: {rivals}."
        if tipped := listed(self._named(name) for name, each in self.estimands.items() if each.tipping_point):
            yield f"For {tipped}, a tipping point is the shift in the treated arm's missing values that undoes it."

    def _named(self, estimand: str, arm: str | None = None) -> str:
        return f"the {self.words[estimand].phrase}" + (f" in {self.labels.arms.get(arm, arm)}" if arm else "")

    def _defined(self, name: str) -> str:
        return f"The outcome {self.labels.outcome(name)} is {self.variable(name)}."

    def _term(self, term: Covariate) -> str:
        if term.interaction:
            return term.label or f"the interaction of {listed(map(self.labels.column, term.interaction))}"
        options = [
            "as categories" if term.categorical else None,
            _TRANSFORMS.get(term.transform or ""),
            f"levels of fewer than {term.pool_below} merged" if term.pool_below else None,
            _MISSING.get(term.missing or ""),
        ]
        return self.labels.column(str(term.column)) + (f" ({'; '.join(filter(None, options))})" if any(options) else "")


def _valued(outcome: Outcome) -> str:
    if outcome.kind.has_events:
        return f"whether {outcome.column} is {' or '.join(outcome.event_labels) or 'yes (or 1)'}"
    if outcome.levels:
        return f"the rank of {outcome.column}, from lowest to highest: {', '.join(outcome.levels)}"
    return f"the {'rank' if outcome.kind.ranked else 'value'} of {outcome.column}"


def _timed(outcome: Outcome, unit: str | None) -> str:
    time = f"{outcome.time}, in {unit}" if unit else outcome.time
    code = " or ".join(outcome.event_value or [str(0 if outcome.censored else outcome.cause or 1)])
    event = f"{outcome.columns[1]} is {code}"
    if outcome.kind.repeats:
        ended = f", ending where it is {' or '.join(outcome.terminal)}" if outcome.terminal else ""
        return f"the recurrent events at which {event}, over time ({time}){ended}"
    rivals = " or ".join(outcome.competing or ["other events"])
    return f"the time ({time}) to the event at which {event}" + (f", with {rivals} competing" if outcome.cause else "")
