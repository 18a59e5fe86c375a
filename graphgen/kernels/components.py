"""Connected components by union-find: of a whole graph, of one shard's rows, or of a set of vertices.

`parents` is an integer array with an entry for each member, which starts as its own place. A set's root is
always its least member, so the result does not depend on the order of the edges.
"""

from __future__ import annotations

import numpy as np

from graphgen.kernels.jit import Array, borrowing, kernel


@borrowing
def find_root(parents: Array, member: int) -> int:
    """Return the root of a member's set, and halve the path to it."""
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@borrowing
def _unite(parents: Array, one: int, other: int) -> None:
    """Join two sets under the lesser root, so that a parent never comes after its child."""
    one, other = find_root(parents, one), find_root(parents, other)
    parents[max(one, other)] = min(one, other)


@kernel
def label_regions(
    offsets: Array, neighbors: Array, members: Array, bounds: Array, marks: Array
) -> tuple[Array, Array]:
    """Find the regions of several sets of vertices, each of which lies between two `bounds` in `members`.

    Returns the two arrays of `_label_set`, as long as `members`, with roots as places in all of `members`.
    The type of `members` must hold those places.
    """
    roots = np.empty_like(members)
    boundary = np.zeros(len(members), marks.dtype)
    for number in range(len(bounds) - 1):
        start, stop = bounds[number], bounds[number + 1]
        _label_set(offsets, neighbors, members[start:stop], marks, roots[start:stop], boundary[start:stop])
        for at in range(start, stop):
            roots[at] += start
        if stop < len(members):  # clear the marks for the next set
            for member in members[start:stop]:
                marks[member] = 0
                for edge in range(offsets[member], offsets[member + 1]):
                    marks[neighbors[edge]] = 0
    return roots, boundary


@kernel
def _label_set(
    offsets: Array, neighbors: Array, members: Array, marks: Array, roots: Array, boundary: Array
) -> None:
    """Find the regions of the ascending `members`: the components of the graph that they induce.

    Edges join in either direction. marks: zeros, one for each vertex, which are overwritten.
    Fills two arrays beside `members`. `roots` gets the place of each region's first member, its root. To each
    root's 0 in `boundary` are added the vertices outside the set that the region has an edge to.
    """
    count = len(members)
    for at in range(count):
        marks[members[at]] = at + 1
        roots[at] = at
    for at in range(count):
        for edge in range(offsets[members[at]], offsets[members[at] + 1]):
            if marks[neighbors[edge]]:
                _unite(roots, at, np.int64(marks[neighbors[edge]] - 1))

    # Each region becomes a linked list from its root, so that regions can be gone through one at a time.
    # A vertex outside is marked −root − 1 when a region counts it, so that this region counts it once.
    following = np.full(count, -1, roots.dtype)
    for at in range(count):
        root = roots[at] = roots[roots[at]]
        if root != at:
            following[at] = following[root]
            following[root] = at
    for root in range(count):
        at = root if roots[root] == root else -1
        while at >= 0:
            for edge in range(offsets[members[at]], offsets[members[at] + 1]):
                if -root <= marks[neighbors[edge]] <= 0:
                    marks[neighbors[edge]] = -root - 1
                    boundary[root] += 1
            at = following[at]


@kernel
def unite_members(offsets: Array, neighbors: Array, first: int, places: Array, parents: Array) -> None:
    """Join the members at the two ends of an edge, in the rows of the vertices from `first` on.

    places: for each vertex, its place among the members, or −1.
    """
    for row in range(len(offsets) - 1):
        if places[first + row] >= 0:
            for edge in range(offsets[row], offsets[row + 1]):
                if places[neighbors[edge]] >= 0:
                    _unite(parents, np.int64(places[first + row]), np.int64(places[neighbors[edge]]))


@kernel
def count_boundary(
    offsets: Array, sources: Array, first: int, places: Array, roots: Array, last: Array, boundary: Array
) -> None:
    """Count each vertex of some rows that is no member once for each region with an edge to it.

    The rows list the edges that lead to the vertices from `first` on. `places` is as in `unite_members`. At a
    root, `last` has the vertex that its region counted last, or −1, and `boundary` has the count.
    """
    for row in range(len(offsets) - 1):
        if places[first + row] < 0:
            for edge in range(offsets[row], offsets[row + 1]):
                place = places[sources[edge]]
                if place >= 0 and last[roots[place]] != first + row:
                    last[roots[place]] = first + row
                    boundary[roots[place]] += 1


@kernel
def unite_rows(offsets: Array, neighbors: Array, first: int, parents: Array) -> None:
    """Join the ends of every edge of some rows, which are those of the vertices from `first` on."""
    for row in range(len(offsets) - 1):
        for edge in range(offsets[row], offsets[row + 1]):
            _unite(parents, first + row, np.int64(neighbors[edge]))


@kernel
def flatten(parents: Array) -> None:
    """Point every member at the root of its set."""
    for member in range(len(parents)):
        parents[member] = parents[parents[member]]


@kernel
def local_roots(offsets: Array, neighbors: Array, start: int) -> Array:
    """Return for each row the least row that edges among these rows join it to. Row 0 is vertex `start`."""
    parents = np.arange(len(offsets) - 1)
    for row in range(len(parents)):
        for edge in range(offsets[row], offsets[row + 1]):
            if 0 <= neighbors[edge] - start < row:
                _unite(parents, row, neighbors[edge] - start)
    for row in range(len(parents)):
        parents[row] = parents[parents[row]]
    return parents
