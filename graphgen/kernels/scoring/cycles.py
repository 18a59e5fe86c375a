"""Cycles in time through one vertex, the origin: the best of them, or their counts.

A step is all the rows from one vertex to another. A ring of steps is a cycle in time if, starting at any one
of them, each has a row no earlier than that of the step before, all within a span. A ring counts once,
however many choices of rows it has.

The search first marks the vertices that reach the origin in one or two steps. It then goes depth first along
the rows, and leaves a path as soon as it is too far from the origin, its times cannot be in order, or its
least score is no better than those of the cycles that are kept. So four steps cost about as much as two from
each end. The marks share the cells of a small table, so a vertex may seem nearer than it is, but never
further.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least
from graphgen.kernels.jit import Array, borrowing, kernel

COMPLETE, HAS_MORE, CUT_SHORT = range(3)  # how a search ended
_SKIPPING = 8  # a row this many times longer than the origin's own is searched, and not scanned
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class TimedRows(NamedTuple):
    """The rows out of each vertex and into it, in order of neighbour and time. The weights are the times."""

    outgoing: Csr
    incoming: Csr


class CycleLimits(NamedTuple):
    steps: int
    span: float
    budget: int  # rows that are looked at: for one origin, or when counting, for each row of its own
    hub: int  # no path goes on from a vertex with more rows than this
    keep: int  # the most cycles of one origin, or 0 to count them


class FoundCycles(NamedTuple):
    """A cycle's row of `paths` starts where its times do, and is filled up with −1."""

    origins: Array  # places among those that were searched
    scores: Array
    paths: Array  # (cycles, steps)
    times: Array


class _Search(NamedTuple):
    """The state of a search. The arrays but the first go by depth, where the origin has 0."""

    marks: Array  # twice the number of the search that has last marked a cell, plus 1 for a single step
    path: Array
    least: Array  # score, of the path up to here
    cursor: Array  # the next of the vertex's rows
    starts: Array  # of the rows of the step that is taken from it
    stops: Array
    counts: Array  # of cycles, by their steps


@kernel
def sort_repeats(rows: Csr) -> None:
    """Put the times of each row's repeated neighbours in order, in place."""
    for row in range(len(rows.offsets) - 1):
        start = rows.offsets[row]
        while start < rows.offsets[row + 1]:
            stop = _step_end(rows.neighbors, start, rows.offsets[row + 1])
            if stop - start > 1:
                rows.weights[start:stop].sort()
            start = stop


@borrowing
def _step_end(neighbors: Array, start: int, stop: int) -> int:
    if start + 1 == stop or neighbors[start + 1] != neighbors[start]:
        return start + 1
    return first_at_least(neighbors, start, stop, neighbors[start] + 1)


@borrowing
def _cell(marks: Array, vertex: int) -> np.uint64:
    return ((np.uint64(vertex) * _GOLDEN) >> np.uint64(32)) & np.uint64(len(marks) - 1)


@kernel
def _new_search(steps: int, cells: int) -> _Search:
    path, cursor, starts, stops, counts = np.zeros((5, steps + 1), np.int64)
    return _Search(np.zeros(cells, np.int32), path, np.zeros(steps + 1), cursor, starts, stops, counts)


@borrowing
def _mark(incoming: Csr, origin: int, limits: CycleLimits, budget: int, marks: Array, stamp: int) -> bool:
    """Mark the vertices near the origin. Returns whether the budget was enough for those two steps away."""
    offsets, tails, times = incoming
    start = offsets[origin]
    while start < offsets[origin + 1]:
        stop = _step_end(tails, start, offsets[origin + 1])
        tail = tails[start]
        marks[_cell(marks, tail)] = stamp + 1
        rows = offsets[tail + 1] - offsets[tail]
        if limits.steps > 2 and rows <= limits.hub:
            budget -= rows
            for row in range(offsets[tail], offsets[tail + 1] if budget >= 0 else 0):
                if times[start] - times[row] <= limits.span and times[row] - times[stop - 1] <= limits.span:
                    cell = _cell(marks, tails[row])
                    marks[cell] = max(marks[cell], stamp)
        start = stop
    return budget >= 0


