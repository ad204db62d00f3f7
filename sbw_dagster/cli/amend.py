"""`sbw amend`."""

from argparse import Namespace

from sbw_dagster.cli.summaries import show_seal
from sbw_dagster.cli.terminal import say
from sbw_dagster.pipeline import amend as amending
from sbw_dagster.pipeline.trial import Trial


def amend(arguments: Namespace) -> int:
    trial = Trial.open(arguments.plan, arguments.store)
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
    say("`sbw run` makes the results under this version.")
    return 0
