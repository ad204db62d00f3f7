"""`sbw amend`."""

from argparse import Namespace
from dataclasses import replace

from sbw_dagster.cli.summaries import show_seal
from sbw_dagster.cli.terminal import say
from sbw_dagster.pipeline import amend as amending
from sbw_dagster.pipeline.trial import Trial


def amend(arguments: Namespace) -> int:
    trial = replace(Trial.open(arguments.plan, arguments.store), complete=arguments.data_complete)
    amendment, *freezes = amending.amend(trial, arguments.reason, redo=arguments.look)
    say(f"Plan version {amendment.plan_version} of {trial.plan.trial} is recorded.", "bold")
    for change in amendment.facts.changes:
        say(f"  - {change}")
    if amendment.facts.after_unblinding:
        say(
            'Outcomes have been read, so the audit and the report will say "amended after unblinding".',
            "yellow",
        )
    for freeze in freezes:
        say(f"Look {freeze.look} is frozen again.", "bold")
        show_seal(freeze)
    in_project = any(not source.path for source in trial.plan.baseline_sources)
    how = "Each look's job in your Dagster project" if in_project else "`sbw run`"
    say(f"{how} makes the results under this version.")
    return 0
