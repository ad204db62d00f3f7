"""The checks of each step, with their figures."""

from collections.abc import Iterable, Mapping

import pandas as pd

from sbw_dagster.aside import aside
from sbw_dagster.errors import Check, RecordError, counted
from sbw_dagster.pipeline.rules import BALANCE_LIMIT, RULES, verdict
from sbw_dagster.plan import Plan
from sbw_dagster.plan.hypotheses import contradictions
from sbw_dagster.plan.outcome_section import Impute
from sbw_dagster.record.audit.verdict import Audit
from sbw_dagster.record.store import Entry, facts
from sbw_engine import Result, Weights
from sbw_engine.data.levels import likely_slips
from sbw_engine.diagnostics.cautions import FEWEST_PER_TERM, cautions, fallbacks, heaviest_weight, thinnest_arm
from sbw_engine.diagnostics.curves import lifelines_gap
from sbw_engine.diagnostics.timing import allocation_drift
from sbw_engine.diagnostics.verification import balance_gap, mean_gap, second_solve
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.safeguards import MOST_LOST
from sbw_engine.notes import Remark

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
    arms, (thinnest, thick), (heaviest, light) = weights.summary(), thinnest_arm(weights), heaviest_weight(weights)
    drift, smallest = mean_gap(weights), float(arms["min"].min())
    checks = [
        balance_check(weights),
        verdict(
            "weights_average_one",
            smallest >= 0 and drift <= BALANCE_LIMIT,
            f"The smallest weight is {smallest:.3g}, and each arm's mean is within {drift:.1e} of one.",
            smallest_weight=smallest,
            largest_gap_from_one=drift,
        ),
        _solver_check(weights),
        verdict("effective_sample_size", thick, thinnest, lowest_share=float(thinnest.fields["share"])),
        verdict("extreme_weight", light, heaviest, largest_weight=float(heaviest.fields["weight"])),
        _forecast_check(plan, weights),
        _terms_check(weights),
        _levels_check(weights),
    ]
    if RULES["directions_agree"].applies(plan, ""):
        faults = [str(note) for note, _ in contradictions(plan)]
        checks.append(verdict("directions_agree", not faults, " ".join(faults) or "No test looks for harm."))
    if plan.enrolled:
        changed = allocation_drift(weights, weights.population.table[plan.enrolled])
        checks.append(verdict("steady_allocation", not changed, changed or "The arms enrolled over the same period."))
    if plan.balance.if_infeasible == "unadjusted":
        summary = (
            f"The analysis is unadjusted. {weights.infeasible}" if weights.infeasible else "Each arm can be balanced."
        )
        checks.append(verdict("feasible", weights.infeasible is None, summary))
    return checks


def balance_check(weights: Weights) -> Check:
    """Worked out from the design and the weights, not read from the solver or its balance table."""
    if weights.infeasible:
        ones = bool((weights.values == 1).all())
        return verdict("balance", ones, "No weights balance the arms, so the plan sets every weight to one.")
    worst = balance_gap(weights)
    return verdict(
        "balance",
        worst <= weights.tolerance + BALANCE_LIMIT,
        weights.rule.verdict(worst),
        largest_gap=worst,
        limit=weights.tolerance + BALANCE_LIMIT,
        terms=len(weights.population.design.terms),
    )


def imputation_check(plan: Plan, parsed: pd.DataFrame) -> Check:
    """At an interim, a missing value with no date could be lost or could be still to come. A window tells which."""
    counts = {
        name: int((parsed[f"{name}.value"].isna() & parsed[f"{name}.date"].isna()).sum())
        for name, outcome in plan.series.items()
        if isinstance(outcome.missing, Impute) and outcome.window is None
    }
    summary = " ".join(
        f"For {counted(count, 'participant')}, {name} has no date, and was imputed although the visit may not be due. "
        "Give the outcome a `window`, or `windows` for its visits, or each visit to come a row with its planned date."
        for name, count in counts.items()
        if count
    )
    return verdict(
        "imputed_when_due", not summary, summary or "No undated value is imputed.", undated=sum(counts.values())
    )


