"""Cycles in time through one vertex, the origin: the best of them, or their counts.

A step is all the rows from one vertex to another. A ring of steps is a cycle in time if, starting at any one
of them, each has a row no earlier than that of the step before, all within a span. A ring counts once,
however many choices of rows it has.

The search meets in the middle. It first lists the returns, which are the ways of two steps into the origin.
It then goes depth first out of the origin, and closes each path with the returns from its last vertex. So
four steps cost two from each end. It leaves a path as soon as its times cannot be in order, or its least
score is no better than those of the cycles that are kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least, frozen
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch

COMPLETE, HAS_MORE, CUT_SHORT = range(3)  # how a search ended
_MOST_RETURNS = 1 << 21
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
    steps: Array
    paths: Array  # (cycles, steps)
    times: Array


class _Path(NamedTuple):
    """The path that is being tried, by depth. The origin has the depth 0."""

    vertices: Array
    least: Array  # score, up to here
    cursor: Array  # the next of the vertex's outgoing rows
    starts: Array  # of the rows of the step that is taken from it
    stops: Array


class _Returns(NamedTuple):
    """A hash table of the returns, by their first vertex. They count from 1, and 0 ends a chain."""

    chains: Array  # by cell
    links: Array  # (returns, 3): its start, its middle, and the next of its chain
    windows: Array  # (returns, 2): the later of its steps' first times, and the earlier of their last


class _Search(NamedTuple):
    rows: TimedRows
    scores: Array  # of all vertices, or empty if they are taken as equal
    limits: CycleLimits
    path: _Path
    returns: _Returns
    found: FoundCycles
    heap: Array  # the origin's cycles, once it has one more than are kept. Empty when counting


class _Progress(NamedTuple):
    """How far the search from one origin is."""

    budget: int
    start: int  # of its rows among the cycles that are found
    stop: int  # when they are only counted, this still moves on
    floor: float  # the score that a cycle must beat
    ceiling: float  # an earlier pass has found those that score more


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
def _earliest(times: Array, path: _Path, steps: int, first: int, span: float) -> tuple[int, int]:
    """The earliest row of the step `first` that the other steps can follow, or −1. And the rows tried."""
    for row in range(path.starts[first], path.stops[first]):
        tried = 1 + row - path.starts[first]
        now = times[row]
        for later in range(first + 1, first + steps):
            step = later if later < steps else later - steps
            following = first_at_least(times, path.starts[step], path.stops[step], now)
            if following == path.stops[step]:
                return -1, tried
            now = times[following]
        if now - times[row] <= span:
            return row, tried
    return -1, path.stops[first] - path.starts[first]


@borrowing
def _first_step(times: Array, path: _Path, steps: int, span: float) -> tuple[int, int, int]:
    """The step and the row at which these steps can earliest be taken in order, or −1. And the rows tried.

    Among equals it is the step from the least vertex. A part of a cycle passes too, wherever its gap is.
    """
    best = -1
    best_row = -1
    tried = 0
    for first in range(steps):
        row, rows = _earliest(times, path, steps, first, span)
        tried += rows
        if row >= 0 and (
            best < 0 or (times[row], path.vertices[first]) < (times[best_row], path.vertices[best])
        ):
            best = first
            best_row = row
    return best, best_row, tried


@borrowing
def _record(times: Array, path: _Path, steps: int, first: int, row: int, found: FoundCycles, at: int) -> None:
    found.scores[at] = path.least[steps - 1]
    found.steps[at] = steps
    now = times[row]
    for place in range(found.paths.shape[1]):
        found.paths[at, place] = -1
        if place < steps:
            step = (first + place) % steps
            now = times[first_at_least(times, path.starts[step], path.stops[step], now)]
            found.paths[at, place] = path.vertices[step]
            found.times[at, place] = now


@borrowing
def _is_worse(found: FoundCycles, one: int, other: int) -> bool:
    return (found.scores[one], -found.steps[one]) < (found.scores[other], -found.steps[other])


@borrowing
def _sift(heap: Array, found: FoundCycles, place: int) -> None:
    """Move a cycle down a heap, whose top is the worst, to its place."""
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and _is_worse(found, heap[child + 1], heap[child]):
            child += 1
        if not _is_worse(found, heap[child], heap[place]):
            return
        heap[place], heap[child] = heap[child], heap[place]
        place = child


@borrowing
def _is_on(path: Array, depth: int, vertex: int) -> bool:
    is_on = False
    for earlier in range(depth + 1):
        is_on |= path[earlier] == vertex
    return is_on


@borrowing
def _score(scores: Array, vertex: int) -> float:
    return scores[vertex] if len(scores) else 0.0


@borrowing
def _cell(chains: Array, vertex: int) -> np.uint64:
    return ((np.uint64(vertex) * _GOLDEN) >> np.uint64(32)) & np.uint64(len(chains) - 1)


@borrowing
def _list_returns(search: _Search, floor: float, budget: int) -> tuple[int, int]:
    """List the returns above a score, with up to half of the budget. Gives their count, and the rows read.

    If they do not all fit, it says that it has read more than that half.
    """
    offsets, tails, times = search.rows.incoming
    chains, links, windows = search.returns
    span = search.limits.span
    origin = search.path.vertices[0]
    count = 0
    read = 0
    stop = offsets[origin]
    while stop < offsets[origin + 1]:
        start = stop
        stop = _step_end(tails, start, offsets[origin + 1])
        middle = tails[start]
        end = offsets[middle + 1]
        if end - offsets[middle] > search.limits.hub or _score(search.scores, middle) <= floor:
            continue
        read += end - offsets[middle]
        following = offsets[middle] if 2 * read <= budget else end
        while following < end:
            row = following
            following = _step_end(tails, row, end)
            latest = max(times[start], times[row])
            earliest = min(times[stop - 1], times[following - 1])
            if latest - earliest > span or tails[row] == origin or _score(search.scores, tails[row]) <= floor:
                continue
            if count + 1 == len(links):
                return count, budget + 1
            count += 1
            cell = _cell(chains, tails[row])
            links[count, 0] = tails[row]
            links[count, 1] = middle
            links[count, 2] = chains[cell]
            windows[count, 0] = latest
            windows[count, 1] = earliest
            chains[cell] = count
    return count, read


@borrowing
def _take_step(search: _Search, depth: int, head: int) -> bool:
    """Look up the step from the path's vertex at this depth to `head`. Returns whether there is one."""
    offsets, heads, _ = search.rows.outgoing
    end = offsets[search.path.vertices[depth] + 1]
    start = first_at_least(heads, offsets[search.path.vertices[depth]], end, head)
    if start == end or heads[start] != head:
        return False
    search.path.starts[depth] = start
    search.path.stops[depth] = _step_end(heads, start, end)
    return True


