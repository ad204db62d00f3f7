"""Why an arm cannot be balanced, in the trial or in its resamples, and what would cure that."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from sbw_engine.data.covariates import Covariate, Interaction
from sbw_engine.data.encoding import Block
from sbw_engine.data.labels import MISSING_LEVEL
from sbw_engine.data.population import Population
from sbw_engine.errors import counted
from sbw_engine.resampling.blocks import count_blocks
from sbw_engine.weighting.balancer import Balancer
from sbw_engine.weighting.programme import Programme

# A level with this many in an arm is lacking from e^-7, or 0.1%, of resamples.
_SAFE_COUNT = 7
# Leaving out each covariate in turn is costly, so it is tried on few resamples and few covariates.
_PROBED_CELLS, _PROBED_RESAMPLES, _PROBED_BLOCKS = 1_000_000, 60, 12


@dataclass(frozen=True)
class Cause:
    """`level` is one that the arm lacks, or None where the arm does not surround the trial's means."""

    column: str
    level: str | None
    arm: str
    share: float
    cure: str


@dataclass(frozen=True)
class Forecast:
    """The share of resamples that cannot be balanced, with the commonest causes first."""

    rate: float
    causes: tuple[Cause, ...]

    def __str__(self) -> str:
        lines = [
            f"{self.rate:.1%} of resamples will be infeasible" + (", and use weights of one." if self.rate else ".")
        ]
        for cause in self.causes[:3]:
            level = "" if cause.level is None else f", level {cause.level},"
            lines.append(f"{cause.share:.1%} from `{cause.column}`{level} in arm {cause.arm}; cure: {cause.cure}.")
        return "\n".join(lines)


def forecast(population: Population, balancer: Balancer, *, replicates: int, seed: int) -> Forecast:
    failures, lacking, other = 0, Counter[tuple[int, str, str]](), Counter[str]()
    probes: list[np.ndarray] = []
    for _, counts in count_blocks(population.size, replicates=replicates, seed=seed):
        feasible = balancer.refit(counts)[1]
        failed = ~feasible.all(axis=0)
        if not failed.any():
            continue
        failures += int(failed.sum())
        counts, feasible = counts[:, failed], feasible[:, failed]
        unexplained = np.ones(counts.shape[1], dtype=bool)
        for key, lacks in _lacking_levels(population, balancer, counts, feasible).items():
            lacking[key] += int(lacks.sum())
            unexplained &= ~lacks
        other.update(dict(zip(population.rows, (~feasible[:, unexplained]).sum(axis=1).tolist(), strict=True)))
        room = min(_PROBED_RESAMPLES, max(1, _PROBED_CELLS // population.size)) - len(probes)
        probes += list(counts[:, unexplained].T[:room])
    causes = [
        Cause(population.blocks[number].name, level, arm, count / replicates, _cure(population, number, level))
        for (number, level, arm), count in lacking.items()
    ]
    if probes and (block := _hardest_block(population, balancer, np.column_stack(probes))):
        cure = _loosening(block)
        causes += [Cause(block.name, None, arm, count / replicates, cure) for arm, count in other.items() if count]
    return Forecast(failures / replicates, tuple(sorted(causes, key=lambda cause: -cause.share)))


def explain(population: Population, balancer: Balancer, feasible: np.ndarray) -> str:
    """Why the trial itself cannot be balanced. `feasible` has one column."""
    everyone = np.ones((population.size, 1))
    reasons = [
        f"arm {arm} has nobody with {'' if population.blocks[number].spec is None else 'level '}{level} of "
        f"`{population.blocks[number].name}`, which is held by "
        f"{counted(population.blocks[number].levels[level].sum(), 'participant')}; "
        f"{_cure(population, number, level)}"
        for number, level, arm in _lacking_levels(population, balancer, everyone, feasible)
    ]
    if not reasons and (block := _hardest_block(population, balancer, everyone)):
        arms = [
            f"arm {arm} ({rows.stop - rows.start} participants)"
            for (arm, rows), fits in zip(population.rows.items(), feasible[:, 0], strict=True)
            if not fits
        ]
        reasons = [
            f"the trial's means of {counted(balancer.programme.held.sum() - 1, 'term')} lie outside what "
            f"{' and '.join(arms)} can reach, most of all in `{block.name}`; {_loosening(block)}"
        ]
    more = f" There are {len(reasons) - 4} more such gaps." if len(reasons) > 4 else ""
    return (
        "No non-negative weights balance the arms. " + " ".join(f"{r[0].upper()}{r[1:]}." for r in reasons[:4]) + more
    )


def _lacking_levels(
    population: Population, balancer: Balancer, counts: np.ndarray, feasible: np.ndarray
) -> dict[tuple[int, str, str], np.ndarray]:
    """For each block, level and arm, the resamples in which that arm fails and lacks a level that another has."""
    found: dict[tuple[int, str, str], np.ndarray] = {}
    for number, block in enumerate(population.blocks):
        for level, mask in block.levels.items() if _constrains(block, balancer) else ():
            held = np.array([mask[rows] @ counts[rows] for rows in population.rows.values()])
            lacks = (held == 0) & held.any(axis=0) & ~feasible
            found |= {(number, level, arm): row for arm, row in zip(population.rows, lacks, strict=True) if row.any()}
    return found


def _hardest_block(population: Population, balancer: Balancer, counts: np.ndarray) -> Block | None:
    """The covariate without which most of these resamples could be balanced. Ties go to the least balanced."""
    design, arms = population.design, balancer.arms
    gaps = np.max([np.abs(design.values[rows].mean(axis=0)) for rows in arms], axis=0)
    held = np.array([_constrains(block, balancer) for block in population.blocks], dtype=bool)[design.owners]
    suspects = list(dict.fromkeys(design.owners[held][np.argsort(-gaps[held], kind="stable")]))[:_PROBED_BLOCKS]

    def cured(number: int) -> int:
        rest = design.values[:, held & (design.owners != number)]
        without = Balancer(Programme.on(rest, tolerance=balancer.programme.tolerance), arms)
        return int(without.refit(counts)[1].all(axis=0).sum())

    return population.blocks[max(suspects, key=cured)] if suspects else None


def _cure(population: Population, number: int, level: str) -> str:
    block = population.blocks[number]
    spec = block.spec
    if not isinstance(spec, Covariate) or spec.exact:
        return _loosening(block)
    if level == MISSING_LEVEL and spec.missing == "indicator":
        return f"write `{replace(spec, missing='mean').plan_line()}`"
    if block.exhaustive:
        held = np.array([[mask[rows].sum() for rows in population.rows.values()] for mask in block.levels.values()])
        sizes = held.sum(axis=1)
        for enough in (_SAFE_COUNT, 1):
            for size in np.unique(sizes)[:-1]:
                pooled = np.vstack([held[sizes <= size].sum(axis=0), held[sizes > size]])
                if len(pooled) < len(held) and pooled.min() >= max(enough, held.min() + 1):
                    below = max(int(size) + 1, spec.pool_below or 0)
                    return f"write `{replace(spec, type='categorical', pool_below=below).plan_line()}`"
    return _removal(block)


def _constrains(block: Block, balancer: Balancer) -> bool:
    return block.exact or bool(balancer.programme.held.all())


def _loosening(block: Block) -> str:
    return f"remove `exact: true` from `{block.name}`, under soft balance" if block.exact else _removal(block)


def _removal(block: Block) -> str:
    if block.spec is None:
        return "merge small strata, or move their columns from `strata` to `covariates`"
    return f"remove {'the interaction ' if isinstance(block.spec, Interaction) else ''}`{block.name}` from `covariates`"
