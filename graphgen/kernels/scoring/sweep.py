"""One sweep of the linear system x = source + damping·W·x, for a group of attributes at once.

A vertex's values fill at most one cache line, so each edge costs one memory access whatever the
number of attributes, and that access is asked for well ahead.

The same sweep serves over-relaxation (`reads` is `values`), a shard's step (`reads` holds the values
that other shards sent) and the residual (`omega` is 0).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least
from graphgen.kernels.jit import Array, borrowing, inline, kernel, prefetch, prefetch_to_l2
from graphgen.kernels.scoring.lanes import (
    add,
    divide,
    larger_magnitude,
    load,
    multiply,
    splat,
    store,
    subtract,
)

AHEAD = 96  # edges between asking for a neighbour's values and reading them
RUN = 16  # terms added plainly; runs are added with Kahan's correction, so a hub loses no more

# A sweep's rounding error, in units of the type's epsilon times the largest magnitude: half a unit
# for each addition in a run, and for each of the dozen other roundings.
ROUNDING = (RUN + 12) / 2


class Source(NamedTuple):
    """The source term, restart·b, in the rows where it is not 0."""

    rows: Array  # ascending
    values: Array  # (len(rows), lanes)


class SweepSettings(NamedTuple):
    start: int  # the first row
    stop: int
    damping: float  # 1 − restart
    omega: float  # a row moves by this many times its residual
    floor: float  # unless it is 0, a residual is measured as a share of |value| + floor


@inline
def add_corrected(total: Any, lost: Any, term: Any) -> tuple[Any, Any]:
    """One step of Kahan's summation, in lanes. Returns the new `total`, and what rounding has done to it."""
    corrected = subtract(term, lost)
    grown = add(total, corrected)
    return grown, subtract(subtract(grown, total), corrected)


@borrowing
def _ask_ahead(reads: Array, neighbors: Array, edge: int, ahead: int) -> None:
    """Prefetch a far edge's values to the second-level cache, and a near edge's to the first."""
    last = len(neighbors) - 1
    prefetch_to_l2(reads, neighbors[np.uint64(min(edge + ahead, last))])
    prefetch(reads, neighbors[np.uint64(min(edge + (ahead >> 3), last))])


@borrowing
def _add_run(
    rows: Csr, reads: Array, edges: tuple[int, int], scale: float, ahead: int, prototype: tuple
) -> Any:
    """Return `scale` times the weighted sum of the values that a span of edges leads to."""
    _, neighbors, weights = rows
    total = splat(0.0, prototype)
    if len(weights):
        for edge in range(edges[0], edges[1]):
            _ask_ahead(reads, neighbors, edge, ahead)
            share = splat(weights[np.uint64(edge)] * scale, prototype)
            total = add(total, multiply(share, load(reads, neighbors[np.uint64(edge)], prototype)))
        return total
    for edge in range(edges[0], edges[1]):
        _ask_ahead(reads, neighbors, edge, ahead)
        total = add(total, load(reads, neighbors[np.uint64(edge)], prototype))
    return multiply(total, splat(scale, prototype))


@borrowing
def pull(rows: Csr, reads: Array, row: int, damping: float, ahead: int, prototype: tuple) -> Any:
    """Compute one row of damping·W·reads. With each edge, it prefetches for the one `ahead` edges later."""
    first = rows.offsets[np.uint64(row)]
    end = rows.offsets[np.uint64(row + 1)]
    scale = damping if len(rows.weights) else damping / max(end - first, 1)
    total = _add_run(rows, reads, (first, min(first + RUN, end)), scale, ahead, prototype)
    lost = splat(0.0, prototype)
    for run in range(first + RUN, end, RUN):
        term = _add_run(rows, reads, (run, min(run + RUN, end)), scale, ahead, prototype)
        total, lost = add_corrected(total, lost, term)
    return total


@kernel
def sweep(
    rows: Csr, source: Source, reads: Array, values: Array, settings: SweepSettings, prototype: tuple
) -> Array:
    """Move some rows of `values` towards the solution. Returns each lane's max |residual| before the move.

    rows: with weights that are transition probabilities, or empty for equal ones.
    reads: (any, lanes), indexed by the rows' neighbours. values: (rows, lanes). prototype: see `lanes`.
    """
    source_rows, source_values = source
    start, stop, damping, omega, floor = settings
    zero = splat(0.0, prototype)
    relaxation = splat(omega, prototype)
    floors = splat(floor, prototype)
    worst = zero
    next_source = first_at_least(source_rows, 0, len(source_rows), start)
    for row in range(start, stop):
        target = pull(rows, reads, row, damping, AHEAD, prototype)
        if next_source < len(source_rows) and source_rows[next_source] == row:
            target = add(target, load(source_values, next_source, prototype))
            next_source += 1
        old = load(values, row, prototype)
        residual = subtract(target, old)
        if floor:
            worst = larger_magnitude(worst, divide(residual, add(larger_magnitude(zero, old), floors)))
        else:
            worst = larger_magnitude(worst, residual)
        if omega != 0.0:
            store(values, row, add(old, multiply(relaxation, residual)))
    found = np.empty((1, len(prototype)), values.dtype)
    store(found, 0, worst)
    return found[0]


@kernel
def overshoot(values: Array, before: Array, omega: float, prototype: tuple) -> None:
    """Put `values` omega times as far from `before`, in place. Both are (rows, lanes)."""
    for row in range(len(values)):
        origin = load(before, row, prototype)
        distance = subtract(load(values, row, prototype), origin)
        store(values, row, add(origin, multiply(distance, splat(omega, prototype))))


@kernel
def normalized(offsets: Array, weights: Array) -> Array:
    """The weights as transition probabilities. A row's total is added up with Kahan's correction."""
    shares = np.empty_like(weights)
    for row in range(len(offsets) - 1 if len(weights) else 0):
        total = lost = 0.0
        for edge in range(offsets[row], offsets[row + 1]):
            term = weights[edge] - lost
            lost = ((total + term) - total) - term
            total = total + term
        for edge in range(offsets[row], offsets[row + 1]):
            shares[edge] = weights[edge] / total
    return shares
