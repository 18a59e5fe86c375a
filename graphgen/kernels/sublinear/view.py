"""The view: an algorithm's only door to the graph. It counts queries, and refuses looks beyond its model.

A view is one record of counters and addresses, which `graphgen.sublinear.view.Memory` fills and keeps alive.
Addresses stand in for arrays because numba counts references to every array that crosses a call, which
costs more than a query does, and leaks them when an exception ends a trial.

A vertex's *depth* is its distance from the visited vertices, as far as the trial has looked. A model is
the greatest depth at which each kind of look is allowed. Whatever a trial marks it also lists, so the
next trial starts by undoing that list and never by clearing an array of size n.
"""

from __future__ import annotations

import ctypes
from typing import Any, TypeAlias

import numpy as np
from numba import carray, from_dtype, types
from numba.extending import intrinsic, typeof_impl

from graphgen.kernels.csr import holds
from graphgen.kernels.jit import inline, kernel, prefetch
from graphgen.kernels.rng import below, draw, permute

Pointer: TypeAlias = Any
Int64: TypeAlias = Any  # one type with `int` to numba, but not to mypy

_ADDRESSES = (
    *("offsets", "neighbors", "ranked"),  # the graph; `ranked` has each row by falling degree
    *("core_rank", "link_bounds", "link_paths"),  # what `core-path` may store in advance
    *("depths", "notes", "covered"),  # for each vertex; `covered` counts its dominated neighbours
    *("known", "visited", "dominated", "answer", "terminals"),  # lists of vertices
    *("slots", "pool"),  # an algorithm's own memory
)
_MODEL = ("list_depth", "degree_depth", "crawl_depth", "edge_depth", "sees_age", "sees_size", "sells_lookups")
_SIZES = ("size", "core_size", "terminal_count", "pool_size", "budget")
_TRIAL = (
    *("jumps", "crawls", "lookups", "unspent", "draws", "pool_used", "buckets", "top_bucket"),
    *("known_count", "visited_count", "dominated_count", "answer_count"),
)


class View(ctypes.Structure):
    """Kernels see this as a numpy record. Passing a real one from Python would take 8 µs a call."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in (*_ADDRESSES, *_MODEL, *_SIZES, *_TRIAL)),
        *(("key", ctypes.c_uint64), ("tie_key", ctypes.c_uint64), ("estimate", ctypes.c_double)),
    )

    @property
    def data(self) -> View:
        """Where numba looks for a record's buffer."""
        return self


_RECORD = from_dtype(np.dtype(list(View._fields_), align=True))
typeof_impl.register(View)(lambda value, context: _RECORD)


UNSEEN = 255  # the depth of a vertex that the trial has not met
SLOTS = 3  # words of an algorithm's own memory for each vertex
# numpy constants, since numba compiles a callee again for each Python literal.
NONE: Int64 = np.int64(-1)
DOMINATED, FIRST, SECOND = np.int64(1), np.int64(2), np.int64(4)  # notes; the last two are the algorithm's


class OverBudget(Exception):
    """A query beyond the budget, which ends the trial."""


class OutOfRoom(Exception):
    """The pool is full. The trial is run again with a larger one."""


class VisibilityError(Exception):
    """An algorithm looked at something that its model does not show."""


