"""`sbw init`."""

import os
import re
import shlex
import subprocess
import sys
import unicodedata
from argparse import Namespace
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from sbw_dagster import examples
from sbw_dagster.cli.terminal import say, show_table, write_table
from sbw_dagster.drafting.draft import Draft, Wishes
from sbw_dagster.drafting.outcomes import Told
from sbw_dagster.drafting.survey import Survey
from sbw_dagster.errors import UsageError, counted
from sbw_dagster.plan import Source
from sbw_dagster.record.store.durable import write_file

_NEEDED = ("arm", "control", "outcome")
_OF_THE_PLAN = (*_NEEDED, "covariate", "status", "event", "levels", "continuous", "id", "force")
_MOST_SHOWN = 6


def init(arguments: Namespace) -> int:
    if arguments.file:
        return _from_file(arguments)
    if stray := [flag for flag in (*_OF_THE_PLAN, "where", "sheet", "table") if getattr(arguments, flag)]:
        raise UsageError(f"`--{stray[0]}` describes a file of your own. Name that with `--from FILE`.")
    folder, files = arguments.folder, examples.starter_files()
    _require_free(folder, files)
    _write(folder, files)
    say(f"Wrote {', '.join(files)} in {folder}. The data is simulated.")
    say(f"Next: `sbw validate {folder / 'plan.yaml'}`, and then `sbw freeze` and `sbw run` on that plan.")
    return 0


def _from_file(arguments: Namespace) -> int:
    folder, file = arguments.folder, arguments.file
    source = Source(
        path=str(file), sheet=arguments.sheet or None, table=arguments.table or None, where=_where(arguments.where)
    )
    if lacking := [f"`--{flag}`" for flag in _NEEDED if not getattr(arguments, flag)]:
        _list_columns(arguments, Survey(source, tuple(source.where)))
        if any(getattr(arguments, flag) for flag in _OF_THE_PLAN):
            raise UsageError(f"A plan also needs {' and '.join(lacking)}.")
        return 0
    workspace = examples.workspace_files()
    _require_free(folder, ["plan.yaml", *workspace])
    told = Told(arguments.status, tuple(arguments.event), tuple(arguments.levels), arguments.continuous)
    wishes = Wishes(
        source, arguments.arm, arguments.control, arguments.outcome, arguments.covariate, told, arguments.id
    )
    draft = Draft(wishes, _trial_name(folder))
    warnings = [] if arguments.force else draft.try_on(file)
    files = {"plan.yaml": draft.text(_path_from(folder, file)).encode(), **workspace}
    _write(folder, files)
    say(f"Wrote {', '.join(files)} in {folder}, for {counted(draft.survey.rows, 'participant')} in {file.name}.")
    for name, entry in draft.outcomes.items():
        say(f"The outcome {name} is of type {entry.kind.name}, and its measure is {entry.kind.default_measure}.")
    if choices := [*draft.choices, *([] if draft.covariates else ["there is no covariate, so nothing is adjusted"])]:
        say("\n  - ".join(["Check these choices, as the first run seals the plan:", *choices]), "bold")
    for check in warnings:
        say(f"Warning: {check.summary}", "yellow")
    say("The outcomes share a file with the baseline, so the audit will flag that they were at hand for the freeze.")
    plan = str(folder / "plan.yaml")
    say(f"Next: `{_command('run', plan)}`, and then `{_command('export', plan, str(folder / 'export'))}`.")
    return 0


def _list_columns(arguments: Namespace, survey: Survey) -> None:
    rows = [
        [
            each.name,
            each.label,
            each.kind,
            each.missing,
            ", ".join(each.levels) if len(each.levels) <= _MOST_SHOWN else f"{len(each.levels):,} different",
        ]
        for each in survey.variables.values()
    ]
    headers = ["column", "label", "type", "missing", "values"]
    if sys.stdout.isatty():
        show_table(headers, rows)
    else:
        write_table(pd.DataFrame(rows, columns=headers))
    words = ["init", str(arguments.folder), "--from", str(arguments.file)]
    for flag in ("sheet", "table", "where"):
        if given := getattr(arguments, flag):
            words += [f"--{flag}", *([given] if isinstance(given, str) else given)]
    words += ["--arm", arguments.arm or "COLUMN", "--control", arguments.control or "LABEL"]
    words += ["--outcome", *(arguments.outcome or ["COLUMN"])]
    words += [word for name in arguments.covariate or ["COLUMN"] * 2 for word in ("--covariate", name)]
    say(f"{survey.name} has {counted(survey.rows, 'row')}. Nothing was written. To write a plan, fill in:")
    say(f"  {_command(*words)}", "bold")
    say("Choose covariates that were measured before randomisation, from what is known to predict the outcome.")
    say("For a time to an event, add `--status COLUMN`. To keep only some rows, add `--where COLUMN=VALUE`.")


def _where(conditions: Iterable[str]) -> dict[str, tuple[str, ...]]:
    where: dict[str, tuple[str, ...]] = {}
    for condition in conditions:
        column, equals, value = condition.partition("=")
        if not (column and equals):
            raise UsageError(f"`--where` takes COLUMN=VALUE, not {condition!r}.")
        where[column] = (*where.get(column, ()), value)
    return where


def _trial_name(folder: Path) -> str:
    letters = unicodedata.normalize("NFKD", folder.resolve().name).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", letters).strip("_")[:50]
    return name if name[:1].isalpha() else f"trial_{name}".rstrip("_")


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two are near enough to be moved together. The data is never copied."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    return Path(os.path.relpath(file, folder) if file.is_relative_to(folder.parent) else file).as_posix()


def _command(*words: str) -> str:
    return "sbw " + (subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words))


def _require_free(folder: Path, names: Iterable[str]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise UsageError(f"{folder} already has {', '.join(taken)}, so nothing was written. Choose another folder.")


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_file(folder / name, content)
