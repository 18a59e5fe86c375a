"""Grouping the vertices around some leads into cases. `scoring/leads/cases.py` gives the rules.

The graph is small: it has only the leads and the vertices that explain them, numbered from 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.components import find_root
from graphgen.kernels.jit import Array, borrowing, kernel

NO_CYCLE = 1 << 30  # the length of the shortest cycle through an edge that is on none
_LONGEST = 14  # steps of a cycle that is looked for
_TIGHT = 4  # steps of a cycle along which even two rings are joined
_RING_BLACK = 2  # a group with this many black vertices, and twice as many members, may be a ring
_LEAST_SIDE = 3  # vertices on each side of a junction
_WEAK = 0.5  # of two groups' lower mean level, under which a tie between them is weak
_SEARCHED = 4096  # edges, for the cycle through one


class Ties(NamedTuple):
    """Edges between vertices that are no hubs, each once."""

    one: Array
    other: Array
    cycles: Array  # the length of the shortest cycle through each
    levels: Array  # the lower of its ends'


class Groups(NamedTuple):
    """A union-find forest. The other arrays are valid at its roots."""

    parents: Array
    sizes: Array
    black: Array  # their count
    levels: Array  # their sum
    has_cycle: Array


@kernel
def shortest_cycles(offsets: Array, neighbors: Array, ones: Array, others: Array) -> Array:
    """For each edge, the length of the shortest cycle through it, by a bounded breadth-first search."""
    lengths = np.full(len(ones), NO_CYCLE, np.int64)
    seen_from = np.full(len(offsets) - 1, -1, np.int64)
    depths = np.zeros(len(offsets) - 1, np.int64)
    queue = np.empty(len(offsets) - 1, np.int64)
    for edge in range(len(ones)):
        queue[0] = ones[edge]
        seen_from[queue[0]] = edge
        depths[queue[0]] = 0
        done = 0
        size = 1
        budget = _SEARCHED
        while (
            done < size and budget > 0 and lengths[edge] == NO_CYCLE and depths[queue[done]] + 2 <= _LONGEST
        ):
            vertex = queue[done]
            done += 1
            for neighbor in neighbors[offsets[vertex] : offsets[vertex + 1]]:
                budget -= 1
                if neighbor == others[edge]:
                    lengths[edge] = depths[vertex] + 2 if depths[vertex] else NO_CYCLE
                elif seen_from[neighbor] != edge:
                    seen_from[neighbor] = edge
                    depths[neighbor] = depths[vertex] + 1
                    queue[size] = neighbor
                    size += 1
    return lengths


@borrowing
def _join(groups: Groups, root: int, joining: int) -> None:
    groups.parents[joining] = root
    groups.sizes[root] += groups.sizes[joining]
    groups.black[root] += groups.black[joining]
    groups.levels[root] += groups.levels[joining]
    groups.has_cycle[root] |= groups.has_cycle[joining]


@borrowing
def _may_be_ring(groups: Groups, root: int) -> bool:
    has_enough = groups.black[root] >= _RING_BLACK and groups.sizes[root] >= 2 * _RING_BLACK
    return groups.has_cycle[root] or has_enough


@borrowing
def _are_two_rings(groups: Groups, one: int, other: int, cycle: int, level: float) -> bool:
    """Whether a tie with this shortest cycle and this level is a stray edge between two groups."""
    if cycle <= _TIGHT or not (_may_be_ring(groups, one) and _may_be_ring(groups, other)):
        return False
    usual = min(groups.levels[one] / groups.sizes[one], groups.levels[other] / groups.sizes[other])
    return groups.has_cycle[one] or groups.has_cycle[other] or (cycle == NO_CYCLE and level < _WEAK * usual)


@kernel
def join_along(ties: Ties, is_black: Array, levels: Array, most: int) -> Groups:
    """Join groups along each tie in turn, as Kruskal does. One without a black vertex leaves room for one."""
    count = len(is_black)
    sizes = np.ones(count, np.int64)
    groups = Groups(
        np.arange(count), sizes, is_black.astype(np.int64), levels.copy(), np.zeros(count, np.bool_)
    )
    for tie in range(len(ties.one)):
        one = find_root(groups.parents, ties.one[tie])
        other = find_root(groups.parents, ties.other[tie])
        if one == other:
            groups.has_cycle[one] = True
            continue
        room = most if groups.black[one] or groups.black[other] else most - 1
        fits = sizes[one] + sizes[other] <= room
        if fits and not _are_two_rings(groups, one, other, ties.cycles[tie], ties.levels[tie]):
            _join(groups, one, other)
    return groups


@kernel
def find_junctions(offsets: Array, neighbors: Array, groups: Groups) -> Array:
    """Whether each vertex is all that joins two sides of its group, and has several edges to each.

    This is Tarjan's depth-first search for cut vertices. A side counts if it is large enough for a ring.
    """
    count = len(offsets) - 1
    cursor = offsets[:-1].copy()
    depths = np.full(count, -1, np.int64)
    highest = np.empty(count, np.int64)  # the least depth that an edge out of its subtree reaches
    below = np.ones(count, np.int64)  # the size of its subtree
    cut_off = np.zeros(count, np.int64)  # how many of those it alone joins to the rest
    sides = np.zeros(count, np.int64)
    path = np.empty(count, np.int64)
    for start in range(count):
        if depths[start] >= 0:
            continue
        root = find_root(groups.parents, start)
        path[0] = start
        depth = depths[start] = highest[start] = 0
        while depth >= 0:
            vertex = path[depth]
            if cursor[vertex] < offsets[vertex + 1]:
                other = neighbors[cursor[vertex]]
                cursor[vertex] += 1
                if find_root(groups.parents, other) != root:
                    continue
                if depths[other] < 0:
                    depth += 1
                    path[depth] = other
                    depths[other] = highest[other] = depth
                elif depths[other] < depth - 1:
                    highest[vertex] = min(highest[vertex], depths[other])
                continue
            above = groups.sizes[root] - 1 - cut_off[vertex]
            sides[vertex] += highest[vertex] < depth and above >= _LEAST_SIDE
            depth -= 1
            if depth >= 0:
                parent = path[depth]
                below[parent] += below[vertex]
                highest[parent] = min(highest[parent], highest[vertex])
                cut_off[parent] += below[vertex] if highest[vertex] >= depth else 0
                sides[parent] += highest[vertex] == depth and below[vertex] >= _LEAST_SIDE
    return sides >= 2


@kernel
def join_at_hubs(groups: Groups, leads: Array, hubs: Array, is_lead: Array, most: int) -> Array:
    """Group those of `leads` that are still alone by their `hubs`. Returns every vertex's root.

    A group leaves room for its hub, which it shares with others unless that is a lead.
    """
    filling = np.full(len(is_lead), -1, np.int64)  # for each hub, the root of its latest group
    for at, lead in enumerate(leads):
        if groups.parents[lead] != lead or groups.sizes[lead] > 1:
            continue
        hub = hubs[at]
        root = find_root(groups.parents, hub) if is_lead[hub] else filling[hub]
        if root >= 0 and groups.sizes[root] + 1 < most:
            _join(groups, root, lead)
        else:
            filling[hub] = lead
    roots = np.empty(len(is_lead), np.int64)
    for vertex in range(len(roots)):
        roots[vertex] = find_root(groups.parents, vertex)
    return roots


@kernel
def add_paths(roots: Array, is_lead: Array, offsets: Array, steps: Array, most: int) -> tuple[Array, Array]:
    """Add each path in turn to the group of its first vertex, if it fits and takes no lead from another.

    The paths of one group come together. Returns the root and the vertex of each that was added.
    """
    sizes = np.zeros(len(roots), np.int64)
    for root in roots:
        sizes[root] += 1
    added_to = np.full(len(roots), -1, np.int64)
    added_roots = np.empty(len(steps), np.int64)
    added = np.empty(len(steps), np.int64)
    count = 0
    for path in range(len(offsets) - 1):
        root = roots[steps[offsets[path]]]
        stop = count
        takes_lead = False
        for vertex in steps[offsets[path] : offsets[path + 1]]:
            if roots[vertex] != root and added_to[vertex] != root:
                takes_lead |= is_lead[vertex]
                added[stop] = vertex
                stop += 1
        if sizes[root] + stop - count <= most and not takes_lead:
            for at in range(count, stop):
                added_to[added[at]] = added_roots[at] = root
            sizes[root] += stop - count
            count = stop
    return added_roots[:count], added[:count]
