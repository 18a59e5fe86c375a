"""Paths through a core of well-connected vertices: Allavena, Dasgupta, Hopcroft and Kumar.

Each side (0 from the source, 1 from the target) grows a tree of the vertices that it has entered.
Where the paper's walk and climb do not arrive, a search by degree takes over, which arrives or shows
that nothing can: an answer is found wherever one exists.
"""

from __future__ import annotations

import math

import numpy as np

from graphgen.kernels.jit import inline, kernel
from graphgen.kernels.sublinear.queues import highest, widen
from graphgen.kernels.sublinear.record import FIRST, NONE, View, is_visited, note, noted, slots, vertices
from graphgen.kernels.sublinear.view import (
    aged_neighbor,
    core_rank,
    crawl,
    degree,
    neighbor,
    pick,
    priority,
    ranked_neighbor,
    size,
    start,
    stored_path,
)

_SOURCE, _TARGET, _PLACE = np.arange(3)  # slots: each side's parents, and a vertex's place in the answer
# numpy constants, since numba compiles a callee again for each Python literal.
_OTHER_SIDE, _CORE_OR_OTHER_SIDE = np.bool_(False), np.bool_(True)  # for `core_will_do`
_BY_DEGREE = np.bool_(False)  # for `by_age`


@inline
def _entered(view: View, side: int, vertex: int) -> bool:
    return noted(view, vertex, FIRST << side)


@kernel
def _enter(view: View, side: int, vertex: int, parent: int) -> None:
    """Add a vertex to a side's tree, under `parent`, unless it is there already."""
    if not _entered(view, side, vertex):
        note(view, vertex, FIRST << side)
        slots(view, side)[vertex] = parent


@kernel
def _start(view: View, side: int) -> int:
    vertex = start(view, side)
    _enter(view, side, vertex, NONE)
    return vertex


@kernel
def _arrived(view: View, side: int, vertex: int, core_will_do: bool) -> bool:
    """Tell whether the other side has entered a vertex, or it is in the core and `core_will_do`."""
    return _entered(view, 1 - side, vertex) or (core_will_do and core_rank(view, vertex) >= 0)


@kernel
def _best_new_neighbor(view: View, side: int, vertex: int, by_age: bool) -> int:
    """The oldest neighbour, or the one of highest degree, that this side has not entered."""
    best = NONE
    best_key = -1
    for place in range(degree(view, vertex)):
        other = aged_neighbor(view, vertex, place) if by_age else ranked_neighbor(view, vertex, place)
        if best != NONE and (by_age or degree(view, other) < best_key >> 32):
            break
        key = priority(view, degree(view, other), other)
        if key > best_key and not _entered(view, side, other):
            best = other
            best_key = key
    return best


@kernel
def _search(view: View, side: int, core_will_do: bool) -> int:
    """Widen this side's tree by degree until it arrives. NONE if it runs out."""
    frontier = NONE
    for at in range(view.visited_count):
        vertex = np.int64(vertices(view.visited)[at])
        if _entered(view, side, vertex):
            frontier = widen(view, frontier, vertex)
    while True:
        frontier, vertex, via = highest(view, frontier)
        if vertex == NONE:
            return NONE
        if not _entered(view, side, vertex):
            if not is_visited(view, vertex):
                crawl(view, vertex)
            _enter(view, side, vertex, via)
            if _arrived(view, side, vertex, core_will_do):
                return vertex
            frontier = widen(view, frontier, vertex)


@kernel
def _reach_core(view: View, side: int, vertex: int, by_age: bool) -> int:
    """Walk to a degree of ln n and climb, until the core or the other side. NONE if neither is in reach."""
    log_size = math.log(size(view))
    anchor = vertex
    walked = 0
    for _ in range(math.ceil(log_size**2)):
        if _arrived(view, side, vertex, _CORE_OR_OTHER_SIDE):
            break
        climbs = by_age or degree(view, vertex) >= log_size
        ahead = _best_new_neighbor(view, side, vertex, by_age) if climbs else NONE
        if ahead != NONE:
            anchor = ahead
            walked = 0
        elif walked < log_size and degree(view, vertex):
            ahead = neighbor(view, vertex, pick(view, degree(view, vertex)))
            walked += 1
        else:
            vertex = anchor
            walked = 0
            continue
        crawl(view, ahead)
        _enter(view, side, ahead, vertex)
        vertex = ahead
    return (
        vertex
        if _arrived(view, side, vertex, _CORE_OR_OTHER_SIDE)
        else _search(view, side, _CORE_OR_OTHER_SIDE)
    )


@kernel
def _collide(view: View, one: int, other: int) -> int:
    """Where two walks inside the core meet. NONE if they take too long, as in a core that is in pieces."""
    for step in range(2 * math.ceil(math.sqrt(view.core_size) * math.log(size(view)))):
        side = step & 1
        inside = 0
        while inside < degree(view, one) and core_rank(view, ranked_neighbor(view, one, inside)) >= 0:
            inside += 1
        if inside:
            ahead = ranked_neighbor(view, one, pick(view, inside))
            crawl(view, ahead)
            _enter(view, side, ahead, one)
            if _entered(view, 1 - side, ahead):
                return ahead
            one = ahead
        one, other = other, one
    return NONE


@kernel
def _extend(view: View, vertex: int) -> None:
    """Add a vertex to the path. If it is on the path already, the loop since then goes."""
    path = vertices(view.answer)
    places = slots(view, _PLACE)
    if not (0 <= places[vertex] < view.answer_count and path[places[vertex]] == vertex):
        places[vertex] = view.answer_count
        path[view.answer_count] = vertex
    view.answer_count = places[vertex] + 1


@kernel
def _answer_up_to(view: View, end: int) -> None:
    """Begin the answer with the path from the source to `end`."""
    parents = slots(view, _SOURCE)
    vertex = end
    while vertex != NONE:
        vertex = parents[vertex]
        view.answer_count += 1
    for place in range(view.answer_count - 1, -1, -1):
        vertices(view.answer)[place] = end
        slots(view, _PLACE)[end] = place
        end = parents[end]


@kernel
def core_reach(view: View) -> bool:
    """Find a path from the source to the core."""
    end = _reach_core(view, _SOURCE, _start(view, _SOURCE), _BY_DEGREE)
    _answer_up_to(view, end)
    return end != NONE


@kernel
def core_path(view: View, by_age: bool, by_table: bool) -> bool:
    """Find a simple path from the source to the target.

    `by_age` climbs to older vertices, not to higher degrees. `by_table` crosses the core by a stored path.
    """
    source = _start(view, _SOURCE)
    target = _start(view, _TARGET)
    near = _reach_core(view, _SOURCE, source, by_age)
    far = NONE if near == NONE else _reach_core(view, _TARGET, target, by_age)
    if far != NONE and not by_table and not _entered(view, _SOURCE, far):
        far = _collide(view, near, far)
        far = _search(view, _SOURCE, _OTHER_SIDE) if far == NONE else far
    if far == NONE:
        return False
    if _entered(view, _SOURCE, far):
        _answer_up_to(view, far)
    elif stored_path(view, near, far, np.int64(0)) == NONE:
        return False
    else:
        _answer_up_to(view, near)
        step = np.int64(1)
        while stored_path(view, near, far, step) != NONE:
            _extend(view, stored_path(view, near, far, step))
            step += 1
    while far != NONE:
        _extend(view, far)
        far = slots(view, _TARGET)[far]
    return True
