"""The checks of each step, with their figures."""

from collections.abc import Iterable, Mapping

import pandas as pd

from sbw_dagster.errors import Check, RecordError
from sbw_dagster.pipeline.rules import BALANCE_LIMIT, LARGEST_WEIGHT, LOWEST_EFFECTIVE_SHARE, REPLICATE_SHARE, RULES
from sbw_dagster.plan import Plan
from sbw_dagster.plan.sections import Impute
from sbw_dagster.record.audit.verdict import Audit
from sbw_dagster.record.store import Entry, facts
from sbw_engine import Result, Weights
from sbw_engine.data.levels import likely_slips
from sbw_engine.diagnostics.cautions import FEWEST_PER_TERM, cautions
from sbw_engine.diagnostics.curves import lifelines_gap
from sbw_engine.diagnostics.verification import balance_gap, mean_gap, second_solve
from sbw_engine.inference.analysis import Analysis

SOLVER_LIMIT = 1e-5
CURVE_LIMIT = 1e-8
# Rows times resamples. It bounds the forecast's cost in a very large trial.
_FORECAST_CELLS = 20_000_000
_MOST_LISTED = 12


def require_passed(checks: Iterable[Check]) -> list[Check]:
    checks = list(checks)
    if failed := [check for check in checks if check.blocking and not check.passed]:
        raise RecordError(" ".join(f"The check `{c.name}` failed: {c.summary}" for c in failed), checks=checks)
    return checks


def weight_checks(plan: Plan, weights: Weights) -> list[Check]:
    arms = weights.summary()
    shares = arms["effective_sample_size"] / arms["n"]
    thinnest, heaviest = arms.loc[shares.idxmin()], arms.loc[arms["max"].idxmax()]
    drift, smallest = mean_gap(weights), float(arms["min"].min())
    checks = [
        balance_check(weights),
        _check(
            "weights_average_one",
            smallest >= 0 and drift <= BALANCE_LIMIT,
            f"The smallest weight is {smallest:.3g}, and each arm's mean is within {drift:.1e} of one.",
            smallest_weight=smallest,
            largest_gap_from_one=drift,
        ),
        _solver_check(weights),
        _check(
            "effective_sample_size",
            shares.min() >= LOWEST_EFFECTIVE_SHARE,
            f"The lowest effective sample size is {shares.min():.0%} of its arm: "
            f"{thinnest['effective_sample_size']:.1f} of {thinnest['n']} in {thinnest['arm']}.",
            lowest_share=float(shares.min()),
        ),
        _check(
            "extreme_weight",
            heaviest["max"] <= LARGEST_WEIGHT,
            f"The largest weight is {heaviest['max']:.2f}, in {heaviest['arm']}.",
            largest_weight=float(heaviest["max"]),
        ),
        _forecast_check(plan, weights),
        _terms_check(weights),
        _levels_check(weights),
    ]
    if plan.balance.if_infeasible == "unadjusted":
        summary = (
            f"The analysis is unadjusted. {weights.infeasible}" if weights.infeasible else "Each arm can be balanced."
        )
        checks.append(_check("feasible", weights.infeasible is None, summary))
    return checks


def balance_check(weights: Weights) -> Check:
    """Worked out from the design and the weights, not read from the solver or its balance table."""
    if weights.infeasible:
        ones = bool((weights.values == 1).all())
        return _check("balance", ones, "No weights balance the arms, so the plan sets every weight to one.")
    worst = balance_gap(weights)
    return _check(
        "balance",
        worst <= weights.tolerance + BALANCE_LIMIT,
        weights.rule.verdict(worst),
        largest_gap=worst,
        limit=weights.tolerance + BALANCE_LIMIT,
        terms=len(weights.population.design.terms),
    )


def imputation_check(plan: Plan, parsed: pd.DataFrame) -> Check:
    """At an interim, a missing value with no date could be lost or could be still to come."""
    counts = {
        name: int((parsed[f"{name}.value"].isna() & parsed[f"{name}.date"].isna()).sum())
        for name, outcome in plan.outcomes.items()
        if isinstance(outcome.missing, Impute)
    }
    summary = " ".join(
        f"{count:,} missing value(s) of {name} have no date, and were imputed although their visits may not be due. "
        "Give each visit still to come a row with its planned date."
        for name, count in counts.items()
        if count
    )
    return _check(
        "imputed_when_due", not summary, summary or "No undated value is imputed.", undated=sum(counts.values())
    )


