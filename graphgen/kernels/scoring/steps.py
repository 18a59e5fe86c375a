"""Steps in one byte a lane, for shards that exchange the changes of their values in place of the values.

A row of codes is int8 (lanes + 1): a whole number for each lane, and the power of two that they are
multiples of. A shard takes exactly the step that it sends, so what rounding has cut off stays in its
residual and goes into a later step.

The residuals are running sums, so their rounding errors add up. `drift` bounds what one superstep adds.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch
from graphgen.kernels.scoring.equations import rounding
from graphgen.kernels.scoring.lanes import (
    add,
    larger_magnitude,
    largest_magnitude,
    load,
    load_bytes,
    multiply,
    splat,
    store,
    store_bytes,
    subtract,
)
from graphgen.kernels.scoring.sweep import RUN, add_corrected

_LEAST_EXPONENT = -120  # within float32's normal range, and its inverse too
_POWERS = 2.0 ** np.arange(_LEAST_EXPONENT, 1 - _LEAST_EXPONENT)
_LARGEST_CODE = 127
_AHEAD = 32  # rows


class Iterate(NamedTuple):
    """A shard's values in one superstep, with the step that it takes next."""

    values: Array  # (rows, lanes)
    codes: Array  # int8 (rows, lanes + 1): the next step


class Maxima(NamedTuple):
    """Each lane's largest magnitudes in one iterate."""

    residuals: Array
    values: Array
    steps: Array  # those that led to this iterate


def drift(largest: Maxima) -> Array:
    """The most that one superstep's rounding can hide of a residual. `largest` is over all shards.

    The exact sum of all steps has a true residual. The running one misses it by the rounding of a sweep, but
    at the size of the steps and residuals. The values miss that sum by half a unit for each step, and
    an error in a value does less harm than as large a residual.
    """
    dtype = largest.values.dtype
    sizes = np.maximum(largest.steps, largest.residuals).astype(np.float64)
    return rounding(dtype) * sizes + float(np.finfo(dtype).eps) / 2 * largest.values


@borrowing
def _step(codes: Array, row: int, factor: float, prototype: tuple) -> Any:
    """Decode the step of one row, times `factor`."""
    power = _POWERS[np.uint64(codes[row, len(prototype)] - _LEAST_EXPONENT)]
    return multiply(load_bytes(codes, row, prototype), splat(power * factor, prototype))


@borrowing
def _ask_ahead(codes: Array, rows: Array, at: int) -> None:
    """Prefetch a coming row of codes. It may straddle two cache lines, so the next row is asked for too."""
    coming = rows[np.uint64(min(at + _AHEAD, len(rows) - 1))]
    prefetch(codes, coming)
    prefetch(codes, coming + 1)


@borrowing
def _add_run(rows: Csr, received: Array, first: int, end: int, prototype: tuple) -> Any:
    """Return the weighted sum of the steps that edges `first` up to `end` lead to."""
    _, neighbors, weights = rows
    total = splat(0.0, prototype)
    for edge in range(first, end):
        _ask_ahead(received, neighbors, edge)
        weight = weights[np.uint64(edge)] if len(weights) else 1.0
        total = add(total, _step(received, neighbors[np.uint64(edge)], weight, prototype))
    return total


@kernel
def add_steps(
    rows: Csr, received: Array, damping: float, before: Array, after: Array, prototype: tuple
) -> None:
    """Set `after` to the residuals `before`, plus what the neighbours' steps add, summed as in a sweep.

    received: the codes of those steps, indexed by the rows' neighbours. before and after: (rows, lanes).
    """
    for row in range(len(before)):
        first = rows.offsets[np.uint64(row)]
        end = rows.offsets[np.uint64(row + 1)]
        total = _add_run(rows, received, first, min(first + RUN, end), prototype)
        lost = splat(0.0, prototype)
        for run in range(first + RUN, end, RUN):
            term = _add_run(rows, received, run, min(run + RUN, end), prototype)
            total, lost = add_corrected(total, lost, term)
        scale = damping if len(rows.weights) else damping / max(end - first, 1)
        store(after, row, add(load(before, row, prototype), multiply(total, splat(scale, prototype))))


@kernel
def take_steps(old: Iterate, residuals: Array, omega: float, new: Iterate, prototype: tuple) -> Maxima:
    """Take the old step, and choose the next: omega·residual + (omega − 1)·old step, rounded to codes.

    `residuals` are those of the new values. The next step is taken off them, ready for `add_steps`.
    """
    worst = highest = longest = splat(0.0, prototype)
    for row in range(len(old.values)):
        residual = load(residuals, row, prototype)
        taken = _step(old.codes, row, 1.0, prototype)
        value = add(load(old.values, row, prototype), taken)
        store(new.values, row, value)
        worst = larger_magnitude(worst, residual)
        highest = larger_magnitude(highest, value)
        longest = larger_magnitude(longest, taken)

        step = add(multiply(residual, splat(omega, prototype)), multiply(taken, splat(omega - 1, prototype)))
        size = np.float64(largest_magnitude(step)) / _LARGEST_CODE
        exponent = min(max(math.frexp(size)[1], _LEAST_EXPONENT), -_LEAST_EXPONENT)
        inverse = _POWERS[np.uint64(-exponent - _LEAST_EXPONENT)]
        store_bytes(new.codes, row, multiply(step, splat(inverse, prototype)))
        new.codes[row, len(prototype)] = exponent
        store(residuals, row, subtract(residual, _step(new.codes, row, 1.0, prototype)))
    found = np.empty((3, len(prototype)), residuals.dtype)
    store(found, 0, worst)
    store(found, 1, highest)
    store(found, 2, longest)
    return Maxima(found[0], found[1], found[2])


@kernel
def gather_codes(codes: Array, rows: Array, gathered: Array, prototype: tuple) -> None:
    """Set `gathered[:] = codes[rows]`. numpy takes several times as long for rows this short."""
    for at in range(len(rows)):
        _ask_ahead(codes, rows, at)
        store_bytes(gathered, at, load_bytes(codes, rows[at], prototype))
        gathered[at, len(prototype)] = codes[np.uint64(rows[at]), len(prototype)]