@borrowing
def _earliest(times: Array, search: _Search, steps: int, first: int, span: float) -> tuple[int, int]:
    """The earliest row of the step `first` that the other steps can follow, or −1. And the rows tried."""
    for row in range(search.starts[first], search.stops[first]):
        tried = 1 + row - search.starts[first]
        now = times[row]
        for later in range(first + 1, first + steps):
            step = later if later < steps else later - steps
            following = first_at_least(times, search.starts[step], search.stops[step], now)
            if following == search.stops[step]:
                return -1, tried
            now = times[following]
        if now - times[row] <= span:
            return row, tried
    return -1, search.stops[first] - search.starts[first]


@borrowing
def _first_step(times: Array, search: _Search, steps: int, span: float) -> tuple[int, int, int]:
    """The step and the row at which these steps can earliest be taken in order, or −1. And the rows tried.

    Among equals it is the step from the least vertex. A part of a cycle passes too, wherever its gap is.
    """
    best = -1
    best_row = -1
    tried = 0
    for first in range(steps):
        row, rows = _earliest(times, search, steps, first, span)
        tried += rows
        if row >= 0 and (best < 0 or (times[row], search.path[first]) < (times[best_row], search.path[best])):
            best = first
            best_row = row
    return best, best_row, tried


@borrowing
def _record(
    times: Array, search: _Search, steps: int, first: int, row: int, found: FoundCycles, at: int
) -> None:
    found.scores[at] = search.least[steps - 1]
    now = times[row]
    for place in range(found.paths.shape[1]):
        found.paths[at, place] = -1
        if place < steps:
            step = (first + place) % steps
            now = times[first_at_least(times, search.starts[step], search.stops[step], now)]
            found.paths[at, place] = search.path[step]
            found.times[at, place] = now


@kernel
def _keep_best(found: FoundCycles, start: int, stop: int, count: int) -> int:
    """Keep the best `count` of some cycles, in order, the earlier among equals. Returns their new stop."""
    best = start + np.argsort(-found.scores[start:stop], kind="mergesort")[:count]
    stop = start + len(best)
    found.scores[start:stop] = found.scores[best]
    found.paths[start:stop] = found.paths[best]
    found.times[start:stop] = found.times[best]
    return stop


@borrowing
def _next_closing(rows: TimedRows, origin: int, start: int, stop: int) -> int:
    """Skip those of some outgoing rows that cannot lead to a vertex with a row into the origin."""
    offsets, tails, _ = rows.incoming
    tail = first_at_least(tails, offsets[origin], offsets[origin + 1], rows.outgoing.neighbors[start])
    if tail == offsets[origin + 1]:
        return stop
    return first_at_least(rows.outgoing.neighbors, start, stop, tails[tail])


@borrowing
def _is_on(path: Array, depth: int, vertex: int) -> bool:
    is_on = False
    for earlier in range(depth + 1):
        is_on |= path[earlier] == vertex
    return is_on


class _Pass(NamedTuple):
    """One pass from an origin, which looks for cycles of `fewest` to `most` steps."""

    fewest: int
    most: int
    stamp: int
    marked: int  # how many steps from the origin the marks reach
    first: int  # the origin's first row among the cycles that are found


class _Progress(NamedTuple):
    budget: int
    stop: int  # of the origin's rows among the cycles that are found
    floor: float  # the score that a cycle must beat


@kernel
def _follow(
    rows: TimedRows,
    scores: Array,
    limits: CycleLimits,
    search: _Search,
    found: FoundCycles,
    this: _Pass,
    progress: _Progress,
) -> _Progress:
    """Go depth first from `search.path[0]`, until all paths are tried or the budget is spent."""
    offsets, heads, times = rows.outgoing
    marks, path, least, cursor, starts, stops, counts = search
    budget, stop, floor = progress
    origin = path[0]
    long_row = _SKIPPING * (rows.incoming.offsets[origin + 1] - rows.incoming.offsets[origin])
    cursor[0] = offsets[origin]
    depth = 0
    while depth >= 0 and budget >= 0:
        end = offsets[path[depth] + 1]
        left = this.most - depth - 1  # steps, after the one that is now chosen
        if left == 1 and end - cursor[depth] > long_row:
            cursor[depth] = _next_closing(rows, origin, cursor[depth], end)
        if cursor[depth] == end or least[depth] <= floor:
            depth -= 1
            continue
        starts[depth] = cursor[depth]
        stops[depth] = cursor[depth] = _step_end(heads, cursor[depth], end)
        budget -= 1
        vertex = heads[starts[depth]]
        mark = marks[_cell(marks, vertex)]
        if (left <= this.marked and mark < this.stamp + 2 - left) or _is_on(path, depth, vertex):
            continue
        path[depth + 1] = vertex
        least[depth + 1] = min(least[depth], scores[vertex]) if len(scores) else 0.0
        if least[depth + 1] <= floor:
            continue
        first, _, tried = _first_step(times, search, depth + 1, limits.span) if depth else (0, 0, 0)
        budget -= tried
        if first < 0:
            continue
        steps = depth + 2
        if steps >= this.fewest and mark > this.stamp:
            back = first_at_least(heads, offsets[vertex], offsets[vertex + 1], origin)
            if back < offsets[vertex + 1] and heads[back] == origin:
                starts[depth + 1] = back
                stops[depth + 1] = _step_end(heads, back, offsets[vertex + 1])
                first, row, tried = _first_step(times, search, steps, limits.span)
                budget -= tried
                counts[steps] += first >= 0
                if first >= 0 and limits.keep:
                    _record(times, search, steps, first, row, found, stop)
                    stop += 1
                    if stop - this.first == 2 * (limits.keep + 1):
                        stop = _keep_best(found, this.first, stop, limits.keep + 1)
                        floor = found.scores[stop - 1]
        if left > 1:
            is_hub = offsets[vertex + 1] - offsets[vertex] > limits.hub
            depth += 1
            cursor[depth] = offsets[vertex + 1] if is_hub else offsets[vertex]
    return _Progress(budget, stop, floor)


