"""The view: an algorithm's only door to the graph. It counts queries, and refuses looks beyond its model.

A vertex's *depth* is its distance from the visited vertices, as far as the trial has looked. A model is
the greatest depth at which each kind of look is allowed. In `1-local`, for example, a vertex at depth 0
shows its neighbours, and one at depth 1 only its degree.
"""

from __future__ import annotations

import numpy as np
from numba import carray

from graphgen.kernels.csr import first_at_least, holds
from graphgen.kernels.jit import inline, kernel, prefetch
from graphgen.kernels.rng import below, draw, permute, uniform
from graphgen.kernels.sublinear.record import (
    DOMINATED,
    NONE,
    UNSEEN,
    Int64,
    OverBudget,
    View,
    VisibilityError,
    bytes_at,
    float64s_at,
    int32s_at,
    int64s_at,
    noted,
    slots,
)

# Randomness


@inline
def pick(view: View, bound: int) -> Int64:
    """The trial's next uniform integer in [0, bound)."""
    view.draws += 1
    return below(draw(view.key, view.draws), bound)


@inline
def chance(view: View) -> float:
    """The trial's next uniform number in [0, 1)."""
    view.draws += 1
    return float(uniform(draw(view.key, view.draws)))


@inline
def priority(view: View, amount: int, vertex: int) -> int:
    """Make a key that orders vertices by `amount` (under 2³¹), and then by the trial's hash, never by id."""
    return (amount << 32) | int(np.int64(draw(view.tie_key, vertex) >> np.uint64(33)))


@kernel
def shuffled_place(view: View, vertex: int, place: int, count: int) -> int:
    """The image of `place` under the trial's own order of a vertex's `count` neighbours."""
    return permute(draw(view.tie_key, ~vertex), place, count)


# Queries, which are counted


@inline
def _spend(view: View) -> None:
    """Take one query from the budget, or end the trial if none is left."""
    if view.unspent == 0:
        raise OverBudget
    view.unspent -= 1


@inline
def _see(view: View, vertex: int, depth: int) -> None:
    """Record that a vertex is at most at this depth."""
    depths = bytes_at(view.depths)
    if depth < depths[vertex]:
        if depths[vertex] == UNSEEN:
            int32s_at(view.known)[view.known_count] = vertex
            view.known_count += 1
        depths[vertex] = depth


@kernel
def _visit(view: View, vertex: int) -> None:
    if bytes_at(view.depths)[vertex]:
        _see(view, vertex, np.int64(0))
        int32s_at(view.visited)[view.visited_count] = vertex
        view.visited_count += 1


@inline
def sample(view: View) -> int:
    """Draw a uniform vertex. It counts as a jump, but is no visit, and shows nothing around the vertex."""
    _spend(view)
    view.jumps += 1
    vertex = pick(view, view.size)
    prefetch(carray(int64s_at(view.offsets), 1), vertex)
    return vertex


@kernel
def jump(view: View) -> int:
    """Visit a uniform vertex."""
    vertex = sample(view)
    _visit(view, vertex)
    return vertex


@kernel
def jump_afar(view: View) -> int:
    """Jump until a vertex is not dominated, and visit that one alone. There must be one."""
    vertex = sample(view)
    while noted(view, vertex, DOMINATED):
        vertex = sample(view)
    _visit(view, vertex)
    return vertex


@kernel
def start(view: View, terminal: int) -> int:
    """Visit one of the trial's given vertices. It counts as a jump."""
    _spend(view)
    view.jumps += 1
    vertex = int64s_at(view.terminals)[terminal]
    _visit(view, vertex)
    return vertex


@kernel
def crawl(view: View, vertex: int) -> None:
    """Visit a vertex that is in sight. A second visit counts too."""
    if bytes_at(view.depths)[vertex] > view.crawl_depth:
        raise VisibilityError("crawled to a vertex that is out of sight")
    _spend(view)
    view.crawls += 1
    _visit(view, vertex)


@inline
def _look_up(view: View) -> None:
    if not view.sells_lookups:
        raise VisibilityError("made a degree or neighbour query")
    _spend(view)
    view.lookups += 1


