"""The steps of a look, in order. Each is an asset, and depends on the one before."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sbw_dagster.pipeline import rules
from sbw_dagster.pipeline.baseline import validate_baseline
from sbw_dagster.pipeline.estimates import compute_estimates
from sbw_dagster.pipeline.freeze import freeze_weights
from sbw_dagster.pipeline.report import write_report
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.pipeline.unblind import open_outcomes
from sbw_dagster.plan import Plan, Source
from sbw_dagster.record.store import Entry, facts


@dataclass(frozen=True, eq=False)
class Step:
    """It ends in an entry of `kind`, or in a refusal. Either holds its checks.

    A step that is done in shards has no `perform`. `table` is the entry and the table that an asset downstream is
    given, and `sources` are what it reads from outside the store.
    """

    kind: type[facts.Facts]
    description: str
    perform: Callable[[Trial, str], Entry] | None = None
    checks: Mapping[str, rules.Rule] = field(default_factory=dict)
    table: tuple[type[facts.Facts], str] | None = None
    sources: Callable[[Plan], list[Source]] = lambda plan: []

    @property
    def name(self) -> str:
        return self.kind.step

    @property
    def onward(self) -> tuple["Step", ...]:
        """This step and those after it."""
        return STEPS[STEPS.index(self) :]

    def open_checks(self, plan: Plan, look: str) -> dict[str, rules.Rule]:
        return {k: rule for k, rule in self.checks.items() if rule.applies(plan, look) and rules.is_open(plan, look, k)}


BASELINE, WEIGHTS, OUTCOMES, ESTIMATES, BOOTSTRAP, REPORT = STEPS = (
    Step(
        facts.Baseline,
        "The look's population, with its covariates and arms, validated.",
        validate_baseline,
        rules.OF_BASELINE,
        (facts.Baseline, "baseline"),
        lambda plan: plan.baseline_sources,
    ),
    Step(
        facts.Freeze,
        "Stable balancing weights, fitted from the baseline alone and sealed.",
        freeze_weights,
        rules.OF_WEIGHTS,
        (facts.Freeze, "weights"),
    ),
    Step(
        facts.Outcomes,
        "The outcomes, opened only once sealed and balanced weights exist.",
        open_outcomes,
        rules.OF_OUTCOMES,
        (facts.Outcomes, "outcomes"),
        # Before it opens anything, it reads the baseline's sources again, to hold them to the seal.
        lambda plan: plan.outcome_sources + plan.baseline_sources,
    ),
    Step(
        facts.Estimates,
        "Each estimand from the frozen weights, adjusted and unadjusted.",
        compute_estimates,
        rules.OF_ESTIMATES,
        (facts.Estimates, "estimates"),
    ),
    Step(facts.Shard, "Resamples that refit the weights. Results do not depend on how they are split into shards."),
    Step(
        facts.Report,
        "Intervals and tests from every shard, an audit, and the HTML report.",
        write_report,
        rules.OF_REPORT,
        (facts.Results, "results"),
    ),
)
