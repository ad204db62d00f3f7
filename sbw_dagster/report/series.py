"""How series are told apart: by colour, and again by shape or dash, so that colour is never needed."""

from dataclasses import dataclass

INK = "#1c2530"
MUTED = "#5a6572"
RULE = "#d9dee4"


@dataclass(frozen=True)
class Series:
    """`marker` is one of matplotlib's o, s, ^ and D. `dashes` alternate ink and gap, in line widths."""

    colour: str
    marker: str = "o"
    dashes: tuple[float, ...] = ()
    hollow: bool = False

    @property
    def linestyle(self) -> str | tuple[float, tuple[float, ...]]:
        return (0, self.dashes) if self.dashes else "-"

    @property
    def fill(self) -> str:
        return "white" if self.hollow else self.colour


# Okabe and Ito's palette for colour-blind readers, without the yellow that is too faint on paper.
_COLOURS = (INK, "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = ("s", "o", "^", "D")
_DASHES = ((4, 2), (), (1, 1.4), (6, 1.5, 1, 1.5), (2.5, 1.2))

ADJUSTED = Series("#0072b2")
UNADJUSTED = Series(MUTED, "s", (3, 2), hollow=True)


def nth_series(index: int) -> Series:
    """The style of an arm or a method. The first, in dashed black, is for the control or the reference."""
    return Series(_COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)], _DASHES[index % len(_DASHES)])
