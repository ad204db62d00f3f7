"""`sbw audit`."""

import json
from argparse import Namespace
from dataclasses import replace

from sbw_dagster.cli.terminal import printable, say
from sbw_dagster.definitions.assets import look_assets
from sbw_dagster.definitions.context import upstream_of_weights
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.record.audit import Audit, audit_trial
from sbw_dagster.report.formatting import moment


def audit(arguments: Namespace) -> int:
    """The audit is this command's product, so it goes to standard output."""
    trial = Trial.open(arguments.plan, arguments.store)
    plan = trial.plan
    plan.select_looks(arguments.look)
    graph = upstream_of_weights(plan, [asset for look in plan.looks for asset in look_assets(plan, look)])
    found = audit_trial(plan, trial.store, upstream=graph, expect=arguments.expect, deep=arguments.deep)
    if arguments.look:
        found = replace(found, timeline=tuple(e for e in found.timeline if e.look in (None, arguments.look)))
    print(json.dumps(found.to_dict(), indent=1) if arguments.json else printable("\n".join(_lines(found))))
    if not found.passed:
        say(f"The audit failed: {found.faults[0]}", "red")
    return 0 if found.passed else 1


def _lines(found: Audit) -> list[str]:
    width = max((len(event.look or "") for event in found.timeline), default=0)
    lines = ["Timeline"]
    lines += [
        f"{event.number:>5}  {moment(event.time)}  {event.user}  {event.look or '':<{width}}  {event.summary}"
        for event in found.timeline
    ]
    lines += ["", "Verified"]
    for finding in found.findings:
        lines.append(f"  {'FAILS' if finding.faults else 'holds'}  {finding.claim}")
        lines += [f"         - {fault}" for fault in finding.faults]
    for heading, items in (
        ("What this cannot prove", found.limits),
        ("Flags: what weakens the evidence", found.flags),
    ):
        lines += ["", heading, *(f"  - {item}" for item in items)] if items else []
    return [*lines, "", f"The audit of {found.trial} {found.verdict}."]