@borrowing
def _close(search: _Search, steps: int, progress: _Progress) -> _Progress:
    """Take the path's last step, into the origin, and keep the ring if it is a cycle in time."""
    budget, start, stop, floor, ceiling = progress
    times = search.rows.outgoing.weights
    if search.path.least[steps - 1] > ceiling or not _take_step(search, steps - 1, search.path.vertices[0]):
        return progress
    first, row, tried = _first_step(times, search.path, steps, search.limits.span)
    heap = search.heap
    if first >= 0 and not len(heap):
        stop += 1
    elif first >= 0 and stop - start == len(heap):
        _record(times, search.path, steps, first, row, search.found, heap[0])
        _sift(heap, search.found, 0)
        floor = search.found.scores[heap[0]]
    elif first >= 0:
        _record(times, search.path, steps, first, row, search.found, stop)
        heap[stop - start] = stop
        stop += 1
        if stop - start == len(heap):
            for place in range(len(heap) // 2, -1, -1):
                _sift(heap, search.found, place)
            floor = search.found.scores[heap[0]]
    return _Progress(budget - tried, start, stop, floor, ceiling)


@borrowing
def _close_by_returns(search: _Search, depth: int, progress: _Progress) -> _Progress:
    """Try each return from the path's vertex at this depth."""
    chains, links, windows = search.returns
    vertices, least, _, starts, stops = search.path
    times = search.rows.outgoing.weights
    latest = -np.inf
    earliest = np.inf
    for step in range(depth):
        latest = max(latest, times[starts[step]])
        earliest = min(earliest, times[stops[step] - 1])
    tried = 0
    following = chains[_cell(chains, vertices[depth])]
    while following and tried <= progress.budget:
        at = following
        following = links[at, 2]
        tried += 1
        is_in_span = max(latest, windows[at, 0]) - min(earliest, windows[at, 1]) <= search.limits.span
        middle = links[at, 1]
        if links[at, 0] == vertices[depth] and is_in_span and not _is_on(vertices, depth, middle):
            vertices[depth + 1] = middle
            least[depth + 1] = min(least[depth], _score(search.scores, middle))
            if least[depth + 1] > progress.floor and _take_step(search, depth, middle):
                progress = _close(search, depth + 2, progress)
    return _Progress(progress.budget - tried, progress.start, progress.stop, progress.floor, progress.ceiling)


@borrowing
def _follow(search: _Search, steps: int, progress: _Progress) -> _Progress:
    """Look for the cycles of exactly this many steps, until all paths are tried or the budget is spent."""
    offsets, heads, times = search.rows.outgoing
    vertices, least, cursor, starts, stops = search.path
    chains = search.returns.chains
    span = search.limits.span
    last = max(steps - 2, 1)  # the depth at which a path is closed
    cursor[0] = offsets[vertices[0]]
    depth = 0
    read = 0
    while depth >= 0 and read <= progress.budget:
        end = offsets[vertices[depth] + 1]
        if cursor[depth] == end or least[depth] <= progress.floor:
            depth -= 1
            continue
        start = starts[depth] = cursor[depth]
        stop = stops[depth] = cursor[depth] = _step_end(heads, start, end)
        read += 1
        vertex = heads[start]
        if times[start] - times[stops[0] - 1] > span or times[starts[0]] - times[stop - 1] > span:
            continue
        if steps > 2 and depth + 1 == last and not chains[_cell(chains, vertex)]:
            continue
        vertices[depth + 1] = vertex
        least[depth + 1] = min(least[depth], _score(search.scores, vertex))
        if least[depth + 1] <= progress.floor or _is_on(vertices, depth, vertex):
            continue
        if depth > 1:  # two steps within the span are in order one way or the other
            first, _, tried = _first_step(times, search.path, depth + 1, span)
            read += tried
            if first < 0:
                continue
        if steps == 2:
            progress = _close(search, steps, progress)
        elif depth + 1 == last:
            progress = _close_by_returns(search, last, progress)
        elif offsets[vertex + 1] - offsets[vertex] <= search.limits.hub:
            depth += 1
            cursor[depth] = offsets[vertex]
    return _Progress(progress.budget - read, progress.start, progress.stop, progress.floor, progress.ceiling)


@borrowing
def _all_lengths(search: _Search, progress: _Progress, counts: Array) -> _Progress:
    """Look for cycles of each length, the shortest first. `counts` gets how many each has added.

    The budget that it returns is negative if the search was cut short.
    """
    budget, start, stop, floor, ceiling = progress
    listed, read = _list_returns(search, floor, budget) if search.limits.steps > 2 else (0, 0)
    progress = _Progress(budget - min(read, budget // 2), start, stop, floor, ceiling)
    for steps in range(2, search.limits.steps + 1 if listed else 3):
        before = progress.stop
        progress = _follow(search, steps, progress)
        counts[steps - 2] = progress.stop - before
    for at in range(1, listed + 1):
        search.returns.chains[_cell(search.returns.chains, search.returns.links[at, 0])] = 0
    left = progress.budget if 2 * read <= budget else -1
    return _Progress(left, start, progress.stop, progress.floor, ceiling)


@kernel
def _new_search(rows: TimedRows, scores: Array, limits: CycleLimits, cells: int, room: int) -> _Search:
    """A search with `cells` for the returns, and `room` for cycles."""
    vertices, cursor, starts, stops = np.zeros((4, limits.steps + 1), np.int64)
    path = _Path(vertices, np.zeros(limits.steps + 1), cursor, starts, stops)
    links = np.empty((_MOST_RETURNS, 3), np.int64)
    returns = _Returns(np.zeros(cells, np.int32), links, np.empty((_MOST_RETURNS, 2)))
    paths = np.empty((room, limits.steps), np.int64)
    origins, steps = np.empty((2, room), np.int64)
    found = FoundCycles(origins, np.empty(room), steps, paths, np.empty((room, limits.steps)))
    return _Search(rows, scores, limits, path, returns, found, np.empty(min(limits.keep + 1, room), np.int64))


@borrowing
def _own_rows(rows: TimedRows, vertex: int) -> int:
    """How many rows a vertex has, or 0 unless it has some in each direction."""
    entering = rows.incoming.offsets[vertex + 1] - rows.incoming.offsets[vertex]
    leaving = rows.outgoing.offsets[vertex + 1] - rows.outgoing.offsets[vertex]
    return entering + leaving if entering and leaving else 0


def best_cycles(
    rows: TimedRows, scores: Array, floors: Array, origins: Array, limits: CycleLimits
) -> tuple[FoundCycles, Array]:
    """Each origin's best cycles, in no order, and how its search ended. Among equals the shorter are better.

    It keeps to the vertices above each of the descending `floors` in turn, until it has enough. The last must
    be −∞.
    """
    found, size, endings = _search_each(rows, frozen(scores), floors, frozen(origins), limits)
    kept = np.flatnonzero(found.origins[:size] >= 0)
    return FoundCycles(*(each[kept] for each in found)), endings


@kernel
def _search_each(
    rows: TimedRows, scores: Array, floors: Array, origins: Array, limits: CycleLimits
) -> tuple[FoundCycles, int, Array]:
    search = _new_search(rows, scores, limits, 1 << 19, len(origins) * (limits.keep + 1))
    found = search.found
    counts = np.zeros(limits.steps, np.int64)
    endings = np.empty(len(origins), np.int8)
    size = 0
    for at, origin in enumerate(origins):
        search.path.vertices[0] = origin
        search.path.least[0] = _score(scores, origin)
        progress = _Progress(limits.budget, size, size, np.inf, np.inf)
        ceiling = np.inf
        for floor in floors:
            is_open = progress.budget >= 0 and progress.stop - size <= limits.keep
            if is_open and floor < search.path.least[0] and _own_rows(rows, origin):
                progress = _Progress(progress.budget, size, progress.stop, floor, ceiling)
                progress = _all_lengths(search, progress, counts)
            ceiling = floor
        has_more = progress.stop - size > limits.keep
        endings[at] = CUT_SHORT if progress.budget < 0 else HAS_MORE if has_more else COMPLETE
        found.origins[size : progress.stop] = at
        if has_more:
            found.origins[search.heap[0]] = -1
        size = progress.stop
    return found, size, endings


@borrowing
def _fetch_ahead(side: Csr, origin: int) -> None:
    """Ask for the rows of the next origin's neighbours, and for the offsets of those of the one after it."""
    offsets, neighbors, times = side
    if origin + 3 < len(offsets):
        for row in range(offsets[origin + 1], offsets[origin + 2]):
            prefetch(neighbors, offsets[neighbors[row]])
            prefetch(times, offsets[neighbors[row]])
        for row in range(offsets[origin + 2], offsets[origin + 3]):
            prefetch(offsets, np.int64(neighbors[row]))


@kernel
def count_cycles(rows: TimedRows, start: int, stop: int, limits: CycleLimits) -> Array:
    """For each vertex of a range, its cycles of 2, 3 and more steps: (vertices, steps − 1)."""
    search = _new_search(rows, np.empty(0), limits, 1 << 15, 0)
    counts = np.zeros((stop - start, limits.steps - 1), np.int64)
    for origin in range(start, stop):
        _fetch_ahead(rows.outgoing, origin)
        _fetch_ahead(rows.incoming, origin)
        budget = limits.budget * _own_rows(rows, origin)
        if budget:
            search.path.vertices[0] = origin
            _all_lengths(search, _Progress(budget, 0, 0, -np.inf, np.inf), counts[origin - start])
    return counts
