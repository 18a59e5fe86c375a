"""A trial's state: the record that kernels know as the view.

It is one record of counters and addresses, which `graphgen.sublinear.views` fills and keeps alive.
Addresses stand in for arrays because numba counts references to every array that crosses a call, which
costs more than a query does, and leaks them when an exception ends a trial.

Whatever a trial marks it also lists, so the next trial starts by undoing that list and never by clearing
an array of size n.

An algorithm may write notes on vertices, slots, a pool of words, and its answer. These show nothing of the
graph, so their use is neither counted nor refused.
"""

from __future__ import annotations

import ctypes
from typing import Any, TypeAlias

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic, typeof_impl

from graphgen.kernels.jit import inline, kernel
from graphgen.kernels.rng import draw

Pointer: TypeAlias = Any
Int64: TypeAlias = Any  # one type with `int` to numba, but not to mypy

UNSEEN = 255  # the depth of a vertex that the trial has not met
SLOTS = 3  # words of the workspace for each vertex
# These are numpy constants, since numba compiles a callee again for each Python literal.
NONE: Int64 = np.int64(-1)
# The bits of a vertex's notes. An algorithm gives FIRST and SECOND its own meanings.
DOMINATED = np.int64(1)
FIRST = np.int64(2)
SECOND = np.int64(4)

_ADDRESSES = (
    *("offsets", "neighbors", "ranked"),  # the graph; `ranked` has each row by falling degree
    *("core_rank", "link_bounds", "link_paths"),  # what `core-path` may store in advance
    *("black", "black_values"),  # an attribute: its ascending vertices, and their values
    *("depths", "notes", "covered"),  # for each vertex; `covered` counts its dominated neighbours
    *("known", "visited", "dominated", "answer", "terminals"),  # lists of vertices
    *("slots", "pool"),  # the workspace
)
_MODEL = ("list_depth", "degree_depth", "crawl_depth", "edge_depth", "sees_age", "sees_size", "sells_lookups")
_SIZES = ("size", "core_size", "black_count", "terminal_count", "pool_size", "budget")
_TRIAL = (
    *("jumps", "crawls", "lookups", "unspent", "draws", "pool_used", "buckets", "top_bucket"),
    *("known_count", "visited_count", "dominated_count", "answer_count"),
)


class View(ctypes.Structure):
    """The record of a trial. Kernels see a numpy record, but passing a real one would take 8 µs a call."""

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


# Each turns one of the record's addresses into a pointer that a kernel can index.
bytes_at, int32s_at, int64s_at = (_pointer_to(each) for each in (types.uint8, types.int32, types.int64))
float64s_at = _pointer_to(types.float64)


@intrinsic
def as_floats(typing_context: Any, words: Any) -> Any:
    """The same words of the pool or of a plane of slots, to hold floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(words), generate


@kernel
def begin(view: View, key: np.uint64, trial: int) -> None:
    """Forget the last trial, in time proportional to what it saw."""
    offsets = int64s_at(view.offsets)
    neighbors = int32s_at(view.neighbors)
    covered = int32s_at(view.covered)
    for at in range(view.known_count):
        vertex = int32s_at(view.known)[at]
        bytes_at(view.depths)[vertex] = UNSEEN
        bytes_at(view.notes)[vertex] = 0
    if view.dominated_count > view.size // 32:
        for vertex in range(view.size):
            covered[vertex] = 0
    else:
        for at in range(view.dominated_count):
            vertex = int32s_at(view.dominated)[at]
            for edge in range(offsets[vertex], offsets[vertex + 1]):
                covered[neighbors[edge]] = 0
    view.jumps = view.crawls = view.lookups = view.draws = view.pool_used = view.buckets = view.top_bucket = 0
    view.known_count = view.visited_count = view.dominated_count = view.answer_count = 0
    view.unspent = view.budget
    view.estimate = np.nan
    view.key = draw(key, 2 * trial)
    view.tie_key = draw(key, 2 * trial + 1)


@inline
def is_visited(view: View, vertex: int) -> bool:
    return bool(bytes_at(view.depths)[vertex] == 0)


@inline
def noted(view: View, vertex: int, mark: int) -> bool:
    """Tell whether this trial has given a vertex the mark."""
    return bool(bytes_at(view.notes)[vertex] & mark)


@inline
def note(view: View, vertex: int, mark: int) -> None:
    """Mark a vertex that the trial has met, until the trial ends."""
    bytes_at(view.notes)[vertex] |= mark


@inline
def vertices(address: int) -> Pointer:
    """One of the view's lists: `known`, `visited`, `dominated` or `answer`."""
    return int32s_at(address)


@inline
def slots(view: View, plane: int) -> Pointer:
    """Return one of the `SLOTS` planes, which has a word for each vertex and one more.

    It holds what earlier trials left, so write before reading.
    """
    return int64s_at(view.slots + 8 * plane * (view.size + 1))


@inline
def pool(view: View) -> Pointer:
    """Return the words that `allocate` hands out."""
    return int64s_at(view.pool)


@inline
def allocate(view: View, words: int) -> int:
    """Reserve `words` words of the pool until the trial ends, and return the place of the first."""
    if view.pool_used + words > view.pool_size:
        raise OutOfRoom
    view.pool_used += words
    return view.pool_used - words


@inline
def propose(view: View, vertex: int) -> None:
    """Make one vertex the answer. It stands if the budget ends the trial."""
    int32s_at(view.answer)[0] = vertex
    view.answer_count = 1
