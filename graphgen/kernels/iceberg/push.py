"""The scores of one attribute, by pushing residual out from its black vertices.

The invariant is that the true scores are `estimate + (I − damping·W)⁻¹·residual`. Pushing a vertex
moves its residual into its estimate and hands a share to each vertex that can step to it. The work
follows the attribute's surroundings, and nothing of the graph's size is cleared between attributes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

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


@kernel
def push(
    in_offsets: Array,
    in_neighbors: Array,
    in_weights: Array,
    strengths: Array,
    black: Array,
    values: Array,
    restart: float,
    tolerance: float,
    budget: int,
    cells: Array,
    flags: Array,
    queue: Array,
    touched: Array,
) -> tuple[Array, Array, float]:
    """The vertices reached (in no order), their estimates, and the largest |residual| left.

    That is at most `tolerance`, unless the work passed `budget` edges. `strengths` are those of the
    out-edges. A vertex with no in-edge and no out-edge gets restart·b, as in a sweep.
    """
    size, head, tail, reached, work = len(queue), 0, 0, 0, 0
    for at in range(len(black)):
        cells[black[at], 1], flags[black[at]] = restart * values[at], _TOUCHED | _QUEUED
        queue[at] = touched[at] = black[at]
        tail = reached = at + 1
    while head != tail and work <= budget:
        # Each vertex in the queue is a chain of three misses, asked for in stages.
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
        # Keeping the residual is a free push without the hand-out, which only lowers the error.
        estimates[at], worst = cells[vertex, 0] + cells[vertex, 1], max(worst, abs(cells[vertex, 1]))
        cells[vertex, 0] = cells[vertex, 1] = 0.0
        flags[vertex] = 0
    return touched[:reached].copy(), estimates, worst
