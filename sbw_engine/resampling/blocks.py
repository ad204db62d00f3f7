"""Resamples, as counts of how often each row is drawn, and shuffles of the arms."""

from collections.abc import Iterator

import numpy as np

from sbw_engine.errors import require_whole

MAX_REPLICATES = 1_000_000
# Sized for the processor's caches. A change here would change every trial's resamples.
_BLOCK_CELLS, _LARGEST_BLOCK_CELLS, _DRAW_CELLS = 2**17, 2**23, 2**15
# Matrix products are quickest on about this many resamples. A change here would change no resample.
_JOINED_WIDTH, _JOINED_CELLS = 96, 2**20


def block_size(n: int) -> int:
    return max(1, min(max(_BLOCK_CELLS // n, 32), 500, _LARGEST_BLOCK_CELLS // n))


def shard_range(replicates: int, shard: int, shards: int) -> range:
    require_whole("replicates", replicates, 2, MAX_REPLICATES)
    require_whole("shards", shards, 1)
    require_whole("shard", shard, 0, shards - 1)
    return range(replicates * shard // shards, replicates * (shard + 1) // shards)


def count_blocks(
    n: int, *, replicates: int, seed: int, wanted: range | None = None, joined: bool = False
) -> Iterator[tuple[int, np.ndarray]]:
    """Each block that holds a wanted replicate: its first replicate's number, and a column of counts for each.

    A block is always whole and has its own seed, so a replicate is the same, to the last bit, in any shard.
    `joined` gives narrow blocks a few at a time, always in the same company. The next overwrites the array.
    """
    require_whole("seed", seed, 0)
    wanted = shard_range(replicates, 0, 1) if wanted is None else wanted
    size = block_size(n)
    span = size * (max(1, min(_JOINED_WIDTH, _JOINED_CELLS // n) // size) if joined else 1)
    # The chance that one row is drawn 256 times is below 1e-500.
    drawn = np.empty((min(span, replicates), n), dtype=np.uint8)
    space = np.empty(drawn.size)
    for first in _firsts(wanted, span):
        width = min(span, replicates - first)
        for start in range(0, width, size):
            _draw(drawn[start : min(start + size, width)], seed, (first + start) // size)
        counts = space[: n * width].reshape(n, width)
        counts[...] = drawn[:width].T
        yield first, counts


def _draw(block: np.ndarray, seed: int, number: int) -> None:
    """Fills in a row of counts for each resample."""
    n = block.shape[1]
    rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(number,))))
    at_once = max(1, _DRAW_CELLS // n)
    offsets = n * np.arange(at_once)[:, None]
    for start in range(0, len(block), at_once):
        picks = rng.integers(n, size=(min(at_once, len(block) - start), n))
        if at_once > 1:
            picks += offsets[: len(picks)]
        block[start : start + len(picks)] = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape)


def shuffle_blocks(
    treated: np.ndarray, strata: np.ndarray, *, replicates: int, seed: int, stream: int, wanted: range
) -> Iterator[tuple[int, np.ndarray]]:
    """As `count_blocks`, for shuffles of `treated` within strata. Each pair of arms has its own `stream`."""
    size, home = block_size(treated.size), np.argsort(strata, kind="stable")
    for first in _firsts(wanted, size):
        rng = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(first // size, stream))))
        order = np.argsort(strata + rng.random((min(size, replicates - first), treated.size)), axis=1)
        shuffled = np.empty(order.shape[::-1])
        shuffled[home] = treated[order].T
        yield first, shuffled


def overlap(first: int, width: int, wanted: range) -> tuple[slice, slice]:
    """Where a block meets the wanted replicates: within the block, and among the wanted."""
    start, stop = max(first, wanted.start), min(first + width, wanted.stop)
    return slice(start - first, stop - first), slice(start - wanted.start, stop - wanted.start)


def _firsts(wanted: range, size: int) -> range:
    return range(wanted.start // size * size, wanted.stop if wanted else 0, size)
