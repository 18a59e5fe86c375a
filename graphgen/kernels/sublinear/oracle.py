"""The judges' kernels, which see the whole graph: true values, optima, and whether an answer is valid.

`offsets` and `neighbors` are a whole graph. `marks` is int32 (n), all zero before and after a call;
`queue` is int32 (n + 1), and holds anything.
"""

from __future__ import annotations

import numpy as np

from graphgen.kernels.csr import holds
from graphgen.kernels.jit import Array, kernel, prefetch
from graphgen.kernels.rng import below, draw

_AHEAD = 8
_LONG = 16  # a row that is this many times as long as a list is searched, not scanned


@kernel
def draw_terminals(key: np.uint64, trials: Array, count: int, choices: int) -> Array:
    """For each trial, `count` numbers under `choices`, distinct where there are enough: (trials, count)."""
    drawn = np.empty((len(trials), count), np.int64)
    for row in range(len(trials)):
        trial_key = draw(key, trials[row])
        draws = 0
        filled = 0
        while filled < count:
            drawn[row, filled] = below(draw(trial_key, draws), choices)
            fresh = True
            for earlier in range(filled if count <= choices else 0):
                fresh &= drawn[row, earlier] != drawn[row, filled]
            draws += 1
            filled += fresh
    return drawn


@kernel
def _has_edge(offsets: Array, neighbors: Array, one: int, other: int) -> bool:
    return holds(neighbors, offsets[one], offsets[one + 1], other)


@kernel
def search_from(offsets: Array, neighbors: Array, labels: Array, queue: Array, count: int, step: int) -> int:
    """Search breadth first from `queue[:count]`. Each vertex labelled −1 gets its parent's label + `step`."""
    head = 0
    while head < count:
        vertex = queue[head]
        head += 1
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            if labels[neighbors[edge]] < 0:
                labels[neighbors[edge]] = labels[vertex] + step
                queue[count] = neighbors[edge]
                count += 1
    return count


@kernel
def label_components(offsets: Array, neighbors: Array, labels: Array, queue: Array) -> None:
    """Replace labels of −1 by the least vertex of each component of an undirected graph."""
    for vertex in range(len(labels)):
        if labels[vertex] < 0:
            labels[vertex] = queue[0] = vertex
            search_from(offsets, neighbors, labels, queue, np.int64(1), np.int64(0))


@kernel
def distance(offsets: Array, neighbors: Array, marks: Array, queue: Array, source: int, target: int) -> int:
    """The distance in an undirected graph, or −1. Searches from both ends, the cheaper level first.

    One side fills `queue` from the front and marks 1; the other fills it from the back and marks −1.
    """
    if source == target:
        return 0
    last = len(queue) - 1
    queue[0] = source
    queue[last] = target
    marks[source] = 1
    marks[target] = -1
    sign = 1
    head = 0
    tail = 1
    cost = offsets[source + 1] - offsets[source]
    other_head = last
    other_tail = last - 1
    other_cost = offsets[target + 1] - offsets[target]
    levels = 0
    met = False
    while not met and cost and other_cost:
        if cost > other_cost:
            sign, head, other_head, tail, other_tail = -sign, other_head, head, other_tail, tail
            cost, other_cost = other_cost, cost
        stop = tail
        cost = 0
        levels += 1
        while head != stop and not met:
            for edge in range(offsets[queue[head]], offsets[queue[head] + 1]):
                vertex = neighbors[edge]
                met |= marks[vertex] == -sign
                if marks[vertex] == 0:
                    marks[vertex] = sign
                    queue[tail] = vertex
                    tail = tail + sign
                    cost = cost + offsets[vertex + 1] - offsets[vertex]
            head += sign
    for at in range(min(tail, other_tail)):
        marks[queue[at]] = 0
    for at in range(max(tail, other_tail) + 1, last + 1):
        marks[queue[at]] = 0
    return levels if met else -1


@kernel
def search_to(offsets: Array, neighbors: Array, marks: Array, queue: Array, source: int, goals: Array) -> int:
    """Search an undirected graph until all `goals`, which are in reach, are marked with their parent + 1.

    Returns how many vertices of `queue` are marked. Goals are hubs as a rule, and the level that holds
    the last of them is most of the graph: so a large level is first tried from the goals' side.
    """
    queue[0] = source
    marks[source] = source + 1
    head = 0
    tail = 1
    while True:
        waiting = level = 0
        for goal in goals:
            waiting += (marks[goal] == 0) * (offsets[goal + 1] - offsets[goal])
        if waiting == 0:
            return tail
        stop = tail
        for at in range(head, stop):
            level += offsets[queue[at] + 1] - offsets[queue[at]]
        if level > waiting:
            missed = False
            for goal in goals:
                edge = offsets[goal]
                while marks[goal] == 0 and edge < offsets[goal + 1]:
                    if marks[neighbors[edge]] > 0:  # negative until the level is done, so it is no parent
                        marks[goal] = -neighbors[edge] - 1
                        queue[tail] = goal
                        tail += 1
                    edge += 1
                missed |= marks[goal] == 0
            for at in range(stop, tail):
                marks[queue[at]] *= -1
            if not missed:
                return tail
        for at in range(head, stop):
            for edge in range(offsets[queue[at]], offsets[queue[at] + 1]):
                if marks[neighbors[edge]] == 0:
                    marks[neighbors[edge]] = queue[at] + 1
                    queue[tail] = neighbors[edge]
                    tail += 1
        head = stop


