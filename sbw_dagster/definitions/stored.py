"""What the store already holds of a look, in Dagster's terms. Nothing here writes to the store or reads a source."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import dagster as dg

from sbw_dagster.definitions import names
from sbw_dagster.definitions.markdown import escape
from sbw_dagster.definitions.metadata import describe
from sbw_dagster.errors import Check
from sbw_dagster.pipeline.rules import Rule
from sbw_dagster.pipeline.steps import BASELINE, REPORT, Step
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import Plan
from sbw_dagster.record.recall import stored_plan
from sbw_dagster.record.store import Entry, History, facts


def stored_entry(history: History, look: str, step: Step) -> Entry | None:
    """The entry in force, with all the checks of its step."""
    chain = history.chain(look)
    entry: Entry | None = getattr(chain, step.kind.kind)
    if step is BASELINE and entry is None:
        unfrozen = [e for e in history.of(facts.Baseline, look) if e.plan_version == history.plan_version]
        return unfrozen[-1] if unfrozen else None
    if step is REPORT and entry and chain.results:
        return replace(entry, checks=(*chain.results.checks, *entry.checks))
    return entry


def stored_shards(plan: Plan, history: History, look: str) -> list[str]:
    """The partitions that are drawn. Results stand for them all, however the resamples were then split."""
    chain = history.chain(look)
    if chain.results:
        return names.shard_keys(plan)
    return [str(number) for number in sorted(history.shards(chain.estimates, plan.inference.shards))]


def as_sealed(trial: Trial, history: History) -> Trial:
    """The sealed plan says which looks are closed. A draft that drops the last look must not open the one before."""
    return replace(trial, plan=stored_plan(history.binding)) if history.binding else trial


def shown(
    trial: Trial, history: History, entry: Entry, step: Step, rules: Mapping[str, Rule]
) -> tuple[dict[str, Any], list[Check]]:
    """A stored entry's metadata, and the verdict of each of the asset's checks that may be seen."""
    sealed, look = as_sealed(trial, history), str(entry.look)
    allowed = step.open_checks(sealed.plan, look) if look in sealed.plan.looks else {}
    return describe(sealed, entry), verdicts(entry, [name for name in rules if name in allowed])


def verdicts(entry: Entry, wanted: Iterable[str]) -> list[Check]:
    made = {check.name: check for check in entry.checks}
    return [made.get(name) or Check(name, True, "Does not apply to this analysis.") for name in wanted]


def check_fields(key: dg.AssetKey, rules: Mapping[str, Rule], checks: Iterable[Check]) -> Iterator[dict[str, Any]]:
    """The arguments that a check's result and its evaluation share."""
    for check in checks:
        if check.name in rules:
            yield {
                "asset_key": key,
                "check_name": check.name,
                "passed": check.passed,
                "description": escape(check.summary),
                "severity": dg.AssetCheckSeverity.ERROR if rules[check.name].blocking else dg.AssetCheckSeverity.WARN,
                "metadata": check.figures,
            }
