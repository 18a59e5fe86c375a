"""An order of the vertices in which in-place sweeps are parallel and yet repeatable.

Vertices of one colour share no edge, so threads may update them in any order and get the same
bits. Within a colour they are ordered by degree, which makes the sweep's loop lengths predictable.
"""

from __future__ import annotations

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, kernel, prefetch

DEGREE_CLASSES = 64
_AHEAD = 32


@kernel
def color_classes(graph: Csr, reverse: Csr) -> Array:
    """Greedy colours, as `colour · DEGREE_CLASSES + capped degree` (int32).

    `reverse` is the transposed graph, or has empty arrays for an undirected one.
    """
    offsets, neighbors, _ = graph
    in_offsets, in_neighbors, _ = reverse
    count, last = len(offsets) - 1, len(neighbors) - 1
    # Colours under 255 are read from a byte array, which is far more often in the CPU's cache.
    small_marks, classes = np.zeros(count, np.uint8), np.empty(count, np.int32)
    # For each colour + 1, the last vertex that had a neighbour of that colour.
    taken_by = np.full(int(2 * np.sqrt(len(neighbors))) + 258, -1, np.int64)
    for vertex in range(count):
        for side in range(2 if len(in_offsets) else 1):
            bounds, others = (in_offsets, in_neighbors) if side else (offsets, neighbors)
            for edge in range(bounds[vertex], bounds[vertex + 1]):
                prefetch(small_marks, others[np.uint64(min(edge + _AHEAD, last))])
                other = np.uint64(others[np.uint64(edge)])
                mark = int(np.int64(small_marks[other]))  # 0 while it has no colour
                taken_by[np.uint64(mark if mark < 255 else classes[other] // DEGREE_CLASSES + 1)] = vertex
        mark = 1
        while taken_by[mark] == vertex:
            mark += 1
        small_marks[vertex] = min(mark, 255)
        degree = offsets[vertex + 1] - offsets[vertex]
        classes[vertex] = (mark - 1) * DEGREE_CLASSES + min(degree, DEGREE_CLASSES - 1)
    return classes


@kernel
def arrange(offsets: Array, classes: Array, class_starts: Array, places: Array) -> Array:
    """Fill `places` with each vertex's row in order of class. Returns the rows' offsets."""
    cursor, moved = class_starts.copy(), np.zeros(len(offsets), np.int64)
    for vertex in range(len(classes)):
        row = cursor[classes[vertex]]
        cursor[classes[vertex]] += 1
        places[vertex], moved[row + 1] = row, offsets[vertex + 1] - offsets[vertex]
    for row in range(len(classes)):
        moved[row + 1] += moved[row]
    return moved


@kernel
def move_rows(graph: Csr, places: Array, start: int, stop: int, moved: Csr) -> None:
    """Copy rows `start` to `stop` to their places in `moved`, renumbering their neighbours."""
    offsets, neighbors, weights = graph
    new_offsets, new_neighbors, new_weights = moved
    last = len(neighbors) - 1
    for vertex in range(start, stop):
        shift = new_offsets[places[vertex]] - offsets[vertex]
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            prefetch(places, neighbors[np.uint64(min(edge + _AHEAD, last))])
            new_neighbors[np.uint64(edge + shift)] = places[np.uint64(neighbors[np.uint64(edge)])]
            if len(weights):
                new_weights[edge + shift] = weights[edge]