@kernel
def _no_cycles(room: int, steps: int) -> FoundCycles:
    paths = np.empty((room, steps), np.int64)
    return FoundCycles(np.empty(room, np.int64), np.empty(room), paths, np.empty((room, steps)))


@kernel
def best_cycles(
    rows: TimedRows, scores: Array, origins: Array, limits: CycleLimits
) -> tuple[FoundCycles, Array]:
    """Each origin's best cycles in order, and how its search ended.

    Short cycles are looked for first, so they come first among equals, and no hub uses up their budget.
    Without `scores`, all are equal.
    """
    search = _new_search(limits.steps, 1 << 19)
    found = _no_cycles((len(origins) + 2) * (limits.keep + 1), limits.steps)
    endings = np.empty(len(origins), np.int8)
    size = 0
    for at, origin in enumerate(origins):
        stamp = 2 * (at + 1)
        marked = 1 + _mark(rows.incoming, origin, limits, limits.budget, search.marks, stamp)
        search.path[0] = origin
        search.least[0] = scores[origin] if len(scores) else 0.0
        progress = _Progress(limits.budget, size, -np.inf)
        is_entered = rows.incoming.offsets[origin + 1] > rows.incoming.offsets[origin]
        for steps in range(2, limits.steps + 1 if is_entered else 0):
            this = _Pass(steps, steps, stamp, marked, size)
            progress = _follow(rows, scores, limits, search, found, this, progress)
        has_more = progress.stop - size > limits.keep
        endings[at] = CUT_SHORT if progress.budget < 0 else HAS_MORE if has_more else COMPLETE
        stop = _keep_best(found, size, progress.stop, limits.keep)
        found.origins[size:stop] = at
        size = stop
    return FoundCycles(
        found.origins[:size], found.scores[:size], found.paths[:size], found.times[:size]
    ), endings


@kernel
def count_cycles(rows: TimedRows, start: int, stop: int, limits: CycleLimits) -> Array:
    """For each vertex of a range, its cycles of 2, 3 and more steps: (steps − 1, vertices)."""
    search = _new_search(limits.steps, 1 << 15)
    found = _no_cycles(0, limits.steps)
    no_scores = rows.outgoing.weights[:0]
    counts = np.zeros((limits.steps - 1, stop - start), np.int64)
    for origin in range(start, stop):
        entering = rows.incoming.offsets[origin + 1] - rows.incoming.offsets[origin]
        leaving = rows.outgoing.offsets[origin + 1] - rows.outgoing.offsets[origin]
        if entering and leaving:
            stamp = 2 * (origin - start + 1)
            budget = limits.budget * (entering + leaving)
            marked = 1 + _mark(rows.incoming, origin, limits, budget, search.marks, stamp)
            search.path[0] = origin
            search.counts[:] = 0
            this = _Pass(2, limits.steps, stamp, marked, 0)
            _follow(rows, no_scores, limits, search, found, this, _Progress(budget, 0, -np.inf))
            for steps in range(2, limits.steps + 1):
                counts[steps - 2, origin - start] = search.counts[steps]
    return counts
