"""What the checks of each step ask."""

from collections.abc import Callable
from dataclasses import dataclass

from sbw_dagster.errors import Check
from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import claims, is_sequential
from sbw_engine.diagnostics.cautions import FEWEST_PER_TERM, LARGEST_WEIGHT, LOWEST_EFFECTIVE_SHARE, MOST_FALLBACKS
from sbw_engine.inference.safeguards import MOST_LOST
from sbw_engine.outcomes import TIME_TO_EVENT

BALANCE_LIMIT = 1e-8


@dataclass(frozen=True)
class Rule:
    """One that is `by_arm` could hint at results, so an interim look keeps it closed. `applies` takes a look.

    `soft_cures` says that a plan which fails it under exact balance would do better under soft.
    """

    description: str
    blocking: bool = True
    by_arm: bool = False
    soft_cures: bool = False
    applies: Callable[[Plan, str], bool] = lambda plan, look: True


OF_BASELINE = {"baseline_expectations": Rule("Identifiers, arms, types and missing values are as planned.")}
OF_WEIGHTS = {
    "balance": Rule(f"Each arm meets its method's conditions of balance, to {BALANCE_LIMIT:g}."),
    "weights_average_one": Rule("Weights are not negative, and average one in each arm."),
    "second_solve": Rule("A separate solve, by cvxpy with ECOS or Clarabel, gives the same weights."),
    "feasible": Rule(
        "Balancing weights exist, so the analysis is adjusted.",
        False,
        soft_cures=True,
        applies=lambda plan, look: plan.balance.if_infeasible == "unadjusted",
    ),
    "effective_sample_size": Rule(f"Each arm keeps {LOWEST_EFFECTIVE_SHARE:.0%} of its size.", False, soft_cures=True),
    "extreme_weight": Rule(f"No weight is above {LARGEST_WEIGHT:g}.", False),
    "fallback_forecast": Rule(f"At most {MOST_FALLBACKS:.0%} of resamples will be infeasible.", False, soft_cures=True),
    "terms_per_arm": Rule(
        f"Each arm has {FEWEST_PER_TERM} participants for each exactly balanced term.", False, soft_cures=True
    ),
    "rare_levels": Rule("No rare level looks like a slip for another.", False),
    "directions_agree": Rule(
        "Each margin, and each tested benefit, lies on the side that is better.",
        False,
        applies=lambda plan, look: bool(claims(plan)) or any(e.margin is not None for e in plan.estimands.values()),
    ),
    "steady_allocation": Rule(
        "The arms enrolled over the same period.", False, applies=lambda plan, look: plan.enrolled is not None
    ),
}
OF_OUTCOMES = {
    "outcome_expectations": Rule("One row each, with valid codes and no negative time."),
    "dates_agree": Rule(
        "Dates agree with the unit of time, and no value of an outcome is known sooner than the others.",
        False,
        applies=lambda plan, look: plan.enrolled is not None,
    ),
    "imputed_when_due": Rule(
        "No value is imputed for a visit that may not be due yet.",
        False,
        applies=lambda plan, look: look != plan.last_look,
    ),
}
OF_ESTIMATES = {
    "lifelines_agreement": Rule(
        "lifelines gives the same survival estimates.",
        applies=lambda plan, look: any(_has_curve(plan, name) for name in plan.estimands),
    ),
    "validated_regime": Rule("Simulation supports the intervals in a trial like this.", False, True),
}
OF_REPORT = {
    "shards_present": Rule("Every shard is present, made from these weights and outcomes."),
    "fallback_replicates": Rule(f"At most {MOST_FALLBACKS:.0%} of replicates used no weights.", False),
    "finite_replicates": Rule(f"At most {MOST_LOST:.0%} of replicates are left out.", False, True),
    "monitored_as_begun": Rule(
        "No amendment has changed what is monitored.", False, applies=lambda plan, look: is_sequential(plan)
    ),
    "audit": Rule("The record is whole, and the weights came before the outcomes."),
}
RULES = OF_BASELINE | OF_WEIGHTS | OF_OUTCOMES | OF_ESTIMATES | OF_REPORT


def _has_curve(plan: Plan, name: str) -> bool:
    """From the plan alone, as loading definitions should load no measure."""
    first, *others = plan.estimands[name].tiers
    return plan.outcomes[first].kind is TIME_TO_EVENT and not others


def is_open(plan: Plan, look: str | None, check: str) -> bool:
    """Whether a check's verdict may be shown outside the closed report."""
    return look == plan.last_look or not (check in RULES and RULES[check].by_arm)


def verdict(name: str, passed: bool, summary: object, **figures: float | int | str) -> Check:
    return Check(name, bool(passed), str(summary), figures, RULES[name].blocking)
