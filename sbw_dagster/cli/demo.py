"""`sbw demo`."""

import io
from argparse import Namespace
from collections.abc import Iterable, Mapping
from contextlib import redirect_stderr
from pathlib import Path

from sbw_dagster import examples
from sbw_dagster.cli import main
from sbw_dagster.cli.terminal import say, show_table
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan.labels import Labels
from sbw_dagster.portfolio import load_settings, write_overview
from sbw_dagster.portfolio.standing import standing_of
from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import write_file
from sbw_dagster.report.formatting import count, interval, percent
from sbw_dagster.report.trial.effects import estimand_words


def demo(arguments: Namespace) -> int:
    folder, files, trials = arguments.folder, examples.demo_files(), []
    _deliver(folder, files, [name for name in files if not name.endswith("/outcomes.csv")])
    for number, name in enumerate(examples.DEMO_TRIALS, start=1):
        plan = folder / name / "plan.yaml"
        trials.append(trial := Trial.open(plan))
        say(f"[{number}/{len(examples.DEMO_TRIALS)}] {trial.plan.title or name}")
        if status := _quietly("freeze", plan):
            return status
        # As in a real trial, the outcomes arrive only once the weights are sealed.
        _deliver(folder, files, [f"{name}/outcomes.csv"])
        if status := _quietly("run", plan):
            return status
    standings = [standing_of(trial, None) for trial in trials]
    overview = write_overview(load_settings(folder), standings, Store.at(None, beside=folder))
    say("")
    show_table(["Trial", "n", "Primary estimand", "Adjusted (95% CI)", "Gain"], map(_primary_result, trials))
    say("\nGain is how many more participants an unadjusted analysis would need to be as precise.")
    say(f"Open this page, which links to each report: {overview.page}", "bold")
    return 0


def _deliver(folder: Path, files: Mapping[str, bytes], names: Iterable[str]) -> None:
    for name in (name for name in names if not (folder / name).exists()):
        write_file(folder / name, files[name])


def _quietly(command: str, plan: Path) -> int:
    """What the command says is shown only if it fails."""
    with redirect_stderr(io.StringIO()) as messages:
        status = main([command, str(plan.absolute())])
    if status:
        say(messages.getvalue().rstrip())
    return status


def _primary_result(trial: Trial) -> list[str]:
    plan = trial.plan
    chain = trial.ledger.history().chain(plan.last_look)
    if not (chain.baseline and chain.results):
        return [plan.trial, "", "not yet due", "", ""]
    table = chain.results.table("results")
    row = table[(table["estimand"] == plan.primary_estimand) & (table["subgroup"] == "")].iloc[0]
    return [
        plan.trial,
        count(chain.baseline.facts.participants),
        estimand_words(plan, Labels.of(plan))[plan.primary_estimand].label,
        interval(row["estimate"], row["lower"], row["upper"]),
        percent(row["efficiency_gain"], 0, signed=True),
    ]
