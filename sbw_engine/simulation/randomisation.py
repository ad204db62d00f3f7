"""Assigns simulated participants, in order of arrival, to treatment or control."""

import numpy as np

RANDOMISATIONS = ("simple", "stratified_blocks")


def simple(n: int, allocation: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Whether each is treated, by independent draws. `allocation` is treatment to control."""
    return rng.random(n) < allocation[0] / sum(allocation)


def stratified_blocks(
    strata: np.ndarray, allocation: tuple[int, int], block_size: int, rng: np.random.Generator
) -> np.ndarray:
    """Whether each is treated, by permuted blocks within each stratum. The last block may be unfinished."""
    block = np.arange(block_size) < block_size * allocation[0] // sum(allocation)
    treated = np.empty(strata.size, dtype=bool)
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        blocks = np.tile(block, (-(-members.size // block_size), 1))
        treated[members] = rng.permuted(blocks, axis=1).ravel()[: members.size]
    return treated
