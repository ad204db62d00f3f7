"""`sbw validate`."""

from argparse import Namespace

from sbw_dagster.cli.summaries import show_weights
from sbw_dagster.cli.terminal import say
from sbw_dagster.pipeline.preview import preview, require_seals_hold
from sbw_dagster.pipeline.rules import RULES
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.weights import soft_advice


def validate(arguments: Namespace) -> int:
    trial = Trial.open(arguments.plan, arguments.store)
    advise = False
    for look in trial.plan.select_looks(arguments.look):
        found = preview(trial, look)
        enrolled = f" enrolled by {found.cutoff}" if found.cutoff else ""
        say(f"Look {look} of {trial.plan.trial}: {len(found.baseline.frame):,} participants{enrolled}", "bold")
        for note in found.baseline.notes:
            say(note, "dim")
        weights = found.fit.weights
        show_weights(weights.summary(), dict(weights.dropped), found.fit.checks)
        advise |= any(RULES[check.name].soft_cures and not check.passed for check in found.fit.checks)
    require_seals_hold(trial)
    if advise and not trial.ledger.history().binding and (advice := soft_advice(trial.plan)):
        say(advice, "yellow")
    say("The plan and the baseline are valid. Nothing was stored, and no outcome was opened.")
    return 0
