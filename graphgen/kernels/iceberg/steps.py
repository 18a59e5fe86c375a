"""Steps in one byte a lane, for shards that exchange the changes of their values in place of the values.

A row of codes is int8 (width + 1): a whole number for each lane, and the power of two that they are
multiples of. A shard takes exactly the step that it sends, so what rounding has cut off stays in its
residual and goes into a later step.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.iceberg.lanes import (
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
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch

_LEAST_EXPONENT = -120  # within float32's normal range, and its inverse too
_POWERS = 2.0 ** np.arange(_LEAST_EXPONENT, 1 - _LEAST_EXPONENT)
_LARGEST_CODE = 127
_AHEAD = 32  # rows


class Iterate(NamedTuple):
    values: Array  # (rows, width)
    residuals: Array  # (rows, width), before the neighbours' last steps are added
    codes: Array  # of the step that has led here


@borrowing
def _step(codes: Array, row: int, factor: float, prototype: tuple) -> Any:
    power = _POWERS[np.uint64(codes[row, len(prototype)] - _LEAST_EXPONENT)]
    return multiply(load_bytes(codes, row, prototype), splat(power * factor, prototype))


@borrowing
def _ask_ahead(codes: Array, rows: Array, at: int) -> None:
    """A row of codes may straddle two cache lines, so this asks for the start of the next row too."""
    coming = rows[np.uint64(min(at + _AHEAD, len(rows) - 1))]
    prefetch(codes, coming)
    prefetch(codes, coming + 1)


@kernel
def add_steps(
    rows: Csr, received: Array, damping: float, before: Array, after: Array, prototype: tuple
) -> Array:
    """The residuals `after` the neighbours' steps, which `received` codes. Returns each lane's largest."""
    offsets, neighbors, weights = rows
    worst = splat(0.0, prototype)
    for row in range(len(before)):
        first, end = offsets[np.uint64(row)], offsets[np.uint64(row + 1)]
        total = splat(0.0, prototype)
        for edge in range(first, end):
            _ask_ahead(received, neighbors, edge)
            weight = weights[np.uint64(edge)] if len(weights) else 1.0
            total = add(total, _step(received, neighbors[np.uint64(edge)], weight, prototype))
        scale = damping if len(weights) else damping / max(end - first, 1)
        residual = add(load(before, row, prototype), multiply(total, splat(scale, prototype)))
        store(after, row, residual)
        worst = larger_magnitude(worst, residual)
    found = np.empty((1, len(prototype)), after.dtype)
    store(found, 0, worst)
    return found[0]


@kernel
def take_steps(old: Iterate, omega: float, new: Iterate, prototype: tuple) -> None:
    """Step by omega·residual + (omega − 1)·last step, as nearly as codes can say it.

    `old.residuals` have been through `add_steps`. `new.residuals` may be the same array.
    """
    for row in range(len(old.values)):
        residual = load(old.residuals, row, prototype)
        step = add(multiply(residual, splat(omega, prototype)), _step(old.codes, row, omega - 1, prototype))
        size = np.float64(largest_magnitude(step)) / _LARGEST_CODE
        exponent = min(max(math.frexp(size)[1], _LEAST_EXPONENT), -_LEAST_EXPONENT)
        inverse = _POWERS[np.uint64(-exponent - _LEAST_EXPONENT)]
        store_bytes(new.codes, row, multiply(step, splat(inverse, prototype)))
        new.codes[row, len(prototype)] = exponent
        step = _step(new.codes, row, 1.0, prototype)
        store(new.values, row, add(load(old.values, row, prototype), step))
        store(new.residuals, row, subtract(residual, step))


@kernel
def gather_codes(codes: Array, rows: Array, gathered: Array, prototype: tuple) -> None:
    """`gathered[:] = codes[rows]`. numpy takes several times as long for rows this short."""
    for at in range(len(rows)):
        _ask_ahead(codes, rows, at)
        store_bytes(gathered, at, load_bytes(codes, rows[at], prototype))
        gathered[at, len(prototype)] = codes[np.uint64(rows[at]), len(prototype)]
