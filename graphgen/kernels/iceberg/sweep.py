"""One sweep of the linear system x = source + damping·W·x, for a block of attributes at once.

A vertex's values fill at most one cache line, so each edge costs one memory access whatever the
number of attributes, and that access is asked for well ahead.

The same sweep serves over-relaxation (`reads` is `own`), a shard's step (`reads` holds the values
that other shards sent) and the residual (`omega` is 0).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from graphgen.kernels.iceberg.lanes import add, larger_magnitude, load, multiply, splat, store, subtract
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch

_AHEAD = 32  # edges
_RUN = 16  # terms added plainly; runs are added with Kahan's correction, so a hub loses no more

# A sweep's rounding error, in units of the type's epsilon times the largest magnitude: half a unit
# for each addition in a run, and for each of the dozen other roundings.
ROUNDING = (_RUN + 12) / 2


@borrowing
def _add_run(
    neighbors: Array, weights: Array, reads: Array, start: int, stop: int, scale: float, like: tuple
) -> Any:
    total, last = splat(0.0, like), len(neighbors) - 1
    if len(weights):
        for edge in range(start, stop):
            prefetch(reads, neighbors[np.uint64(min(edge + _AHEAD, last))])
            share = splat(weights[np.uint64(edge)] * scale, like)
            total = add(total, multiply(share, load(reads, neighbors[np.uint64(edge)], like)))
        return total
    for edge in range(start, stop):
        prefetch(reads, neighbors[np.uint64(min(edge + _AHEAD, last))])
        total = add(total, load(reads, neighbors[np.uint64(edge)], like))
    return multiply(total, splat(scale, like))


@kernel
def sweep(
    offsets: Array,
    neighbors: Array,
    weights: Array,
    source_rows: Array,
    source_values: Array,
    reads: Array,
    own: Array,
    start: int,
    stop: int,
    damping: float,
    omega: float,
    like: tuple,
) -> Array:
    """Move rows `start` to `stop` of `own` by `omega` times their residual. Returns max |residual|.

    weights: empty, or adding up to 1 in each row.
    source_rows: ascending rows with a source term; source_values: (len(source_rows), width).
    reads: (any, width), indexed by `neighbors`. own: (rows, width). like: `width` floats.
    """
    worst, relaxation = splat(0.0, like), splat(omega, like)
    source = np.searchsorted(source_rows, start)
    for row in range(start, stop):
        first, end = offsets[np.uint64(row)], offsets[np.uint64(row + 1)]
        scale = damping if len(weights) else damping / max(end - first, 1)
        target = _add_run(neighbors, weights, reads, first, min(first + _RUN, end), scale, like)
        lost = splat(0.0, like)
        for run in range(first + _RUN, end, _RUN):
            term = subtract(_add_run(neighbors, weights, reads, run, min(run + _RUN, end), scale, like), lost)
            grown = add(target, term)
            lost, target = subtract(subtract(grown, target), term), grown
        if source < len(source_rows) and source_rows[source] == row:
            target = add(target, load(source_values, source, like))
            source += 1
        old = load(own, row, like)
        residual = subtract(target, old)
        worst = larger_magnitude(worst, residual)
        if omega != 0.0:
            store(own, row, add(old, multiply(relaxation, residual)))
    found = np.empty((1, len(like)), own.dtype)
    store(found, 0, worst)
    return found[0]


@kernel
def normalized(offsets: Array, weights: Array) -> Array:
    """The weights as transition probabilities."""
    shares = np.empty_like(weights)
    for row in range(len(offsets) - 1 if len(weights) else 0):
        total = lost = 0.0
        for edge in range(offsets[row], offsets[row + 1]):
            term = weights[edge] - lost
            lost, total = ((total + term) - total) - term, total + term
        for edge in range(offsets[row], offsets[row + 1]):
            shares[edge] = weights[edge] / total
    return shares


@kernel
def sift(values: Array, places: Array, start: int, stop: int, columns: Array) -> None:
    """Transpose vertices `start` to `stop` into `columns`, (width, stop − start). `places`: their rows."""
    for vertex in range(start, stop):
        prefetch(values, places[min(vertex + _AHEAD, stop - 1)])
        for lane in range(len(columns)):
            columns[lane, vertex - start] = values[places[vertex], lane]
