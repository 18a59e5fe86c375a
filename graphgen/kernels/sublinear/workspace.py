"""What an algorithm may write during a trial: notes on vertices, slots, a pool of words, and its answer.

None of it shows anything of the graph, so none of it is counted or refused.
"""

from __future__ import annotations

from graphgen.kernels.jit import inline
from graphgen.kernels.sublinear.record import OutOfRoom, Pointer, View, bytes_at, int32s_at, int64s_at


@inline
def is_visited(view: View, vertex: int) -> bool:
    return bool(bytes_at(view.depths)[vertex] == 0)


@inline
def noted(view: View, vertex: int, mark: int) -> bool:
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
    """A word for each vertex, and one more. They hold what earlier trials left: write before reading."""
    return int64s_at(view.slots + 8 * plane * (view.size + 1))


@inline
def pool(view: View) -> Pointer:
    return int64s_at(view.pool)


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
    int32s_at(view.answer)[0] = vertex
    view.answer_count = 1