@inline
def ask_degree(view: View, vertex: int) -> int:
    """Learn any vertex's degree, for one query."""
    _look_up(view)
    return int64s_at(view.offsets)[vertex + 1] - int64s_at(view.offsets)[vertex]


@inline
def ask_neighbor(view: View, vertex: int, place: int) -> Int64:
    """Learn one neighbour of any vertex, for one query. `place` is under the vertex's degree."""
    _look_up(view)
    return np.int64(int32s_at(view.neighbors)[int64s_at(view.offsets)[vertex] + place])


@inline
def expect_degree(view: View, vertex: int) -> None:
    """Tell the processor that this degree is wanted soon. It shows nothing."""
    prefetch(carray(int64s_at(view.offsets), 1), vertex)


@inline
def expect_neighbor(view: View, vertex: int, place: int) -> None:
    """Tell the processor that this neighbour is wanted soon. It shows nothing."""
    prefetch(carray(int32s_at(view.neighbors), 1), int64s_at(view.offsets)[vertex] + place)


@inline
def expect_gain(view: View, vertex: int) -> None:
    """Tell the processor that this gain is wanted soon. It shows nothing."""
    expect_degree(view, vertex)
    prefetch(carray(int32s_at(view.covered), 1), vertex)
    prefetch(carray(bytes_at(view.depths), 1), vertex)


@inline
def expect_row(view: View, vertex: int, least_gain: int) -> None:
    """Tell the processor that these neighbours are wanted soon, if they gain enough. It shows nothing."""
    first, stop = int64s_at(view.offsets)[vertex], int64s_at(view.offsets)[vertex + 1]
    wanted = stop - first - int32s_at(view.covered)[vertex] >= least_gain
    prefetch(carray(int32s_at(view.neighbors), 1), first * wanted)
    prefetch(carray(int32s_at(view.neighbors), 1), (stop - 1) * wanted)


# Looks, which are free where the model allows them


@kernel
def size(view: View) -> int:
    if not view.sees_size:
        raise VisibilityError("asked for the number of vertices")
    return view.size


@inline
def degree(view: View, vertex: int) -> int:
    if bytes_at(view.depths)[vertex] > view.degree_depth:
        raise VisibilityError("asked for a degree that is out of sight")
    return int64s_at(view.offsets)[vertex + 1] - int64s_at(view.offsets)[vertex]


@kernel
def value(view: View, vertex: int) -> float:
    """The attribute's value at a vertex in sight. Where a degree costs a query, so does this."""
    if view.sells_lookups:
        _look_up(view)
    elif bytes_at(view.depths)[vertex] > view.crawl_depth:
        raise VisibilityError("asked for a value that is out of sight")
    black = int64s_at(view.black)
    place = first_at_least(black, 0, view.black_count, vertex)
    return (
        float64s_at(view.black_values)[place] if place < view.black_count and black[place] == vertex else 0.0
    )


@inline
def _listed(view: View, rows: int, vertex: int, place: int) -> Int64:
    """Return an entry of a vertex's row, which comes into sight. `rows` is the view's address of the rows."""
    depth = np.int64(bytes_at(view.depths)[vertex])
    if depth > view.list_depth:
        raise VisibilityError("asked for neighbours that are out of sight")
    found = np.int64(int32s_at(rows)[int64s_at(view.offsets)[vertex] + place])
    _see(view, found, depth + 1)
    return found


@kernel
def neighbor(view: View, vertex: int, place: int) -> int:
    """One of a vertex's neighbours. Their order follows the ids, so it must decide nothing."""
    return _listed(view, view.neighbors, vertex, place)


@kernel
def ranked_neighbor(view: View, vertex: int, place: int) -> int:
    """The neighbour with the `place`-th highest degree, so that a hub's best neighbour costs no scan."""
    if bytes_at(view.depths)[vertex] >= view.degree_depth:
        raise VisibilityError("ranked neighbours whose degrees are out of sight")
    return _listed(view, view.ranked, vertex, place)


@kernel
def aged_neighbor(view: View, vertex: int, place: int) -> int:
    """The `place`-th oldest neighbour, where a lower id is older."""
    if not view.sees_age:
        raise VisibilityError("asked for an age")
    return neighbor(view, vertex, place)


