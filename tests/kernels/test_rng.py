import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen
from graphgen.kernels.rng import draw, permute_all, stream, unpermute
from graphgen.kernels.scoring.walks import advance, launch


def test_draws_are_splitmix64():
    """The published first outputs for the seed 1234567. Stored results depend on them."""
    assert [draw(np.uint64(1234567), counter) for counter in range(2)] == [
        6457827717110365317,
        3203168211198807973,
    ]


@given(st.integers(1, 3000), st.integers(0, 2**32))
def test_permute_is_a_bijection(count, seed):
    key = stream(seed, "test")
    images = permute_all(key, np.arange(count), count)
    assert sorted(images) == list(range(count))
    assert [unpermute(key, image, count) for image in images] == list(range(count))


def test_a_permutation_sends_an_item_anywhere_alike():
    images = [permute_all(stream(seed, "test"), np.arange(1), 10)[0] for seed in range(5000)]
    assert stats.chisquare(np.bincount(images)).pvalue > 1e-3


def test_walk_lengths_are_geometric():
    """On a directed path, a walk's end is its length."""
    states, _ = launch(stream(0, "test"), np.zeros(1, np.int64), 200_000, 0, 200_000)
    ends = np.zeros(len(states), np.int64)
    path = Csr(frozen(np.arange(201, dtype=np.int32)), frozen(np.arange(1, 201, dtype=np.int32)), NO_WEIGHTS)
    steps = advance(path, 0, 0.15, states, ends, frozen(ends.copy()))
    expected = np.append(0.15 * 0.85 ** np.arange(30), 0.85**30) * len(ends)
    assert steps == (~ends).sum()
    assert stats.chisquare(np.bincount(np.minimum(~ends, 30)), expected).pvalue > 1e-3
