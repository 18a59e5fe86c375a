"""The kernels that take walkers and rows from shard to shard, against plain Python."""

from bisect import bisect_right
from itertools import groupby

import numpy as np
import pytest

from graphgen.kernels.csr import frozen
from graphgen.kernels.scoring.crossings import Ends, Walkers, classify, sort_out
from graphgen.kernels.scoring.pieces import cut_rows
from tests.kernels.test_walks import BOUNDS, directed_graph


def room_for(count):
    return Walkers(*(np.empty(count, kind) for kind in (np.int32, np.int32, np.uint16, np.uint16)))


@pytest.mark.parametrize("bounds", [[0, 7], [0, 1, 2, 9], [0, 5000, 5001, 5003, 9000, 20_001]])
@pytest.mark.parametrize("drops", [False, True])
def test_walkers_are_sorted_by_shard_and_keep_their_order(bounds, drops):
    random = np.random.default_rng(3)
    shards = len(bounds) - 1
    first = bounds[shards // 2]
    wanted = random.random((bounds[shards // 2 + 1] - first) * drops) < 0.5
    vertices = np.append(random.integers(0, bounds[-1], 3000), [*bounds[:-1], *np.subtract(bounds[1:], 1)])
    has_ended = random.random(len(vertices)) < 0.4
    walkers = room_for(len(vertices))
    walkers.position[:] = np.where(has_ended, ~vertices, vertices)
    for column in walkers[1:]:
        column[:] = random.permutation(len(vertices))

    groups, sizes = classify(walkers.position, frozen(np.array(bounds)), first, frozen(wanted))
    moving = room_for(sizes[:shards].sum())
    ends = Ends(*room_for(sizes[shards:-1].sum())[:2])
    sort_out(walkers, groups, sizes, moving, ends)

    unwanted = set(np.flatnonzero(~wanted) + first)
    rows = sorted(
        zip(vertices, *walkers[1:], has_ended, strict=True), key=lambda row: bisect_right(bounds, row[0])
    )
    assert list(zip(*moving, strict=True)) == [row[:4] for row in rows if not row[4]]
    assert list(zip(*ends, strict=True)) == [row[:2] for row in rows if row[4] and row[0] not in unwanted]
    assert sizes[:shards].tolist() == np.histogram(vertices[~has_ended], bounds)[0].tolist()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_row_is_cut_where_its_neighbours_change_shard(weighted):
    graph = directed_graph(weighted)
    rows = np.array([40, 3, *range(10, 30), 40])
    expected = [
        (shard, place, list(edges))
        for place, row in enumerate(rows)
        for shard, edges in groupby(
            range(*graph.offsets[row : row + 2]), lambda edge: bisect_right(BOUNDS, graph.neighbors[edge]) - 1
        )
    ]
    shards, places, edges = zip(*sorted(expected), strict=True)
    pieces = cut_rows(graph._make(map(frozen, graph)), frozen(rows), frozen(np.array(BOUNDS)))
    assert np.diff(pieces.cuts).tolist() == np.bincount(shards).tolist()
    assert pieces.places.tolist() == list(places)
    assert np.diff(pieces.edges.offsets).tolist() == list(map(len, edges))
    assert pieces.edges.neighbors.tolist() == graph.neighbors[np.concatenate(edges)].tolist()
    assert pieces.edges.weights.tolist() == (
        graph.weights[np.concatenate(edges)].tolist() if weighted else []
    )