@kernel
def trace_back(marks: Array, goals: Array, lengths: Array, paths: Array) -> None:
    """Follow the marks of `search_to` back from each goal, and set `lengths` to the vertices on each path.

    Unless `paths` is empty, it gets the paths end to end. `lengths` must then be known from an earlier call.
    """
    stop = 0
    for at in range(len(goals)):
        vertex = np.int64(goals[at])
        count = 0
        stop += lengths[at]
        while True:
            count += 1
            if len(paths):
                paths[stop - count] = vertex
            if marks[vertex] == vertex + 1:
                break
            vertex = marks[vertex] - 1
        lengths[at] = count


@kernel
def is_simple_path(offsets: Array, neighbors: Array, marks: Array, path: Array) -> bool:
    """Tell whether each vertex of `path` has an edge to the next, and none comes twice."""
    good = True
    for at in range(len(path)):
        good &= marks[path[at]] == 0 and (at == 0 or _has_edge(offsets, neighbors, path[at - 1], path[at]))
        marks[path[at]] = 1
    for vertex in path:
        marks[vertex] = 0
    return good


@kernel
def connects(
    offsets: Array, neighbors: Array, marks: Array, queue: Array, members: Array, ends: Array
) -> bool:
    """Whether the distinct `members` hold all `ends` and induce a connected subgraph."""
    for vertex in members:
        marks[vertex] = 1
    good = len(members) > 0
    for vertex in ends:
        good &= marks[vertex] == 1
    head = tail = 0
    if good:
        queue[0] = members[0]
        marks[members[0]] = 0
        tail = 1
    while head < tail < len(members):
        vertex = queue[head]
        head += 1
        searches = offsets[vertex + 1] - offsets[vertex] > _LONG * len(members)
        for at in range(len(members) if searches else offsets[vertex + 1] - offsets[vertex]):
            other = members[at] if searches else neighbors[offsets[vertex] + at]
            if marks[other] and (not searches or _has_edge(offsets, neighbors, vertex, other)):
                marks[other] = 0
                queue[tail] = other
                tail += 1
    for vertex in members:
        marks[vertex] = 0
    return good and tail == len(members)


@kernel
def dominated_count(offsets: Array, neighbors: Array, marks: Array, queue: Array, members: Array) -> int:
    """Count the vertices that are among `members` or next to one."""
    count = 0
    for at, vertex in enumerate(members):
        if at + 2 * _AHEAD < len(members):
            prefetch(offsets, np.int64(members[at + 2 * _AHEAD]))
            prefetch(neighbors, offsets[members[at + _AHEAD]])
        queue[count] = vertex
        count += 1 - marks[vertex]
        marks[vertex] = 1
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            queue[count] = neighbors[edge]
            count += 1 - marks[neighbors[edge]]
            marks[neighbors[edge]] = 1
    for at in range(count):
        marks[queue[at]] = 0
    return count


@kernel
def highest_clustering(offsets: Array, neighbors: Array, marks: Array, candidates: Array) -> float:
    """The highest clustering coefficient among `candidates`, in an undirected graph."""
    best = 0.0
    for vertex in candidates:
        first, stop = offsets[vertex], offsets[vertex + 1]
        if stop - first < 2 or best == 1:
            continue
        closed = 0
        for edge in range(first, stop):
            marks[neighbors[edge]] = 1
        for edge in range(first, stop):
            other = neighbors[edge]
            if offsets[other + 1] - offsets[other] > _LONG * (stop - first):
                for second in range(first, stop):
                    closed += _has_edge(offsets, neighbors, other, neighbors[second])
            else:
                for second in range(offsets[other], offsets[other + 1]):
                    closed += marks[neighbors[second]]
        for edge in range(first, stop):
            marks[neighbors[edge]] = 0
        best = max(best, closed / ((stop - first) * (stop - first - 1)))
    return best


@kernel
def dependencies(offsets: Array, neighbors: Array, marks: Array, queue: Array, sources: Array) -> Array:
    """Brandes' algorithm: each vertex's shares of the shortest paths from `sources`, added up."""
    totals = np.zeros(len(marks))
    paths = np.zeros(len(marks))
    beyond = np.zeros(len(marks))  # (1 + the vertex's dependency) / its paths
    for source in sources:
        queue[0] = source
        marks[source] = 1  # a mark is the distance + 1
        paths[source] = 1
        head = 0
        count = 1
        while head < count:
            vertex = queue[head]
            head += 1
            further = marks[vertex] + 1
            for edge in range(offsets[vertex], offsets[vertex + 1]):  # branch-free: most go either way
                other = np.uint64(neighbors[edge])
                is_new = marks[other] == 0
                queue[count] = other
                count += is_new
                marks[other] += further * is_new
                paths[other] += paths[vertex] * (marks[other] == further)
        for at in range(count - 1, 0, -1):
            vertex = queue[at]
            further = marks[vertex] + 1
            total = 0.0
            for edge in range(offsets[vertex], offsets[vertex + 1]):
                other = np.uint64(neighbors[edge])
                total += beyond[other] * (marks[other] == further)
            totals[vertex] += paths[vertex] * total
            beyond[vertex] = 1 / paths[vertex] + total
        for at in range(count):
            marks[queue[at]] = 0
            paths[queue[at]] = 0
    return totals