@kernel
def random_step(view: View, vertex: int) -> int:
    """Crawl to a uniform neighbour. A vertex that has none stays."""
    count = degree(view, vertex)
    if count:
        vertex = neighbor(view, vertex, pick(view, count))
        crawl(view, vertex)
    return vertex


@kernel
def adjacent(view: View, one: int, other: int) -> bool:
    """Whether there is an edge from `one` to `other`."""
    near = bytes_at(view.depths)[one]
    far = bytes_at(view.depths)[other]
    if near > view.list_depth and max(near, far) > view.edge_depth:
        raise VisibilityError("asked about an edge that is out of sight")
    offsets = int64s_at(view.offsets)
    return holds(int32s_at(view.neighbors), offsets[one], offsets[one + 1], other)


@kernel
def reveal(view: View, vertex: int) -> None:
    """Look at all that a visit brings into sight, which makes every depth exact."""
    depth = np.int64(bytes_at(view.depths)[vertex])
    queue = slots(view, np.int64(0))
    head = 0
    tail = 1
    queue[0] = vertex
    while head < tail and depth <= view.list_depth < UNSEEN:
        for edge in range(int64s_at(view.offsets)[queue[head]], int64s_at(view.offsets)[queue[head] + 1]):
            other = np.int64(int32s_at(view.neighbors)[edge])
            if bytes_at(view.depths)[other] > depth + 1:
                _see(view, other, depth + 1)
                queue[tail] = other
                tail += 1
        head += 1
        if head < tail:
            depth = np.int64(bytes_at(view.depths)[queue[head]])


@kernel
def dominate(view: View, vertex: int) -> None:
    """List a visited vertex and its neighbours as dominated, and keep `gain` up to date."""
    if bytes_at(view.depths)[vertex]:
        raise VisibilityError("dominated from a vertex that it has not visited")
    offsets = int64s_at(view.offsets)
    neighbors = int32s_at(view.neighbors)
    notes = bytes_at(view.notes)
    dominated = int32s_at(view.dominated)
    covered = int32s_at(view.covered)
    before = count = view.dominated_count
    dominated[count] = vertex
    count += 1 - (notes[vertex] & DOMINATED)
    notes[vertex] |= DOMINATED
    for edge in range(offsets[vertex], offsets[vertex + 1]):  # branch-free: half of them are new
        other = np.int64(neighbors[edge])
        expect_gain(view, other)
        dominated[count] = other
        count += 1 - (notes[other] & DOMINATED)
        notes[other] |= DOMINATED
    view.dominated_count = count
    for at in range(before, count):
        expect_row(view, np.int64(dominated[at]), np.int64(0))
        _see(view, np.int64(dominated[at]), np.int64(1))
    if view.edge_depth:
        for at in range(before, count):
            for edge in range(offsets[dominated[at]], offsets[dominated[at] + 1]):
                covered[neighbors[edge]] += 1


@inline
def gain(view: View, vertex: int) -> int:
    """Count a vertex's neighbours that are not dominated. Only a model with a + in its name shows this."""
    if view.edge_depth == 0 or bytes_at(view.depths)[vertex] > view.edge_depth:
        raise VisibilityError("asked which neighbours of a vertex are dominated")
    return degree(view, vertex) - int32s_at(view.covered)[vertex]


@inline
def core_rank(view: View, vertex: int) -> Int64:
    """A vertex's place in the stored core, or −1."""
    return np.int64(int32s_at(view.core_rank)[vertex])


@kernel
def stored_path(view: View, one: int, other: int, step: int) -> Int64:
    """The `step`-th vertex of the stored path between two core vertices, or −1 past its end."""
    low, high = core_rank(view, one), core_rank(view, other)
    pair = min(low, high) * view.core_size + max(low, high)
    first, stop = int64s_at(view.link_bounds)[pair], int64s_at(view.link_bounds)[pair + 1]
    if step >= stop - first:
        return NONE
    return np.int64(int32s_at(view.link_paths)[first + step if low < high else stop - 1 - step])