def estimate_checks(analysis: Analysis) -> list[Check]:
    found = cautions(analysis)
    summary = " ".join(map(str, found)) or "None of the limits that simulation has found applies."
    checks = [_check("validated_regime", not found, summary, cautions=len(found))]
    if (gap := lifelines_gap(analysis)) is not None:
        summary = f"The largest difference from lifelines is {gap:.1e}."
        checks.append(_check("lifelines_agreement", gap <= CURVE_LIMIT, summary, largest_gap=gap))
    return checks


def shard_check(shards: Mapping[int, Entry[facts.Shard]], count: int, replicates: int) -> Check:
    absent = [str(number) for number in range(1, count + 1) if number not in shards]
    drawn = sum(shard.facts.replicates for shard in shards.values())
    summary = f"{len(shards)} of {count} shards hold {drawn:,} of {replicates:,} replicates."
    if absent:
        summary += f" Materialise `bootstrap` for shard {', '.join(absent)}."
    return _check("shards_present", not absent and drawn == replicates, summary, shards=len(shards), replicates=drawn)


def bootstrap_checks(result: Result, replicates: int) -> list[Check]:
    worst = max((row for row in result.rows if not row.subgroup), key=lambda row: row.non_finite)
    lost = worst.non_finite / replicates
    return [
        _check(
            "fallback_replicates",
            result.fallback_rate <= REPLICATE_SHARE,
            f"{result.fallback_rate:.1%} of resamples could not be balanced, and used weights of one.",
            fallback_rate=float(result.fallback_rate),
        ),
        _check(
            "finite_replicates",
            lost <= REPLICATE_SHARE,
            f"{lost:.1%} of the replicates of {worst.estimand} are not finite, and are left out."
            if lost
            else "Every replicate in the whole population is finite.",
            largest_share=lost,
        ),
    ]


def audit_check(audit: Audit) -> Check:
    summary = " ".join([f"The audit {audit.verdict}.", *audit.faults[:3]])
    return _check("audit", audit.passed, summary, entries=len(audit.timeline), flags=len(audit.flags))


def _solver_check(weights: Weights) -> Check:
    method, gap = second_solve(weights)
    summary = f"The weights are within {gap:.1e} of a separate solution ({method})."
    return _check("second_solve", gap <= SOLVER_LIMIT, summary, largest_gap=gap, method=method)


def _forecast_check(plan: Plan, weights: Weights) -> Check:
    replicates = min(plan.inference.replicates, max(100, _FORECAST_CELLS // len(weights.values)))
    forecast = weights.forecast(replicates=replicates, seed=plan.inference.seed)
    passed = forecast.rate <= REPLICATE_SHARE
    return _check(
        "fallback_forecast",
        passed,
        " ".join(str(forecast).splitlines()),
        rate=float(forecast.rate),
        resamples=replicates,
    )


def _terms_check(weights: Weights) -> Check:
    terms, smallest = weights.rule.strict_terms(weights.population.design), int(weights.summary()["n"].min())
    passed = smallest >= FEWEST_PER_TERM * terms
    summary = f"The smallest arm has {smallest:,} participants, for {terms} exactly balanced term(s)."
    summary += (
        "" if passed else f" With fewer than {FEWEST_PER_TERM} a term, that can cost more precision than it gains."
    )
    return _check("terms_per_arm", passed, summary, terms=terms, smallest_arm=smallest)


def _levels_check(weights: Weights) -> Check:
    slips, lacking = [str(each) for each in likely_slips(weights.population)], weights.lacking
    more = [f"There are {len(lacking) - _MOST_LISTED} more."] * (len(lacking) > _MOST_LISTED)
    summary = " ".join([*slips, *lacking[:_MOST_LISTED], *more]) or "Every arm has every level."
    return _check("rare_levels", not slips, summary, likely_slips=len(slips), lacking=len(lacking))


def _check(name: str, passed: bool, summary: str, **figures: float | int | str) -> Check:
    return Check(name, bool(passed), summary, figures, RULES[name].blocking)
