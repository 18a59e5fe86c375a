"""The scores of one attribute, by pushing residual out from its black vertices.

The invariant is that the true scores are `estimate + (I − damping·W)⁻¹·residual`. Pushing a vertex
moves its residual into its estimate and hands a share to each vertex that can step to it. The work
follows the attribute's surroundings, and nothing of the graph's size is cleared between attributes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, kernel, prefetch

_AHEAD = 8
_TOUCHED, _QUEUED = 1, 2


class Workspace(NamedTuple):
    """All zero between calls. The system gives it memory only where it is touched."""

    cells: Array  # (vertices, 2): estimate, residual
    flags: Array
    queue: Array
    touched: Array

    @staticmethod
    def of(count: int) -> Workspace:
        return Workspace(
            np.zeros((count, 2)),
            np.zeros(count, np.uint8),
            np.empty(count + 1, np.int64),
            np.empty(count, np.int64),
        )


class PushSettings(NamedTuple):
    restart: float
    tolerance: float  # a vertex is pushed while its |residual| is over this
    budget: int  # edges to visit before giving up


class Pushed(NamedTuple):
    vertices: Array  # those that were reached, in no order
    estimates: Array
    residual: float  # the largest |residual| left: at most the tolerance, unless the budget ran out


@kernel
def push(
    reverse: Csr, strengths: Array, black: Array, values: Array, settings: PushSettings, workspace: Workspace
) -> Pushed:
    """Estimate the scores of the attribute that has `values` on the vertices `black`.

    `reverse` is the transposed graph, and `strengths` are those of the out-edges. A vertex with no
    in-edge and no out-edge gets restart·b, as in a sweep.
    """
    in_offsets, in_neighbors, in_weights = reverse
    restart, tolerance, budget = settings
    cells, flags, queue, touched = workspace
    size, head, tail, reached, work = len(queue), 0, 0, 0, 0
    for at in range(len(black)):
        cells[black[at], 1], flags[black[at]] = restart * values[at], _TOUCHED | _QUEUED
        queue[at] = touched[at] = black[at]
        tail = reached = at + 1
    while head != tail and work <= budget:
        # Pushing a vertex reads its offsets, then its row, then its neighbours' cells. Each read misses
        # the cache and needs the one before, so each is asked for as the vertex nears the queue's head.
        waiting = tail - head + size * (tail < head)
        if waiting > 2 * _AHEAD:
            far, near, next_up = (
                queue[(head + 2 * _AHEAD) % size],
                queue[(head + _AHEAD) % size],
                queue[(head + 2) % size],
            )
            prefetch(in_offsets, far)
            prefetch(cells, far)
            prefetch(in_neighbors, in_offsets[near])
            for edge in range(in_offsets[next_up], min(in_offsets[next_up + 1], in_offsets[next_up] + 32)):
                prefetch(cells, in_neighbors[edge])
                prefetch(flags, in_neighbors[edge])
                prefetch(strengths, in_neighbors[edge])
        vertex, head = queue[head], (head + 1) % size
        moved = cells[vertex, 1]
        cells[vertex, 0] += moved
        cells[vertex, 1], flags[vertex] = 0.0, _TOUCHED
        work += 1 + in_offsets[vertex + 1] - in_offsets[vertex]
        for edge in range(in_offsets[vertex], in_offsets[vertex + 1]):
            other = in_neighbors[edge]
            weight = in_weights[edge] if len(in_weights) else 1.0
            cells[other, 1] += (1 - restart) * moved * (weight / strengths[other])
            if flags[other] == 0:
                flags[other], touched[reached] = _TOUCHED, other
                reached += 1
            if flags[other] == _TOUCHED and abs(cells[other, 1]) > tolerance:
                flags[other], queue[tail] = _TOUCHED | _QUEUED, other
                tail = (tail + 1) % size
    estimates, worst = np.empty(reached), 0.0
    for at in range(reached):
        prefetch(cells, touched[min(at + 2 * _AHEAD, reached - 1)])
        vertex = touched[at]
        # The true score is the estimate, plus this vertex's residual, plus what the residuals would still
        # hand to it along edges. The second term is known, so it is added, and only the third is error.
        estimates[at], worst = cells[vertex, 0] + cells[vertex, 1], max(worst, abs(cells[vertex, 1]))
        cells[vertex, 0] = cells[vertex, 1] = 0.0
        flags[vertex] = 0
    return Pushed(touched[:reached].copy(), estimates, worst)
