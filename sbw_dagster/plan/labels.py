"""What a reader is shown in place of a plan's names. No result depends on it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.spelling import label_key, meaning

# In CDISC's long tables these columns hold every parameter, so their labels describe none.
_GENERIC = re.compile(r"(analysis|baseline) value( \(.\))?")
# An arm called 1 or B would be lost in a sentence.
_CODE = re.compile(r"-?[\d.]+|[A-Za-z]")

Stated = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Labels:
    """Each maps a name to its label. A name with no label is shown as it is."""

    arms: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    outcomes: Mapping[str, str] = field(default_factory=dict)
    estimands: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> "Labels":
        return cls(
            dict(plan.arm.labels),
            {" x ".join(term.columns): term.label for term in plan.covariates if term.label},
            {name: each.label for name, each in plan.outcomes.items() if each.label},
            {name: each.label for name, each in plan.estimands.items() if each.label},
        )

    @property
    def stated(self) -> Stated:
        """As the record keeps them."""
        return {part: dict(labels) for part, labels in asdict(self).items() if labels}

    def with_defaults(self, columns: Mapping[str, str], outcomes: Mapping[str, str]) -> "Labels":
        """With the files' own variable labels, wherever the plan gives none and they tell their columns apart."""
        return Labels(self.arms, _merged(columns, self.columns), _merged(outcomes, self.outcomes), self.estimands)

    def for_arms(self, arms: Sequence[str], control: str) -> dict[str, str]:
        """`arms` are as the data spells them, control first, and `control` is as the plan does."""
        stated = {meaning(name): label for name, label in self.arms.items()}
        if meaning(control) in stated:
            stated.setdefault(meaning(arms[0]), stated[meaning(control)])
        shown = {arm: stated.get(meaning(arm), f"Arm {arm}" if _CODE.fullmatch(arm) else arm) for arm in arms}
        for arm, label in shown.items():
            others = [other for other in arms if other != arm]
            if twin := next((o for o in others if label_key(label) in (label_key(o), label_key(shown[o]))), None):
                raise PlanError(f"`arm.labels` would show {arm!r} as {label!r}, which passes for the arm {twin!r}.")
        return shown

    def column(self, name: str) -> str:
        return self.columns.get(name, name)

    def outcome(self, name: str) -> str:
        return self.outcomes.get(name, name)

    def series(self, plan: Plan) -> dict[str, str]:
        """For each stored outcome, with its visit."""
        return {
            stored: shown
            for name, outcome in plan.outcomes.items()
            for stored, shown in zip(outcome.series(name), outcome.series(self.outcome(name)), strict=True)
        }

    def term(self, term: str) -> str:
        """An encoded term, such as `sex: F` or `log(bili) x age`, with its columns' labels."""
        names = "|".join(map(re.escape, sorted(self.columns, key=len, reverse=True)))
        pattern = rf"(^(?:stratum |\w+\()?| x (?:\w+\()?|, )({names})(?=$|: | = | x |[)^])"
        return re.sub(pattern, lambda found: found[1] + self.columns[found[2]], term) if names else term


def _merged(defaults: Mapping[str, str], stated: Mapping[str, str]) -> dict[str, str]:
    uses = Counter(map(label_key, [*defaults.values(), *(v for k, v in stated.items() if defaults.get(k) != v)]))
    telling = {
        name: " ".join(label.split())
        for name, label in defaults.items()
        if label.strip() and uses[label_key(label)] == 1 and not _GENERIC.fullmatch(label_key(label))
    }
    return telling | dict(stated)
