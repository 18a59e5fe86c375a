"""A vertex of high betweenness by Jump and Crawl, which Brautbar and Kearns leave open, and its baseline.

For a random pair, a search from both ends finds all its shortest paths, and each vertex is credited with the
share of them that pass through it. That share's mean is the vertex's betweenness. Pairs are drawn until the
leader is far enough ahead. A vertex is crawled once, however many searches pass it.

A search's states are records in the pool, in the order of discovery, so each level is a range of them. For
each side, a plane of slots says where a vertex's record is. It is believed only if that record names the
vertex, so nothing has to be cleared between pairs.
"""

from __future__ import annotations

import math

import numpy as np

from graphgen.kernels.jit import inline, kernel
from graphgen.kernels.sublinear.degree import keep_highest
from graphgen.kernels.sublinear.record import (
    FIRST,
    NONE,
    View,
    allocate,
    as_floats,
    is_visited,
    note,
    noted,
    pool,
    propose,
    slots,
    vertices,
)
from graphgen.kernels.sublinear.view import crawl, degree, jump, neighbor, priority, ranked_neighbor, size

# The words of a record. `_PATHS` counts the shortest paths from its side's end to the vertex. `_ONWARD`
# counts those from the vertex to the other end that complete a shortest path of the pair.
_VERTEX, _SIDE, _LEVEL, _PATHS, _ONWARD = range(5)
_RECORD = np.int64(5)
_CREDIT = np.int64(2)  # a plane of slots, after those of the two sides


@inline
def _record_of(view: View, side: int, vertex: int) -> int:
    """The place of a vertex's record for one side of this pair, or NONE."""
    at = slots(view, side)[vertex]
    words = pool(view)
    if 0 <= at < view.pool_used and at % _RECORD == 0 and words[at + _VERTEX] == vertex:
        return at if words[at + _SIDE] == side else NONE
    return NONE


@inline
def _discover(view: View, side: int, vertex: int, level: int) -> int:
    at = allocate(view, _RECORD)
    words = pool(view)
    words[at + _VERTEX] = vertex
    words[at + _SIDE] = side
    words[at + _LEVEL] = level
    as_floats(words)[at + _PATHS] = as_floats(words)[at + _ONWARD] = 0.0
    slots(view, side)[vertex] = at
    return at


@kernel
def _expand(view: View, side: int, first: int, stop: int) -> float:
    """Add the level after the records `first` up to `stop`. Returns the paths that then join the two ends."""
    words = pool(view)
    counts = as_floats(words)
    new = view.pool_used
    for at in range(first, stop, _RECORD):
        vertex = words[at + _VERTEX]
        if not is_visited(view, vertex):
            crawl(view, vertex)
        for place in range(degree(view, vertex)):
            other = neighbor(view, vertex, place)
            found = _record_of(view, side, other)
            if found == NONE:
                found = _discover(view, side, other, words[at + _LEVEL] + 1)
            if found >= new:
                counts[found + _PATHS] += counts[at + _PATHS]
    joining = 0.0
    for at in range(new, view.pool_used, _RECORD):
        met = _record_of(view, 1 - side, words[at + _VERTEX])
        if met != NONE:
            counts[at + _ONWARD] = counts[met + _PATHS]
            counts[met + _ONWARD] = counts[at + _PATHS]
            joining += counts[at + _PATHS] * counts[met + _PATHS]
    return joining


@kernel
def _search(view: View, source: int, target: int) -> float:
    """Search from both ends, the smaller level first. Returns how many shortest paths join them."""
    view.pool_used = 0
    side = np.int64(0)
    first = _discover(view, side, source, side)
    stop = other_first = _discover(view, 1 - side, target, side)
    other_stop = view.pool_used
    counts = as_floats(pool(view))
    counts[first + _PATHS] = counts[other_first + _PATHS] = 1.0
    joining = 0.0
    while not joining and first < stop:
        if stop - first > other_stop - other_first:
            side, first, other_first, stop, other_stop = 1 - side, other_first, first, other_stop, stop
        new = view.pool_used
        joining = _expand(view, side, first, stop)
        first, stop = new, view.pool_used
    return joining


