import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from sbw_engine import InputError
from sbw_engine.resampling.blocks import count_blocks, shard_range


def counts(n, replicates, seed):
    return np.hstack([block.copy() for _, block in count_blocks(n, replicates=replicates, seed=seed)])


@pytest.mark.parametrize("n", [7, 300, 40_000])
def test_each_resample_draws_as_many_rows_as_the_trial_has(n):
    assert_array_equal(counts(n, 37, 1).sum(axis=0), [n] * 37)


def test_counts_are_binomial_and_favour_no_row():
    drawn = counts(50, 4000, 2)
    shares = np.bincount(drawn.astype(int).ravel())[:5] / drawn.size
    assert shares == pytest.approx(stats.binom.pmf(range(5), 50, 1 / 50), abs=0.003)
    assert stats.chisquare(drawn.sum(axis=1)).pvalue > 0.01


def test_no_two_blocks_or_seeds_share_a_resample():
    assert np.unique(np.hstack([counts(50, 1200, seed) for seed in (0, 1, 2)]), axis=1).shape[1] == 3600


def test_a_block_is_numpys_stream_for_the_seed_and_its_number():
    """A sealed trial must get the same resamples from every release."""
    rng = np.random.default_rng(np.random.SeedSequence(9, spawn_key=(1,)))
    assert_array_equal(counts(50, 501, 9)[:, 500], np.bincount(rng.integers(50, size=50), minlength=50))


@pytest.mark.parametrize(("n", "firsts"), [(300, [0]), (7100, [96, 192]), (12_000, [64, 128, 192])])
def test_joined_blocks_hold_the_same_counts(n, firsts):
    blocks = count_blocks(n, replicates=230, seed=3, wanted=range(100, 200), joined=True)
    joined = {first: block.copy() for first, block in blocks}
    assert list(joined) == firsts
    assert_array_equal(np.hstack(list(joined.values())), counts(n, 230, 3)[:, firsts[0] :])


@pytest.mark.parametrize("shards", [1, 7, 30])
def test_shards_hold_each_replicate_once(shards):
    assert [number for shard in range(shards) for number in shard_range(20, shard, shards)] == list(range(20))


@pytest.mark.parametrize("arguments", [(1, 0, 1), (2.5, 0, 1), (10, 2, 2), (10, 0, 0)])
def test_an_impossible_shard_is_refused(arguments):
    with pytest.raises(InputError, match="whole number"):
        shard_range(*arguments)
