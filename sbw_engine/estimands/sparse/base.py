"""The counts on which an effect rests, and exact tests of its value."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np


class Count(NamedTuple):
    """How many in the treatment arm and in control carry the information, out of `sizes`."""

    what: str
    observed: Sequence[float]
    sizes: Sequence[int]

    @property
    def fewest(self) -> float:
        return min(self.observed)

    @property
    def expected(self) -> float:
        """In the smaller arm, if treatment does nothing."""
        return sum(self.observed) * min(self.sizes) / sum(self.sizes)


class Tails(Protocol):
    """One-sided p-values against a value on the inference scale. `unit` is a rough size of that scale."""

    @property
    def unit(self) -> float: ...

    def above(self, value: float) -> float:
        """Small where the effect lies above the value."""

    def below(self, value: float) -> float: ...


class Sparse(Protocol):
    """`title` names the exact method in a note. `tied` says that ties alone defeat the bootstrap."""

    title: str
    tied: bool
    counts: list[Count]

    def tails(self, treatment: np.ndarray, control: np.ndarray) -> Tails | None:
        """For one weight each. The weights are taken as given, which forgoes their gain in precision."""
