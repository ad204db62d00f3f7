"""Levels that an arm lacks, and rare levels that may be typing slips."""

import re
from collections.abc import Iterator

from sbw_engine.data.covariates import Interaction
from sbw_engine.data.population import Population
from sbw_engine.errors import counted
from sbw_engine.notes import Code, Note

# A slip is made a few times, and the label that was meant is far commoner.
_RARE_COUNT, _RARE_SHARE, _COMMONER = 3, 0.02, 3
_NUMERAL = re.compile(r"[ivx]+[a-d]?|.*\d.*")


class Level(Code):
    LACKING = "Arm {arm} has nobody with {level} of `{column}`, which is held by {count}."
    SLIP = (
        "In `{column}`, the label {label!r} is held by {count} and {other!r} by {others}. If those are "
        "the same, correct the data; as it stands they are balanced as two levels."
    )


def lacking_levels(population: Population) -> Iterator[Note]:
    for block in population.blocks:
        for level, mask in block.levels.items():
            for arm in population.arms if mask.any() else ():
                if not mask[population.rows[arm]].any():
                    named = level if block.spec is None else f"level {level}"
                    yield Level.LACKING(
                        arm=arm, level=named, column=block.name, count=counted(mask.sum(), "participant")
                    )


def likely_slips(population: Population) -> Iterator[Note]:
    for block in (block for block in population.blocks if not isinstance(block.spec, Interaction)):
        counts = {level: int(mask.sum()) for level, mask in block.levels.items()}
        for label, count in counts.items():
            if count <= max(_RARE_COUNT, _RARE_SHARE * population.size):
                meant = [other for other, n in counts.items() if n >= _COMMONER * count and _nearly(label, other)]
                if meant:
                    other = max(meant, key=counts.__getitem__)
                    few = counted(count, "participant")
                    yield Level.SLIP(column=block.name, count=few, label=label, others=counts[other], other=other)


def _nearly(one: str, other: str) -> bool:
    """The same but for case, spaces and hyphens, or for one word that is misspelt or cut to its initial.

    Numbers, numerals and initials are how real levels differ: `site 11` and `site 12`, II and III, AML and ALL.
    """
    words = [re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+|[-+](?![^\W\d_])|[<>=≤≥]", label) for label in (one, other)]
    if "".join(words[0]).casefold() == "".join(words[1]).casefold():
        return True
    if len(words[0]) != len(words[1]):
        return False
    differing = [sorted(pair, key=len) for pair in zip(*words, strict=True) if pair[0].casefold() != pair[1].casefold()]
    if len(differing) != 1 or len(differing[0][1]) < 3 + differing[0][1].isupper():
        return False
    short, long = (word.casefold() for word in differing[0])
    return not _NUMERAL.fullmatch(long) and (short == long[0] or _one_slip_apart(short, long))


def _one_slip_apart(short: str, long: str) -> bool:
    """A letter that is dropped, wrong, or swapped with the next."""
    at = next((i for i, pair in enumerate(zip(short, long, strict=False)) if pair[0] != pair[1]), len(short))
    if len(short) < len(long):
        return short[at:] == long[at + 1 :]
    return short[at + 1 :] == long[at + 1 :] or short[at:] == long[at : at + 2][::-1] + long[at + 2 :]
