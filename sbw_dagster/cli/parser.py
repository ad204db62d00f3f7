"""The commands and their flags."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

_EPILOG = (
    "Tables go to standard output as CSV, and messages to standard error. "
    "Exit status: 0 done; 1 a check, seal or audit failed; 2 bad plan, data or usage."
)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from importlib.metadata import version

        print(f"sbw-dagster {version('sbw-dagster')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    # An abbreviated flag would stop working as soon as a later release added a similar one.
    parser = argparse.ArgumentParser(
        prog="sbw",
        description="Analyse randomised trials with stable balancing weights.",
        epilog=_EPILOG,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, epilog=_EPILOG, allow_abbrev=False)
        sub.set_defaults(module=module)
        return sub

    def on_plan(name: str, module: str, summary: str, look: str = "only this look") -> argparse.ArgumentParser:
        sub = command(name, module, summary)
        sub.add_argument("plan", type=Path, metavar="PLAN", help="the trial's YAML file")
        _store(sub, "`store` beside the plan")
        sub.add_argument("--look", metavar="NAME", help=look)
        return sub

    def on_folder(name: str, summary: str) -> argparse.ArgumentParser:
        sub = command(name, name, summary)
        sub.add_argument("folder", type=Path, metavar="DIR", help="plans are found in it and below it")
        _store(sub, "`store` beside each plan")
        _executor(sub)
        return sub

    demo = command("demo", "demo", "run the bundled trials, and say where the reports are")
    demo.add_argument("folder", type=Path, nargs="?", default=Path("sbw-demo"), metavar="DIR")

    init = command("init", "init", "write a commented plan, for your own file or example data, and a workspace")
    init.add_argument("folder", type=Path, metavar="DIR")
    _own_file(init)

    on_plan("validate", "validate", "check the plan and baseline, and try the weights; store nothing")
    freeze = on_plan("freeze", "run", "fit and seal the weights; open no outcome")
    run = on_plan(
        "run", "run", "do everything not yet done, for each look that is due", "only this look, even a reported interim"
    )
    for sub in (freeze, run):
        _executor(sub)

    weights = on_plan("weights", "tables", "print the frozen weights")
    results = on_plan("results", "tables", "print the results")
    for sub in (weights, results):
        sub.add_argument("--plan-version", type=int, metavar="N", help="as they stood before an amendment")
    results.add_argument("--outcomes-version", type=int, metavar="N", help="from outcomes since corrected")
    results.add_argument("--details", action="store_true", help="add arms' values and simultaneous limits")

    on_plan("sap", "documents", "print the methods of a statistical analysis plan, in Markdown", "has no effect")
    export = on_plan("export", "documents", "write a Word report, figures and tables", "default: the latest reported")
    export.add_argument("folder", type=Path, metavar="DIR", help="where to write them")
    export.add_argument("--open", action="store_true", help="the open report, with nothing by arm")

    audit = on_plan("audit", "audit", "verify the record", "show only this look's timeline")
    audit.add_argument("--deep", action="store_true", help="also redraw the resamples, and recompute the boundaries")
    audit.add_argument("--json", action="store_true", help="print the audit as JSON")
    audit.add_argument(
        "--expect", action="append", default=[], metavar="DIGEST", help="a registered digest; may be repeated"
    )

    amend = on_plan("amend", "amend", "record a deliberate change", "also analyse this reported look again")
    amend.add_argument("--reason", required=True, metavar="TEXT", help="why, for the record")
    for sub in (freeze, run, amend):
        sub.add_argument(
            "--data-complete",
            type=_reason,
            metavar="REASON",
            help="go ahead on data that seems to stop short of the cut-off, and record why it is complete",
        )

    ui = on_folder("ui", "open the Dagster UI on loopback, with sensors and schedules running")
    ui.add_argument("--port", type=int, default=3000, help="default: 3000")
    on_folder("portfolio", "run every plan in a folder, and compare the trials")

    query = command("query", "tables", "run DuckDB SQL over the views results, balance, checks and ledger")
    query.add_argument("sql", metavar="SQL")
    _store(query, "`store` in the current folder")

    simulate = command("simulate", "simulate", "find operating characteristics by simulation")
    simulate.add_argument("study", type=Path, metavar="STUDY", help="the study's YAML file")
    _store(simulate, "`store` beside the study")
    _executor(simulate)

    command("schema", "tables", "print the JSON Schema of a plan, for editors")
    return parser


def _own_file(init: argparse.ArgumentParser) -> None:
    own = init.add_argument_group("your own data")
    own.add_argument("--from", dest="file", type=Path, metavar="FILE", help="alone, it lists the file's columns")
    own.add_argument("--arm", metavar="COLUMN", help="the randomised arm")
    own.add_argument("--control", metavar="LABEL", help="the control arm, as the file spells it")
    for flag, metavar, summary in (
        ("--outcome", "COLUMN", "the first is the primary"),
        ("--covariate", "COLUMN", "measured before randomisation"),
        ("--event", "LABEL", "what means the event, in a binary outcome or in --status"),
        ("--levels", "LABEL", "those of an ordinal outcome, from lowest to highest"),
        ("--where", "COLUMN=VALUE", "keep only these rows"),
    ):
        own.add_argument(flag, action="extend", nargs="+", default=[], metavar=metavar, help=f"{summary}; one or more")
    own.add_argument("--status", metavar="COLUMN", help="says who had the event, where the outcome is a time to it")
    own.add_argument("--continuous", action="store_true", help="the outcome is a measurement, whatever it looks like")
    own.add_argument("--force", action="store_true", help="write the plan even if a run would refuse it")
    own.add_argument("--id", metavar="COLUMN", help="the participant identifier; default: found by its name")
    own.add_argument("--sheet", metavar="NAME", help="the worksheet of an Excel file")
    own.add_argument("--table", metavar="NAME", help="the table of a database, an R file or an archive")


def _reason(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("give a reason, for the record")
    return text.strip()


def _store(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--store", type=Path, metavar="DIR", help=f"the store's folder; default: {default}")


def _executor(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--executor", choices=("in_process", "multiprocess", "celery"), help="where steps run")
    parser.add_argument("--workers", type=int, metavar="N", help="processes at once; implies multiprocess")
    parser.add_argument("--broker", metavar="URL", help="the Redis of Celery's workers; implies celery")
