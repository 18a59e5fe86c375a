"""The walk kernels against slow and obvious ones."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
import pytest

from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen
from graphgen.kernels.rng import draw, stream
from graphgen.kernels.scoring.walks import ValuesByRow, advance, cumulative, launch, tally_forward

RESTART, VERTICES, WALKS = 0.2, 60, 15  # 900 walkers, so slots are used again
BOUNDS = [0, 5, 30, VERTICES]  # of shards. The first has no edges at all


def directed_graph(weighted):
    random = np.random.default_rng(1)
    degrees = random.choice([0, 1, 2, 3, 20], VERTICES)
    degrees[: BOUNDS[1]] = 0
    neighbors = np.concatenate([np.sort(random.permutation(VERTICES)[:degree]) for degree in degrees])
    weights = random.uniform(0.1, 5, len(neighbors)) if weighted else NO_WEIGHTS
    return Csr(np.append(0, np.cumsum(degrees)), neighbors.astype(np.int32), weights)


def walk_rows(graph, start, stop):
    edges = slice(graph.offsets[start], graph.offsets[stop])
    offsets = graph.offsets[start : stop + 1] - edges.start
    sums = cumulative(frozen(offsets), frozen(graph.weights[edges]))
    return Csr(frozen(offsets.astype(np.int32)), frozen(graph.neighbors[edges]), frozen(sums))


def slow_walk(graph, state, origin):
    """The end, and the number of steps."""
    vertex, steps = origin, 0
    while (bits := draw(state, steps)) % 2**32 >= int(RESTART * 2**32):
        start, stop = graph.offsets[vertex : vertex + 2].tolist()
        if start == stop:
            vertex = origin
        elif len(graph.weights):
            sums = np.cumsum(graph.weights[start:stop])
            vertex = graph.neighbors[start + bisect_right(sums, (bits >> 11) / 2**53 * sums[-1])]
        else:
            vertex = graph.neighbors[start + bits * (stop - start) // 2**64]
        steps += 1
    return vertex, steps


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("bounds", [[0, VERTICES], BOUNDS])
def test_each_walker_takes_the_path_of_its_own_counter(weighted, bounds):
    graph = directed_graph(weighted)
    states, origins = launch(stream(0, "test"), frozen(np.arange(VERTICES)), WALKS, 0, VERTICES * WALKS)
    ends, lengths = np.transpose([slow_walk(graph, *walker) for walker in zip(states, origins, strict=True)])

    # Every shard is given all walkers, with those that have ended or are elsewhere.
    shards = {start: walk_rows(graph, start, stop) for start, stop in pairwise(bounds)}
    positions, steps = origins.copy(), 0
    for _ in range(lengths.max() + 1):
        for first, rows in shards.items():
            steps += advance(rows, first, RESTART, states, positions, frozen(origins))
    assert (~positions).tolist() == ends.tolist()
    assert steps == lengths.sum()


@pytest.mark.parametrize("black_share", [0, 0.3, 1])
def test_a_forward_tally_adds_the_row_of_each_end(black_share):
    random = np.random.default_rng(2)
    table = random.integers(1, 100, (VERTICES, 3)) * (random.random((VERTICES, 3)) < black_share)
    rows, columns = np.nonzero(table)
    values = ValuesByRow(
        black=np.packbits(table.any(axis=1), bitorder="little"),
        offsets=np.searchsorted(rows, np.arange(VERTICES + 1)),
        columns=columns.copy(),
        amounts=table[rows, columns],
    )
    ends, owners = random.integers(0, VERTICES, 500), random.integers(0, 4, 500)
    sums = np.zeros((4, 3), np.int64)
    tally_forward(frozen(ends), frozen(owners), values, sums)
    assert sums.tolist() == [table[ends[owners == owner]].sum(axis=0).tolist() for owner in range(4)]
