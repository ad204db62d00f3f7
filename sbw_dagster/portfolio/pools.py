"""Pooling across trials, and the comparisons that must not be pooled."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sbw_dagster.plan import Plan
from sbw_dagster.plan.estimands import engine_estimand
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.portfolio.settings import Member
from sbw_dagster.portfolio.standing import Standing
from sbw_dagster.record.recall import stored_sealed_baseline
from sbw_dagster.report.trial.effects import estimand_label
from sbw_engine import Estimand, pool
from sbw_engine.inference.cells import METHODS
from sbw_engine.outcomes.cuts import DAYS_PER_UNIT
from sbw_engine.pooling import MODELS, Pooled

Row = Mapping[Any, Any]


@dataclass
class Pool:
    """`members` has each trial's rows by method. `pooled`, by method and model, is on the inference scale."""

    name: str
    refusals: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    estimand: Estimand | None = None
    label: str = ""
    members: list[dict[str, Row]] = field(default_factory=list)
    pooled: dict[tuple[str, str], Pooled] = field(default_factory=dict)

    def on_own_scale(self, fit: Pooled) -> dict[str, float]:
        """A fit's estimate and limits on the measure's own scale."""
        assert self.estimand is not None
        scale = self.estimand.scale
        limits = (
            *scale.limits(fit.lower, fit.upper),
            *scale.limits(fit.prediction_lower, fit.prediction_upper),
        )
        names = ("estimate", "lower", "upper", "prediction_lower", "prediction_upper")
        return dict(zip(names, map(float, (scale.inverse(fit.estimate), *limits)), strict=True))


def make_pool(
    name: str,
    members: Sequence[Member],
    standings: Mapping[str, Standing],
    results: pd.DataFrame,
    level: float,
) -> Pool:
    """`results` has whole-population rows of last looks only, so no interim effect can reach a pool."""
    made = Pool(name)
    plans = {trial: each.plan for trial, each in standings.items() if each.plan}
    made.refusals += _conflicts(members, plans, unread=len(plans) < len(standings))
    for member in members if not made.refusals else ():
        rows = results[(results["trial"] == member.trial) & (results["estimand"] == member.estimand)]
        arms = list(rows["arm"].unique())
        chosen = [arm for arm in arms if member.arm is None or label_key(arm) == label_key(member.arm)]
        by_method = {row["method"]: row for row in rows[rows["arm"].isin(chosen)].to_dict("records")}
        if rows.empty:
            made.left_out.append(f"{member.trial} has no final result that can be used.")
        elif len(chosen) != 1:
            made.refusals.append(f"For {member.trial}, `arm` must name one of {', '.join(arms)}.")
        elif not all(by_method[method]["se"] > 0 for method in METHODS):
            made.left_out.append(f"{member.trial} has no standard error for {member.estimand}.")
        else:
            made.members.append(by_method)
            made.estimand = engine_estimand(plans[member.trial], member.estimand)
            made.label = estimand_label(plans[member.trial], member.estimand)
    made.refusals += _shared_controls([standings[each["sbw"]["trial"]] for each in made.members])
    if made.estimand and len(made.members) > 1 and not made.refusals:
        for method in METHODS:
            centres = [made.estimand.scale.forward(each[method]["estimate"]) for each in made.members]
            errors = [each[method]["se"] for each in made.members]
            made.pooled |= {(method, model): pool(centres, errors, model=model, level=level) for model in MODELS}
    return made


def _conflicts(members: Sequence[Member], plans: Mapping[str, Plan], *, unread: bool) -> Iterator[str]:
    """With `unread`, some plan is invalid, and an unknown trial may be that one."""
    kinds: dict[tuple[object, ...], str] = {}
    for position, member in enumerate(members):
        plan = plans.get(member.trial)
        if member.trial in [earlier.trial for earlier in members[:position]]:
            yield f"{member.trial} is listed twice. Its comparisons share a control arm, so are not independent."
        if plan is None and not unread:
            yield f"There is no trial named {member.trial}."
        elif plan and member.estimand not in plan.estimands:
            yield f"{member.trial} has no estimand {member.estimand}. It has {', '.join(plan.estimands)}."
        elif plan:
            estimand = engine_estimand(plan, member.estimand)
            planned = plan.estimands[member.estimand]
            outcome = plan.outcomes[planned.tiers[0]]
            unit = outcome.unit
            described = f"{member.trial} has {estimand.label}" + (f" (in {unit})" if estimand.timed else "")
            described += f" of {' then '.join(planned.tiers)}" * bool(estimand.tiers)
            described += ", with competing risks" * bool(estimand.cause) + f", where {estimand.better} is better"
            kinds.setdefault(_kind(estimand, unit, planned.at), described)
    if len(kinds) > 1:
        what = "measures" if len({kind[0] for kind in kinds}) > 1 else "horizons or definitions"
        yield f"It mixes {what}: {'; '.join(kinds.values())}."


def _kind(estimand: Estimand, unit: str, at: str | None) -> tuple[object, ...]:
    """A horizon may be given in any unit, unless the effect is itself a length of time."""
    horizon = round(estimand.at * DAYS_PER_UNIT[unit], 6) if estimand.timed and estimand.at else label_key(at or "")
    in_time = estimand.timed and estimand.kind.has_unit
    # A measure of wins already allows for which way is better.
    direction = None if estimand.timed or estimand.kind.higher_is_better else estimand.better
    return (
        estimand.measure,
        estimand.timed,
        horizon,
        estimand.q,
        unit if in_time else None,
        bool(estimand.cause),
        direction,
        tuple(tier.timed for tier in estimand.tiers),
    )


def _shared_controls(standings: Sequence[Standing]) -> Iterator[str]:
    """Two plans of one trial. Identifiers alone prove nothing, since many trials count from 1."""
    controls = {}
    for each in standings:
        baseline = each.history.chain(each.plan.last_look).baseline if each.history and each.plan else None
        if baseline and each.plan:
            inside = baseline.table("baseline")[each.plan.arm.column] == baseline.facts.control
            table = stored_sealed_baseline(baseline)[inside].drop(columns=each.plan.arm.column)
            controls[each.trial] = (table, baseline.facts.sources[0]["sha256"])
    for (first, (one, file)), (second, (other, other_file)) in combinations(controls.items(), 2):
        ids, columns = one.index.intersection(other.index), one.columns.intersection(other.columns)
        same_rows = (
            len(ids) >= 10
            and len(columns)
            and np.array_equal(one.loc[ids, columns].astype(str), other.loc[ids, columns].astype(str))
        )
        if same_rows or (len(ids) and file and file == other_file):
            yield f"{first} and {second} share a control arm: {len(ids):,} participants are in both."