def estimate_checks(plan: Plan, analysis: Analysis) -> list[Check]:
    found = cautions(analysis, plan.inference.interval)
    summary = " ".join(map(str, found)) or "None of the limits that simulation has found applies."
    checks = [verdict("validated_regime", not found, summary, cautions=len(found))]
    if (gap := lifelines_gap(analysis, aside)) is not None:
        summary = f"The largest difference from lifelines is {gap:.1e}."
        checks.append(verdict("lifelines_agreement", gap <= CURVE_LIMIT, summary, largest_gap=gap))
    return checks


def shard_check(shards: Mapping[int, Entry[facts.Shard]], count: int, replicates: int) -> Check:
    absent = [str(number) for number in range(1, count + 1) if number not in shards]
    drawn = sum(shard.facts.replicates for shard in shards.values())
    summary = f"{len(shards)} of {count} shards hold {drawn:,} of {replicates:,} replicates."
    if absent:
        summary += f" Materialise `bootstrap` for shard {', '.join(absent)}."
    return verdict("shards_present", not absent and drawn == replicates, summary, shards=len(shards), replicates=drawn)


def bootstrap_checks(result: Result, replicates: int) -> list[Check]:
    (fallen, few), name, lost = fallbacks(result.fallback_rate), "", 0.0
    # A row with an exact or analytic interval has no use for its replicates.
    for row in (row for row in result.rows if not row.subgroup):
        if any(note.code in (Remark.LEFT_OUT, Remark.WITHHELD) for note in row.notes):
            lost, name = max((lost, name), (row.non_finite / replicates, row.estimand))
    summary = f"{lost:.1%} of the replicates of {name} are not finite."
    return [
        verdict("fallback_replicates", few, fallen, fallback_rate=float(result.fallback_rate)),
        verdict(
            "finite_replicates",
            lost <= MOST_LOST,
            summary if lost else "No interval of the whole population leaves out a replicate.",
            largest_share=lost,
        ),
    ]


def audit_check(audit: Audit) -> Check:
    summary = " ".join([f"The audit {audit.verdict}.", *(audit.faults[:3] or audit.open_flags)])
    return verdict("audit", audit.passed, summary, entries=len(audit.timeline), flags=len(audit.flags))


def _solver_check(weights: Weights) -> Check:
    method, gap = second_solve(weights, aside)
    summary = f"The weights are within {gap:.1e} of a separate solution ({method})."
    return verdict("second_solve", gap <= SOLVER_LIMIT, summary, largest_gap=gap, method=method)


def _forecast_check(plan: Plan, weights: Weights) -> Check:
    replicates = min(plan.inference.replicates, max(100, _FORECAST_CELLS // len(weights.values)))
    forecast = weights.forecast(replicates=replicates, seed=plan.inference.seed)
    passed = fallbacks(forecast.rate)[1]
    return verdict(
        "fallback_forecast",
        passed,
        " ".join(str(forecast).splitlines()),
        rate=float(forecast.rate),
        resamples=replicates,
    )


def _terms_check(weights: Weights) -> Check:
    terms, smallest = weights.rule.strict_terms(weights.population.design), int(weights.summary()["n"].min())
    passed = smallest >= FEWEST_PER_TERM * terms
    summary = f"The smallest arm has {smallest:,} participants, for {counted(terms, 'exactly balanced term')}."
    summary += (
        "" if passed else f" With fewer than {FEWEST_PER_TERM} a term, that can cost more precision than it gains."
    )
    return verdict("terms_per_arm", passed, summary, terms=terms, smallest_arm=smallest)


def _levels_check(weights: Weights) -> Check:
    slips, lacking = [str(each) for each in likely_slips(weights.population)], weights.lacking
    more = [f"There are {len(lacking) - _MOST_LISTED} more."] * (len(lacking) > _MOST_LISTED)
    summary = " ".join([*slips, *lacking[:_MOST_LISTED], *more]) or "Every arm has every level."
    return verdict("rare_levels", not slips, summary, likely_slips=len(slips), lacking=len(lacking))