@kernel
def _count_onward(view: View) -> None:
    """Pass the onward paths back from where the sides met, to both ends."""
    words = pool(view)
    counts = as_floats(words)
    for at in range(view.pool_used - _RECORD, 2 * _RECORD - 1, -_RECORD):
        vertex = words[at + _VERTEX]
        if is_visited(view, vertex) and not counts[at + _ONWARD]:
            for place in range(degree(view, vertex)):
                found = _record_of(view, words[at + _SIDE], neighbor(view, vertex, place))
                if found != NONE and words[found + _LEVEL] > words[at + _LEVEL]:
                    counts[at + _ONWARD] += counts[found + _ONWARD]


@inline
def _credit_of(view: View, vertex: int) -> float:
    return float(as_floats(slots(view, _CREDIT))[vertex]) if noted(view, vertex, FIRST) else 0.0


@kernel
def _credit_paths(view: View, joining: float, second: float) -> float:
    """Credit the vertices inside the pair's paths, and propose the leader. Returns the second best credit."""
    words = pool(view)
    counts = as_floats(words)
    for at in range(2 * _RECORD, view.pool_used, _RECORD):
        vertex = words[at + _VERTEX]
        # Where the sides met, a vertex has two records, and an end has one of the first two.
        twin = _record_of(view, 1 - words[at + _SIDE], vertex)
        if not counts[at + _ONWARD] or NONE != twin < at:
            continue
        credit = _credit_of(view, vertex) + counts[at + _PATHS] / joining * counts[at + _ONWARD]
        as_floats(slots(view, _CREDIT))[vertex] = credit
        note(view, vertex, FIRST)
        leader = np.int64(vertices(view.answer)[0])
        if vertex != leader:
            lead = _credit_of(view, leader)
            second = max(second, min(credit, lead))
            if credit > lead or (credit == lead and priority(view, 0, vertex) > priority(view, 0, leader)):
                propose(view, vertex)
    return second


@kernel
def high_betweenness(view: View, epsilon: float, delta: float, most_pairs: int) -> bool:
    """Draw pairs until the leader has, with chance 1 − delta, a share 1 − epsilon of the best betweenness.

    A credit S of t pairs is a sum of terms in [0, 1] with mean b. For any rate r, Ville's inequality gives
    t·b ≥ (r·S − L) / (e^r − 1) and t·b ≤ (r·S + L) / (1 − e^−r), for all t at once, each but for a chance of
    e^−L. The first must hold for whichever vertex leads, and the second only for the truly best. With
    e^−2r = 1 − epsilon, the rule below follows, and it ends even where two vertices are equally good.
    """
    rate = -math.log1p(-epsilon) / 2
    risk = math.log(2 / delta)
    second = 0.0
    for pair in range(most_pairs):
        source = jump(view)
        if not pair:
            propose(view, source)
        target = jump(view)
        joining = _search(view, source, target) if source != target else 0.0
        if joining:
            _count_onward(view)
            second = _credit_paths(view, joining, second)
        lead = _credit_of(view, np.int64(vertices(view.answer)[0]))
        if rate * lead - risk - math.log(size(view)) >= math.sqrt(1 - epsilon) * (rate * second + risk):
            break
    return True


@kernel
def climb(view: View, restarts: int) -> bool:
    """From each of some jumps, step to the neighbour of highest degree while that is higher."""
    for _ in range(restarts):
        vertex = jump(view)
        keep_highest(view, vertex)
        while degree(view, vertex):
            best = ranked_neighbor(view, vertex, np.int64(0))
            if degree(view, best) <= degree(view, vertex):
                break
            vertex = best
            crawl(view, vertex)
            keep_highest(view, vertex)
    return True
