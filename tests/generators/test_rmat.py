from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.generators.models.rmat import PRESETS, expected_distinct, level_shares
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.edges import CELL_BITS, COIN_BITS, alias_table, first_occurrences, scramble
from tests.generators.reading import assert_counts, drawn, rows
from tests.support import table

LOPSIDED = {"a": 0.4, "b": 0.3, "c": 0.1, "d": 0.2}


def quadrants_at(src, dst, bit):
    return np.bincount((src >> bit & 1) * 2 + (dst >> bit & 1), minlength=4)


@pytest.mark.parametrize("levels", [1, 7, 12, 13, 25, 40])
@pytest.mark.parametrize(
    "values, shares",
    [({}, (0.45, 0.15, 0.15, 0.25)), ({"preset": "graph500"}, (0.57, 0.19, 0.19, 0.05)), (LOPSIDED, None)],
)
def test_every_bit_has_the_quadrants_frequencies(levels, values, shares):
    src, dst = drawn("rmat", vertices=2**levels, edges=100_000, **values)
    counts = [quadrants_at(src, dst, bit) for bit in range(levels)]
    assert_counts(counts, 100_000 * np.tile(shares or list(values.values()), (levels, 1)))


def test_levels_are_independent_within_and_across_tables():
    src, dst = drawn("rmat", vertices=2**26, edges=1_000_000, **LOPSIDED)
    shares = np.array(list(LOPSIDED.values()))
    digits = [(src >> bit & 1) * 2 + (dst >> bit & 1) for bit in (25, 24, 19, 13, 1)]
    cells = reduce(lambda high, low: 4 * high + low, digits)
    assert_counts(np.bincount(cells, minlength=4**5), 1_000_000 * reduce(np.kron, [shares] * 5))


@pytest.mark.parametrize("vertices", [6, 1026, 10_000_000])
def test_any_vertex_count_keeps_the_top_quadrants(vertices):
    src, dst = drawn("rmat", vertices=vertices, edges=200_000, **LOPSIDED)
    assert min(src.min(), dst.min()) >= 0 and max(src.max(), dst.max()) < vertices
    halves = np.bincount((2 * src >= vertices) * 2 + (2 * dst >= vertices))
    assert_counts(halves, 200_000 * np.array(list(LOPSIDED.values())))


def test_noise_gives_each_level_its_own_probabilities():
    shares = np.array(level_shares(PRESETS["graph500"], 0.1, 14, seed=3))
    assert np.allclose(shares.sum(axis=1), 1)
    assert 0.09 <= shares[:, 1].min() < 0.15 and 0.23 < shares[:, 1].max() <= 0.29
    src, dst = drawn("rmat", vertices=2**14, edges=200_000, preset="graph500", noise=0.1, seed=3)
    assert_counts([quadrants_at(src, dst, 13 - level) for level in range(14)], 200_000 * shares)


@given(st.lists(st.sampled_from([0.0, 1e-3, 0.2, 0.5, 1.0]), min_size=12, max_size=12))
def test_an_alias_table_holds_its_probabilities(biases):
    shares = reduce(np.kron, [np.array([bias, 1 - bias]) for bias in biases])
    words = alias_table(shares)
    own = (words >> CELL_BITS) / 2**COIN_BITS
    held = (own + np.bincount(words % 2**CELL_BITS, 1 - own, len(words))) / len(words)
    assert np.abs(held - shares).sum() < 2 / 2**COIN_BITS
    assert not held[shares == 0].any()


@given(st.integers(2, 5000), st.integers(0, 2**64 - 1))
def test_scrambling_is_a_permutation(count, key):
    assert sorted(scramble(np.uint64(key), frozen(np.arange(count)), count)) == list(range(count))


def test_no_bit_of_a_scrambled_id_tells_the_degree(generate):
    folder, _ = generate("rmat", vertices=2**16, edges=100_000, raw=True)
    ids = table(folder, "edges")["src"].to_numpy()
    # Unscrambled, each share is 0.4. Under a uniform permutation its deviation is √(0.52¹⁶) / 2 = 0.003.
    assert all(abs((ids >> bit & 1).mean() - 0.5) < 0.02 for bit in range(16))


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 3, 2**32, 2**32 + 1, 2**40 - 1])] * 2)))
def test_first_occurrences(pairs):
    src, dst = (np.array([pair[end] for pair in pairs], np.int64) for end in (0, 1))
    expected = [pair[0] != pair[1] and pair not in pairs[:at] for at, pair in enumerate(pairs)]
    assert first_occurrences(src, dst).tolist() == expected


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("vertices, edges", [(2, 1), (12, 66), (100, 1), (100, 2500), (3001, 9000)])
def test_edges_are_the_first_distinct_draws(generate, cut_into, vertices, edges, directed):
    kept = set()
    for pair in zip(*drawn("rmat", vertices=vertices, edges=50_000), strict=True):
        if len(kept) < edges and pair[0] != pair[1]:
            kept.add(pair if directed else tuple(sorted(pair)))
    cut_into(3)
    folder, manifest = generate("rmat", vertices=vertices, edges=edges, directed=directed, no_scramble=True)
    assert rows(folder) == sorted(kept)
    assert (manifest["counts"]["vertices"], manifest["counts"]["edges"]) == (vertices, edges)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("vertices, tolerance", [(512, 0.01), (700, 0.1)])
def test_the_estimate_of_distinct_edges(vertices, tolerance, directed):
    src, dst = drawn("rmat", vertices=vertices, edges=400_000, **LOPSIDED)
    if not directed:
        src, dst = np.minimum(src, dst), np.maximum(src, dst)
    estimate = expected_distinct(np.array(list(LOPSIDED.values())), vertices, directed, 400_000)
    assert estimate == pytest.approx(first_occurrences(src, dst).sum(), rel=tolerance)


@pytest.mark.medium
def test_rounds_end_even_where_the_estimate_is_wrong(generate, monkeypatch):
    monkeypatch.setattr("graphgen.generators.models.rmat.expected_distinct", lambda *_: 1e9)
    with pytest.raises(InputError, match="draws hit only 15 pairs"):
        generate("rmat", vertices=16, edges=16, a=0.5, b=0.5, c=0, d=0)


@pytest.mark.parametrize(("fit", "low", "high"), [("sample", 48, 52), ("merge", 300, 400)])
def test_only_a_sample_of_equal_quadrants_is_uniform(fit, low, high):
    """A uniform graph's degrees have about their mean, 50, for their variance."""
    ends = drawn("rmat", vertices=12_500, edges=312_500, a=0.25, b=0.25, c=0.25, d=0.25, fit=fit)
    assert low < np.bincount(np.hstack(ends), minlength=12_500).var() < high


def test_a_sample_has_the_hub_of_the_power_of_two_beside_it():
    def hub(vertices, fit):
        ends = drawn("rmat", vertices=vertices, edges=200_000, fit=fit)
        return np.bincount(np.hstack(ends)).max()

    expected = 400_000 * 0.6**12
    assert hub(4096, "sample") == hub(4096, "merge")
    assert_counts(hub(4095, "sample"), expected)
    assert hub(4095, "merge") > 1.5 * expected
