"""The scores of one attribute, by pushing residual out from its black vertices.

The invariant is that the true scores are `estimate + (I − damping·W)⁻¹·residual`. Pushing a vertex
moves its residual into its estimate and hands a share to each vertex that can step to it. The work
follows the attribute's surroundings, and nothing of the graph's size is cleared between attributes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, number_type
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch, prefetch_to_l2

_BATCH = 32  # vertices whose edges are asked for together
_EDGES_AHEAD = 256  # of each
_CELL = np.dtype(
    [("estimate", np.float64), ("residual", np.float64), ("share", np.float64), ("is_queued", np.bool_)],
    align=True,
)


class Workspace(NamedTuple):
    """The arrays that `push` uses again for each attribute. They take memory only where they are touched.

    A vertex gets the next slot when it is first reached, so the cells in use lie together in the cache.
    """

    slots: Array  # by vertex: its slot + 1. All zero between calls
    vertices: Array  # by slot
    cells: Array  # by slot. `share` is damping over the vertex's strength
    queue: Array  # a ring of slots

    @staticmethod
    def of(count: int) -> Workspace:
        number = number_type(count + 1)
        return Workspace(
            np.zeros(count, number),
            np.empty(count, np.int64),
            np.empty(count, _CELL),
            np.empty(count + 1, number),
        )


class PushSettings(NamedTuple):
    restart: float
    tolerance: float  # a vertex is pushed while its |residual| is over this
    budget: int  # edges to visit before giving up


class PushResult(NamedTuple):
    """The estimates of one attribute's scores. A vertex that is not listed has the estimate 0."""

    vertices: Array  # those that were reached, the black ones first
    estimates: Array
    residual: float  # the largest |residual| left: at most the tolerance, unless the budget ran out


@borrowing
def _ask_ahead(reverse: Csr, strengths: Array, workspace: Workspace, start: int, stop: int) -> None:
    """Prefetch for a span of the queue in three passes: offsets, then edges, then the neighbours' data."""
    offsets, neighbors, _ = reverse
    slots, vertices, _, queue = workspace
    for at in range(start, stop):
        prefetch(offsets, vertices[queue[at]])
    for at in range(start, stop):
        first = offsets[vertices[queue[at]]]
        prefetch(neighbors, first)
        prefetch(neighbors, first + 16)
    for at in range(start, stop):
        vertex = vertices[queue[at]]
        for edge in range(offsets[vertex], min(offsets[vertex + 1], offsets[vertex] + _EDGES_AHEAD)):
            prefetch_to_l2(slots, neighbors[np.uint64(edge)])
            prefetch_to_l2(strengths, neighbors[np.uint64(edge)])


@borrowing
def _reach(workspace: Workspace, vertex: int, slot: int, share: float) -> None:
    """Give a slot, with an empty cell, to a vertex that is reached for the first time."""
    workspace.slots[np.uint64(vertex)] = slot + 1
    workspace.vertices[np.uint64(slot)] = vertex
    cell = workspace.cells[np.uint64(slot)]
    cell.estimate = 0.0
    cell.residual = 0.0
    cell.share = share
    cell.is_queued = False


@kernel
def push(
    reverse: Csr, strengths: Array, black: Array, values: Array, settings: PushSettings, workspace: Workspace
) -> PushResult:
    """Estimate the scores of the attribute that has `values` on the vertices `black`.

    `reverse` is the transposed graph, and `strengths` are those of the out-edges. A vertex with no
    in-edge and no out-edge gets restart·b, as in a sweep.
    """
    in_offsets, in_neighbors, in_weights = reverse
    restart, tolerance, budget = settings
    slots, vertices, cells, queue = workspace
    damping = 1 - restart
    head = 0
    work = 0
    tail = reached = len(black)
    for slot in range(len(black)):
        _reach(workspace, black[slot], slot, damping / strengths[black[slot]])
        cells[slot].residual = restart * values[slot]
        cells[slot].is_queued = True
        queue[slot] = slot
    while head != tail and work <= budget:
        stop = min(head + _BATCH, tail if head < tail else len(queue))
        _ask_ahead(reverse, strengths, workspace, head, stop)
        for at in range(head, stop):
            vertex = vertices[queue[at]]
            pushed = cells[queue[at]]
            moved = pushed.residual
            pushed.estimate = pushed.estimate + moved
            pushed.residual = 0.0
            pushed.is_queued = False
            work += 1 + in_offsets[vertex + 1] - in_offsets[vertex]
            for edge in range(in_offsets[vertex], in_offsets[vertex + 1]):
                other = in_neighbors[np.uint64(edge)]
                slot = slots[np.uint64(other)] - 1
                if slot < 0:
                    slot = reached
                    reached += 1
                    _reach(workspace, other, slot, damping / strengths[np.uint64(other)])
                cell = cells[np.uint64(slot)]
                cell.residual += moved * (cell.share * in_weights[edge] if len(in_weights) else cell.share)
                if abs(cell.residual) > tolerance and not cell.is_queued:
                    cell.is_queued = True
                    queue[tail] = slot
                    tail = tail + 1 if tail + 1 < len(queue) else 0
        head = stop if stop < len(queue) else 0
    estimates = np.empty(reached)
    worst = 0.0
    for slot in range(reached):
        # The true score is the estimate, plus this vertex's residual, plus what the residuals would still
        # hand to it along edges. The second term is known, so it is added, and only the third is error.
        estimates[slot] = cells[slot].estimate + cells[slot].residual
        worst = max(worst, abs(cells[slot].residual))
        slots[vertices[slot]] = 0
    return PushResult(vertices[:reached].copy(), estimates, worst)
