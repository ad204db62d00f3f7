"""The text of a first plan, which is tried on its file before anyone is given it."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sbw_dagster.drafting.outcomes import Entry, Told, outcome_entry
from sbw_dagster.drafting.survey import Survey, Variable
from sbw_dagster.errors import Check, Refusal, UsageError, counted
from sbw_dagster.pipeline.freeze import try_weights
from sbw_dagster.plan import Source, load_plan
from sbw_dagster.plan.fields import inline
from sbw_dagster.plan.spelling import label_key
from sbw_dagster.sources import read_baseline, read_outcomes

_CODED = re.compile(
    r"(site|cent(er|re)|clinic|hospital|region|country|race|ethnic\w*|strat(um|a)?)[ _.]?(id|no|n|code)?"
)
_COMMENT_AT = 34


@dataclass(frozen=True)
class Wishes:
    """What the user named. The covariates are these and no others."""

    source: Source
    arm: str
    control: str
    outcomes: Sequence[str]
    covariates: Sequence[str]
    told: Told
    id: str | None = None


class Draft:
    """`choices` are what was settled for the user, each of which is also a comment in the plan."""

    def __init__(self, wishes: Wishes, trial: str) -> None:
        if len(wishes.outcomes) > 1 and wishes.told not in (Told(), Told(continuous=True)):
            raise UsageError("`--status`, `--event` and `--levels` describe one outcome. Add the others in the plan.")
        self.wishes, self.trial, self.choices = wishes, trial, list[str]()
        named = (wishes.id, wishes.arm, *wishes.outcomes, wishes.told.status, *wishes.covariates)
        wanted, self.where = tuple(filter(None, named)), dict(wishes.source.where)
        self.survey = Survey(wishes.source, wanted)
        self.arm, self.unassigned = self.survey[wishes.arm], ""
        if not 1 < len(self.arm.levels) <= self.survey.rows / 2:
            raise UsageError(
                f"{self.arm.name} holds {counted(len(self.arm.levels), 'value')}, so it cannot be the arm."
            )
        if self.arm.missing:
            self.unassigned = (
                f"{self.arm.name} is missing in {counted(self.arm.missing, 'row')}, taken as never randomised"
            )
            self.where[self.arm.name] = tuple(self.arm.levels)
            self.survey = Survey(wishes.source.model_copy(update={"where": self.where}), wanted)
        self.outcomes = {
            each.name: outcome_entry(self.survey, each, wishes.told) for each in self._named(wishes.outcomes)
        }
        self.covariates = self._named(wishes.covariates)
        uses = [self.arm, *self.covariates, *(column for entry in self.outcomes.values() for column in entry.columns)]
        names = [each.name for each in uses]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise UsageError(f"{twice} can be only one of the arm, a covariate and an outcome.")

    def text(self, path: str) -> str:
        """`path` is the file's, as the plan is to give it."""
        wishes, self.choices = self.wishes, []
        source = {"path": path} | wishes.source.model_dump(include={"sheet", "table"}, exclude_none=True)
        identifier = self.survey[wishes.id] if wishes.id else self.survey.identifier
        lines = [
            "# A first plan, from `sbw init`. Read it before you run it: the first run seals it.",
            "# The title, and a `label` on any covariate, outcome or estimand, can be changed at any time.",
            f"trial: {self.trial}",
            f"title: {inline(self.trial.replace('_', ' '))}",
            f"id: {inline(identifier.name)}" if identifier else "# id: COLUMN  # without it, each row is a participant",
            self._line(f"baseline: {_source(source, self.where)}", self.unassigned),
            f"arm: {inline({'column': self.arm.name, 'control': wishes.control})}",
            _noted("# strata: [COLUMN]", "the columns by which randomisation was stratified"),
            "",
            _noted(f"covariates:{'' if self.covariates else ' []'}", "measured before randomisation"),
            *map(self._covariate, self.covariates),
            _noted("balance: {method: soft}", "suits a trial of any size"),
            "",
            "outcomes:",
        ]
        for name, entry in self.outcomes.items():
            lines += [f"  {inline(name)}:", f"    source: {_source(source, dict(wishes.source.where))}"]
            keys = {"type": entry.kind.name, **entry.keys}
            lines += [self._line(f"    {k}: {inline(v)}", entry.choices.get(k, "")) for k, v in keys.items()]
        lines += ["", _noted("estimands:", "the first is the primary")]
        lines += [f"  {inline(name)}: {_estimand(name, entry)}" for name, entry in self.outcomes.items()]
        return "\n".join([*lines, "", "inference: {interval: analytic}", ""])

    def try_on(self, file: Path) -> list[Check]:
        """The weights' warnings. It refuses what a run would, and compares no outcome between arms."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "plan.yaml"
            path.write_text(self.text(file.resolve().as_posix()), encoding="utf-8")
            try:
                plan = load_plan(path)
                baseline = read_baseline(plan)
                read_outcomes(plan, baseline)
                return [
                    check for check in try_weights(plan, baseline.frame, baseline.control).checks if not check.passed
                ]
            except Refusal as error:
                details = [each.replace(file.resolve().as_posix(), file.name) for each in error.details]
                advice = "Change the flags or the file; `--force` writes the plan as it is, for you to edit."
                headline = f"A plan for {file.name} would be refused, so nothing was written. {advice}"
                raise UsageError(headline, details or [error.headline]) from None

    def _named(self, names: Sequence[str]) -> list[Variable]:
        return list({self.survey[name].name: self.survey[name] for name in names}.values())

    def _covariate(self, variable: Variable) -> str:
        keys, choices = {"column": variable.name}, []
        if variable.kind == "identifier":
            raise UsageError(f"{variable.name} is an identifier, so it cannot be a covariate.")
        if variable.kind == "numeric" and _CODED.fullmatch(label_key(variable.name)):
            keys["type"] = "categorical"
            choices.append(f"the numbers in {variable.name} were taken as codes")
        if variable.missing:
            measured = variable.kind == "numeric" and "type" not in keys
            keys["missing"] = "mean" if measured else "indicator"
            fate = "who are given the mean" if measured else "which is balanced as a level"
            fate = fate.replace("who are", "who is") if variable.missing == 1 else fate
            choices.append(f"{variable.name} is missing for {counted(variable.missing, 'participant')}, {fate}")
        return self._line(f"  - {inline(keys if len(keys) > 1 else variable.name)}", "; ".join(choices))

    def _line(self, text: str, choice: str) -> str:
        self.choices += [choice] if choice else []
        return _noted(text, choice)


def _noted(text: str, comment: str) -> str:
    printable = "".join(each if each.isprintable() else " " for each in comment)
    return f"{text:<{_COMMENT_AT}}  # {printable}" if comment else text


def _source(keys: dict[str, str], where: dict[str, tuple[str, ...]]) -> str:
    return inline({**keys, "where": where} if where else keys if len(keys) > 1 else keys["path"])


def _estimand(name: str, entry: Entry) -> str:
    return inline({"outcome": name, "measure": entry.kind.default_measure})
