"""A one-sided hypothesis, and the one place that settles which way benefit lies."""

from dataclasses import dataclass

from sbw_engine.errors import InputError
from sbw_engine.estimands.estimand import Estimand


@dataclass(frozen=True)
class Hypothesis:
    """That the effect in `arm` lies beyond no effect, or beyond the estimand's margin, on the side of `benefit`.

    `benefit` is `higher` or `lower`, on the measure's own scale. A margin implies it.
    """

    estimand: Estimand
    benefit: str
    name: str = ""
    arm: str = ""

    def __post_init__(self) -> None:
        if self.estimand.margin is not None and self.benefit != (side := _margins_side(self.estimand)):
            raise InputError(
                f"the margin of `{self.name}` makes its test look for a {side} value, so `benefit` must be {side}"
            )

    @classmethod
    def of_margin(cls, estimand: Estimand) -> "Hypothesis | None":
        return None if estimand.margin is None else cls(estimand, _margins_side(estimand))

    @property
    def sign(self) -> int:
        """1 if benefit lies above the null on the inference scale, and -1 if below."""
        return 1 if (self.benefit == "higher") == self.estimand.scale.rising else -1

    @property
    def seeks_harm(self) -> bool:
        """Whether it looks for what the outcome's `better`, or the measure itself, calls harm."""
        estimand, kind = self.estimand, self.estimand.kind
        follows = kind.follows
        if kind.average:
            follows = 1 if estimand.at is None or kind.average.remainder else -1
        if follows and estimand.better_is_stated:
            return self.sign != follows * (1 if estimand.better == "higher" else -1)
        return kind.higher_is_better and self.benefit != "higher"


def _margins_side(estimand: Estimand) -> str:
    """The side of no effect, unless the measure itself says which way is better."""
    higher = estimand.kind.higher_is_better or (estimand.tested < 0) == estimand.scale.rising
    return "higher" if higher else "lower"