def _pointer_to(element: Any) -> Any:
    @intrinsic
    def cast(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return cast


_bytes, _int32s, _int64s = (_pointer_to(each) for each in (types.uint8, types.int32, types.int64))


@kernel
def begin(view: View, key: np.uint64, trial: int) -> None:
    """Forget the last trial, in time proportional to what it saw."""
    offsets, neighbors, covered = _int64s(view.offsets), _int32s(view.neighbors), _int32s(view.covered)
    for at in range(view.known_count):
        vertex = _int32s(view.known)[at]
        _bytes(view.depths)[vertex], _bytes(view.notes)[vertex] = UNSEEN, 0
    if view.dominated_count > view.size // 32:
        for vertex in range(view.size):
            covered[vertex] = 0
    else:
        for at in range(view.dominated_count):
            vertex = _int32s(view.dominated)[at]
            for edge in range(offsets[vertex], offsets[vertex + 1]):
                covered[neighbors[edge]] = 0
    view.jumps = view.crawls = view.lookups = view.draws = view.pool_used = view.buckets = view.top_bucket = 0
    view.known_count = view.visited_count = view.dominated_count = view.answer_count = 0
    view.unspent, view.estimate = view.budget, np.nan
    view.key, view.tie_key = draw(key, 2 * trial), draw(key, 2 * trial + 1)


# Randomness


@inline
def pick(view: View, bound: int) -> Int64:
    """The trial's next uniform integer in [0, bound)."""
    view.draws += 1
    return below(draw(view.key, view.draws), bound)


@inline
def priority(view: View, amount: int, vertex: int) -> int:
    """Orders by `amount` (under 2³¹), and then by a hash of the trial's own. Never by id."""
    return (amount << 32) | int(np.int64(draw(view.tie_key, vertex) >> np.uint64(33)))


@kernel
def shuffled_place(view: View, vertex: int, place: int, count: int) -> int:
    """The image of `place` under the trial's own order of a vertex's `count` neighbours."""
    return permute(draw(view.tie_key, ~vertex), place, count)


# Queries, which are counted


@inline
def _spend(view: View) -> None:
    if view.unspent == 0:
        raise OverBudget
    view.unspent -= 1


@inline
def _see(view: View, vertex: int, depth: int) -> None:
    depths = _bytes(view.depths)
    if depth < depths[vertex]:
        if depths[vertex] == UNSEEN:
            _int32s(view.known)[view.known_count] = vertex
            view.known_count += 1
        depths[vertex] = depth


@kernel
def _visit(view: View, vertex: int) -> None:
    if _bytes(view.depths)[vertex]:
        _see(view, vertex, np.int64(0))
        _int32s(view.visited)[view.visited_count] = vertex
        view.visited_count += 1


@inline
def sample(view: View) -> int:
    """A jump that does not visit: it gives a uniform vertex, and shows nothing around it."""
    _spend(view)
    view.jumps += 1
    vertex = pick(view, view.size)
    prefetch(carray(_int64s(view.offsets), 1), vertex)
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
    vertex = _int64s(view.terminals)[terminal]
    _visit(view, vertex)
    return vertex


@kernel
def crawl(view: View, vertex: int) -> None:
    """Visit a vertex that is in sight. A second visit counts too."""
    if _bytes(view.depths)[vertex] > view.crawl_depth:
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
    """A degree query."""
    _look_up(view)
    return _int64s(view.offsets)[vertex + 1] - _int64s(view.offsets)[vertex]


@inline
def ask_neighbor(view: View, vertex: int, place: int) -> Int64:
    """A neighbour query. `place` is under the vertex's degree."""
    _look_up(view)
    return np.int64(_int32s(view.neighbors)[_int64s(view.offsets)[vertex] + place])


@inline
def expect_degree(view: View, vertex: int) -> None:
    """Tell the processor that this degree is wanted soon. It shows nothing."""
    prefetch(carray(_int64s(view.offsets), 1), vertex)


@inline
def expect_neighbor(view: View, vertex: int, place: int) -> None:
    """Tell the processor that this neighbour is wanted soon. It shows nothing."""
    prefetch(carray(_int32s(view.neighbors), 1), _int64s(view.offsets)[vertex] + place)


@inline
def expect_gain(view: View, vertex: int) -> None:
    """Tell the processor that this gain is wanted soon. It shows nothing."""
    expect_degree(view, vertex)
    prefetch(carray(_int32s(view.covered), 1), vertex)
    prefetch(carray(_bytes(view.depths), 1), vertex)


@inline
def expect_row(view: View, vertex: int, least_gain: int) -> None:
    """Tell the processor that these neighbours are wanted soon, if they gain enough. It shows nothing."""
    first, stop = _int64s(view.offsets)[vertex], _int64s(view.offsets)[vertex + 1]
    wanted = stop - first - _int32s(view.covered)[vertex] >= least_gain
    prefetch(carray(_int32s(view.neighbors), 1), first * wanted)
    prefetch(carray(_int32s(view.neighbors), 1), (stop - 1) * wanted)


# Looks, which are free where the model allows them


@kernel
def size(view: View) -> int:
    if not view.sees_size:
        raise VisibilityError("asked for the number of vertices")
    return view.size


@inline
def degree(view: View, vertex: int) -> int:
    if _bytes(view.depths)[vertex] > view.degree_depth:
        raise VisibilityError("asked for a degree that is out of sight")
    return _int64s(view.offsets)[vertex + 1] - _int64s(view.offsets)[vertex]


@inline
def _listed(view: View, rows: int, vertex: int, place: int) -> Int64:
    depth = np.int64(_bytes(view.depths)[vertex])
    if depth > view.list_depth:
        raise VisibilityError("asked for neighbours that are out of sight")
    found = np.int64(_int32s(rows)[_int64s(view.offsets)[vertex] + place])
    _see(view, found, depth + 1)
    return found


@kernel
def neighbor(view: View, vertex: int, place: int) -> int:
    """One of a vertex's neighbours. Their order follows the ids, so it must decide nothing."""
    return _listed(view, view.neighbors, vertex, place)


@kernel
def ranked_neighbor(view: View, vertex: int, place: int) -> int:
    """The neighbour with the `place`-th highest degree, so that a hub's best neighbour costs no scan."""
    if _bytes(view.depths)[vertex] >= view.degree_depth:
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
    near, far = _bytes(view.depths)[one], _bytes(view.depths)[other]
    if near > view.list_depth and max(near, far) > view.edge_depth:
        raise VisibilityError("asked about an edge that is out of sight")
    offsets = _int64s(view.offsets)
    return holds(_int32s(view.neighbors), offsets[one], offsets[one + 1], other)


@kernel
def reveal(view: View, vertex: int) -> None:
    """Look at all that a visit brings into sight, which makes every depth exact."""
    depth = np.int64(_bytes(view.depths)[vertex])
    queue, head, tail = slots(view, np.int64(0)), 0, 1
    queue[0] = vertex
    while head < tail and depth <= view.list_depth < UNSEEN:
        for edge in range(_int64s(view.offsets)[queue[head]], _int64s(view.offsets)[queue[head] + 1]):
            other = np.int64(_int32s(view.neighbors)[edge])
            if _bytes(view.depths)[other] > depth + 1:
                _see(view, other, depth + 1)
                queue[tail] = other
                tail += 1
        head += 1
        if head < tail:
            depth = np.int64(_bytes(view.depths)[queue[head]])


@kernel
def dominate(view: View, vertex: int) -> None:
    """List a visited vertex and its neighbours as dominated, and keep `gain` up to date."""
    if _bytes(view.depths)[vertex]:
        raise VisibilityError("dominated from a vertex that it has not visited")
    offsets, neighbors, notes = _int64s(view.offsets), _int32s(view.neighbors), _bytes(view.notes)
    dominated, covered = _int32s(view.dominated), _int32s(view.covered)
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
    """How many of a vertex's neighbours are not dominated: what the + of a model adds to a degree."""
    if view.edge_depth == 0 or _bytes(view.depths)[vertex] > view.edge_depth:
        raise VisibilityError("asked which neighbours of a vertex are dominated")
    return degree(view, vertex) - _int32s(view.covered)[vertex]


@inline
def core_rank(view: View, vertex: int) -> Int64:
    """A vertex's place in the stored core, or −1."""
    return np.int64(_int32s(view.core_rank)[vertex])


@kernel
def stored_path(view: View, one: int, other: int, step: int) -> Int64:
    """The `step`-th vertex of the stored path between two core vertices, or −1 past its end."""
    low, high = core_rank(view, one), core_rank(view, other)
    pair = min(low, high) * view.core_size + max(low, high)
    first, stop = _int64s(view.link_bounds)[pair], _int64s(view.link_bounds)[pair + 1]
    if step >= stop - first:
        return NONE
    return np.int64(_int32s(view.link_paths)[first + step if low < high else stop - 1 - step])


# The algorithm's own memory


@inline
def is_visited(view: View, vertex: int) -> bool:
    return bool(_bytes(view.depths)[vertex] == 0)


@inline
def noted(view: View, vertex: int, mark: int) -> bool:
    return bool(_bytes(view.notes)[vertex] & mark)


@inline
def note(view: View, vertex: int, mark: int) -> None:
    """Mark a vertex that the trial has met, until the trial ends."""
    _bytes(view.notes)[vertex] |= mark


@inline
def vertices(address: int) -> Pointer:
    """One of the view's lists: `known`, `visited`, `dominated` or `answer`."""
    return _int32s(address)


@inline
def slots(view: View, plane: int) -> Pointer:
    """A word for each vertex, and one more. They hold what earlier trials left: write before reading."""
    return _int64s(view.slots + 8 * plane * (view.size + 1))


@inline
def pool(view: View) -> Pointer:
    return _int64s(view.pool)


@inline
def allocate(view: View, words: int) -> int:
    """The place in the pool of `words` unused words."""
    if view.pool_used + words > view.pool_size:
        raise OutOfRoom
    view.pool_used += words
    return view.pool_used - words


@inline
def propose(view: View, vertex: int) -> None:
    """Make one vertex the answer. It stands if the budget ends the trial."""
    _int32s(view.answer)[0] = vertex
    view.answer_count = 1


@kernel
def keep_highest(view: View, vertex: int) -> None:
    """Propose a vertex if its degree is the highest so far."""
    best = np.int64(_int32s(view.answer)[0]) if view.answer_count else vertex
    if priority(view, degree(view, vertex), vertex) >= priority(view, degree(view, best), best):
        propose(view, vertex)
