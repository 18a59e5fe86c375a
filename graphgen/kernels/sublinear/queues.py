"""Priority queues in a view's pool. Ties fall to the trial's randomness, never to the order of insertion."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.jit import inline, kernel
from graphgen.kernels.sublinear.record import NONE, View, allocate, pool, slots
from graphgen.kernels.sublinear.view import degree, expect_gain, expect_row, pick, priority, ranked_neighbor

# A skew heap is the place of its top node, or NONE. Two of them merge in logarithmic time.
_KEY, _LEFT, _RIGHT, _VERTEX, _VIA = range(5)
_NODE = np.int64(5)
_BEFORE_TIES = 0xFFFFFFFF  # in place of a hash: a cursor comes out before any vertex of its degree


@kernel
def merge(view: View, one: int, other: int) -> int:
    """Join two heaps, and return the new top."""
    words = pool(view)
    if one == NONE or other == NONE:
        return max(one, other)
    if words[one + _KEY] < words[other + _KEY]:
        one, other = other, one
    top = one
    while True:
        right = words[one + _RIGHT]
        words[one + _RIGHT] = words[one + _LEFT]
        if right == NONE:
            words[one + _LEFT] = other
            return top
        if words[right + _KEY] < words[other + _KEY]:
            right, other = other, right
        words[one + _LEFT] = right
        one = right


@kernel
def insert(view: View, heap: int, key: int, vertex: int, via: int) -> int:
    """Add a vertex to a heap, with the neighbour `via` which it was found. Returns the new top."""
    node = allocate(view, _NODE)
    words = pool(view)
    words[node + _KEY] = key
    words[node + _VERTEX] = vertex
    words[node + _VIA] = via
    words[node + _LEFT] = words[node + _RIGHT] = NONE
    return merge(view, heap, node)


@kernel
def pop(view: View, heap: int) -> tuple[int, int, int, int]:
    """Take the top off a heap that is not empty. Returns the rest, and the top's key, vertex and via."""
    words = pool(view)
    rest = merge(view, words[heap + _LEFT], words[heap + _RIGHT])
    return rest, words[heap + _KEY], words[heap + _VERTEX], words[heap + _VIA]


# A frontier is a heap of the neighbours of visited vertices, by degree. The neighbours of a vertex wait
# behind one cursor into its ranked row, so a hub costs no more than a leaf. A cursor is a node whose
# vertex is the complement of its place in that row, and so negative.


@kernel
def _insert_cursor(view: View, frontier: int, vertex: int, place: int) -> int:
    """Add a cursor that stands for a vertex's ranked neighbours from `place` on, if there are any."""
    if place == degree(view, vertex):
        return frontier
    key = degree(view, ranked_neighbor(view, vertex, place)) << 32 | _BEFORE_TIES
    return insert(view, frontier, key, ~place, vertex)


@kernel
def widen(view: View, frontier: int, vertex: int) -> int:
    """Add the neighbours of a visited vertex to a frontier, and return the new frontier."""
    return _insert_cursor(view, frontier, vertex, np.int64(0))


@kernel
def highest(view: View, frontier: int) -> tuple[int, int, int]:
    """The rest of the frontier, its vertex of highest degree (NONE if empty), and whose neighbour that is.

    A vertex comes once for each visited neighbour, and may itself be visited.
    """
    while frontier != NONE:
        frontier, key, vertex, via = pop(view, frontier)
        if vertex >= 0:
            return frontier, vertex, via
        place = ~vertex
        while place < degree(view, via):
            other = ranked_neighbor(view, via, place)
            if degree(view, other) < key >> 32:
                break
            frontier = insert(view, frontier, priority(view, key >> 32, other), other, via)
            place += 1
        frontier = _insert_cursor(view, frontier, via, place)
    return NONE, NONE, NONE


# Buckets: a view's one queue for small positive keys, with constant-time operations. It takes the slots.
# A bucket is kept shuffled, so the vertices that come next are known in time to fetch their data.
_AHEAD = 4
_START, _COUNT, _ROOM = np.arange(3)


@inline
def put(view: View, key: int, vertex: int) -> None:
    """Add a vertex to the bucket of `key`, at a random place."""
    starts = slots(view, _START)
    counts = slots(view, _COUNT)
    rooms = slots(view, _ROOM)
    while view.buckets <= key:
        counts[view.buckets] = rooms[view.buckets] = 0
        view.buckets += 1
    words = pool(view)
    count = counts[key]
    if count == rooms[key]:
        rooms[key] = 4 * count + 4
        moved = allocate(view, rooms[key])
        for at in range(count):
            words[moved + at] = words[starts[key] + at]
        starts[key] = moved
    first = starts[key]
    place = pick(view, count + 1)
    words[first + count] = words[first + place]
    words[first + place] = vertex
    counts[key] = count + 1
    view.top_bucket = max(view.top_bucket, key)


@inline
def take(view: View) -> tuple[int, int]:
    """Remove a uniform vertex from the highest bucket. Returns its key and the vertex, or (0, NONE)."""
    counts = slots(view, _COUNT)
    key = view.top_bucket
    while key and counts[key] == 0:
        key -= 1
    view.top_bucket = key
    if key == 0:
        return key, NONE
    counts[key] -= 1
    words = pool(view)
    last = slots(view, _START)[key] + counts[key]
    if counts[key] >= 2 * _AHEAD:
        expect_gain(view, words[last - 2 * _AHEAD])
        expect_row(view, words[last - _AHEAD], key)
    return key, words[last]
