"""The report with results by arm."""

from sbw_dagster.plan.outcomes import follow_up
from sbw_dagster.report.content import ClosedContent
from sbw_dagster.report.forest import forest_plot
from sbw_dagster.report.formatting import level, testing_verdict
from sbw_dagster.report.page import render_page
from sbw_dagster.report.trial import balance, monitoring
from sbw_dagster.report.trial.bootstrap import distributions
from sbw_dagster.report.trial.curves import LABEL_SHARE, gather_curves
from sbw_dagster.report.trial.effects import METHODS, gather_effects, overall_panels
from sbw_dagster.report.trial.methods import assumptions, methods_paragraphs
from sbw_dagster.report.trial.sensitivity import sensitivity_panels
from sbw_dagster.report.trial.subgroups import coherence_rows, subgroup_panels
from sbw_dagster.report.trial.tiers import gather_tiers
from sbw_dagster.report.trial.visits import gather_courses, gather_tippings
from sbw_engine.inference.intervals import INTERVALS
from sbw_engine.inference.multiplicity import PROCEDURES


def closed_page(content: ClosedContent) -> str:
    pooled, weights, result = content.pooled, content.weights, content.result
    plan = pooled.plan
    effects, arms = gather_effects(content), balance.gather_arms(weights)
    outcomes = pooled.outcomes.reindex(weights.values.index)
    seen = follow_up(plan, outcomes)
    by_arm = {arm.label: follow_up(plan, outcomes[arm.members]) for arm in arms}
    nominal = len(plan.looks) > 1
    confidence = f"{'nominal ' if nominal else ''}{level(plan.inference.level)} CI".replace(" ", "\N{NO-BREAK SPACE}")
    columns = [f"{method} ({confidence})" for method in METHODS]
    rivals = sensitivity_panels(content.sensitivity, effects)
    subgroups = subgroup_panels(result, effects) if plan.subgroups else []
    outlooks = monitoring.gather_outlooks(plan, content.tests)
    return render_page(
        "trial/closed.html",
        content=content,
        pooled=pooled,
        plan=plan,
        weights=weights,
        effects=effects,
        arms=arms,
        nominal=nominal,
        analytic=INTERVALS[plan.inference.interval].analytic,
        confidence=confidence,
        methods_legend=METHODS,
        boundary_plot=monitoring.boundary_plot(content.tests, outlooks) if content.tests else None,
        boundary_legend=monitoring.legend(outlooks),
        outlooks=outlooks,
        procedure=plan.testing and PROCEDURES[plan.testing.procedure].title,
        testing_verdict=testing_verdict,
        tiers=gather_tiers(content),
        courses=gather_courses(content, arms),
        tippings=gather_tippings(effects),
        arms_legend={arm.label: arm.series for arm in arms},
        forest=forest_plot(overall_panels(effects), label="Estimand", columns=columns, legend=METHODS),
        follow_up={name: {label: counts[name] for label, counts in by_arm.items()} for name in plan.series},
        assumptions=assumptions(plan, seen),
        subgroups=subgroups and forest_plot(subgroups, columns=["n", *columns], legend=METHODS),
        coherence=coherence_rows(result) if subgroups else [],
        sensitivity=rivals and forest_plot(rivals, columns=[f"Estimate ({confidence})", "p"]),
        baseline_tables=balance.baseline_tables(content, arms),
        balance_plot=balance.balance_plot(weights, arms),
        most_terms=balance.MOST_TERMS,
        weight_rows=balance.weight_rows(weights, arms),
        curves=gather_curves(content, arms),
        label_share=LABEL_SHARE,
        distributions={effect.name: distributions(result, effect) for effect in effects},
        methods=methods_paragraphs(content, seen),
    )
