"""Steps in one byte a lane, for shards that exchange the changes of their values in place of the values.

A row of codes has an int8 for each lane, and the exponent of the power of two that they are multiples of. A
shard takes exactly the step that it sends, so what rounding has cut off stays in its residual and goes into
a later step.

Up to four lanes are followed by the exponent. From eight on, the codes are even, and the lowest bits of the
first eight spell it. Such a row then never straddles two cache lines, of which a sweep reads one an edge.

The residuals are running sums, so their rounding errors add up. `drift` bounds what one superstep adds.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch_to_l2
from graphgen.kernels.scoring.equations import rounding
from graphgen.kernels.scoring.lanes import (
    add,
    larger_magnitude,
    largest_magnitude,
    load,
    load_bytes,
    load_low_bits,
    multiply,
    splat,
    store,
    store_bytes,
    store_low_bits,
    subtract,
)
from graphgen.kernels.scoring.sweep import AHEAD, RUN, add_corrected

_LEAST_EXPONENT = -120  # within float32's normal range, and its inverse too
_PACKED_LANES = 8  # from this many on, a row has no byte for its exponent
_ROWS_AHEAD = 16
_BATCH = 128  # rows whose residuals stay in the CPU's first cache from one loop over them to the next


class Iterate(NamedTuple):
    """A shard's values and their residuals, which each superstep changes in place. Both are (rows, lanes).

    Between supersteps, the step that has been sent is off the residuals. It may be in the values already, and
    then the next superstep is given values without rows.
    """

    values: Array
    residuals: Array


class Steps(NamedTuple):
    """The codes that one superstep reads and writes. Each is int8 (rows, `code_bytes`)."""

    received: Array  # the last steps of the neighbours, indexed by the rows' neighbours; empty at the start
    last: Array  # the shard's own last steps
    following: Array  # to be filled with its next ones
    omega: float
    looks_ahead: bool  # whether the next ones go into the values at once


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


def code_bytes(lanes: int) -> int:
    """The length of a row of codes."""
    return lanes if lanes >= _PACKED_LANES else lanes + 1


def powers_of_two(dtype: np.dtype) -> Array:
    """The table in which kernels look up 2 to the power of an exponent, by that int8 read as a uint8."""
    exponents = np.arange(256, dtype=np.uint8).view(np.int8)
    return (2.0 ** np.clip(exponents, _LEAST_EXPONENT, -_LEAST_EXPONENT)).astype(dtype)


@borrowing
def _step(codes: Array, row: int, powers: Array, prototype: tuple) -> Any:
    """Decode the step of one row."""
    if len(prototype) >= _PACKED_LANES:
        power = powers[load_low_bits(codes, row)]
        return multiply(load_bytes(codes, row, -2, prototype), splat(power, prototype))
    power = powers[np.uint8(codes[np.uint64(row), len(prototype)])]
    return multiply(load_bytes(codes, row, -1, prototype), splat(power, prototype))


@borrowing
def _ask_ahead(codes: Array, rows: Array, at: int) -> None:
    prefetch_to_l2(codes, rows[np.uint64(min(at + AHEAD, len(rows) - 1))])


@borrowing
def _add_run(rows: Csr, received: Array, first: int, end: int, powers: Array, prototype: tuple) -> Any:
    """Return the weighted sum of the steps that edges `first` up to `end` lead to."""
    _, neighbors, weights = rows
    total = splat(0.0, prototype)
    if len(weights):
        for edge in range(first, end):
            _ask_ahead(received, neighbors, edge)
            step = _step(received, neighbors[np.uint64(edge)], powers, prototype)
            total = add(total, multiply(step, splat(weights[np.uint64(edge)], prototype)))
        return total
    for edge in range(first, end):
        _ask_ahead(received, neighbors, edge)
        total = add(total, _step(received, neighbors[np.uint64(edge)], powers, prototype))
    return total


@borrowing
def _pull(rows: Csr, received: Array, row: int, damping: float, powers: Array, prototype: tuple) -> Any:
    """Return what the neighbours' steps add to one row's residual, summed as in a sweep."""
    first = rows.offsets[np.uint64(row)]
    end = rows.offsets[np.uint64(row + 1)]
    total = _add_run(rows, received, first, min(first + RUN, end), powers, prototype)
    lost = splat(0.0, prototype)
    for run in range(first + RUN, end, RUN):
        term = _add_run(rows, received, run, min(run + RUN, end), powers, prototype)
        total, lost = add_corrected(total, lost, term)
    scale = damping if len(rows.weights) else damping / max(end - first, 1)
    return multiply(total, splat(scale, prototype))


@borrowing
def _encode(codes: Array, row: int, step: Any, powers: Array, prototype: tuple) -> None:
    """Round a step to a row of codes, with the least exponent that leaves room for its largest lane."""
    spare_bits = 1 if len(prototype) >= _PACKED_LANES else 0
    size = np.float64(np.float64(largest_magnitude(step)) / (128 - (1 << spare_bits)))
    exponent = int(size.view(np.int64) >> 52) - 1022  # as from `math.frexp`, which is a call
    exponent = min(max(exponent, _LEAST_EXPONENT), -_LEAST_EXPONENT - spare_bits)
    inverse = powers[np.uint8(-exponent - spare_bits)]
    store_bytes(codes, row, multiply(step, splat(inverse, prototype)), 1 << spare_bits)
    if spare_bits:
        store_low_bits(codes, row, np.uint8(exponent))
    else:
        codes[np.uint64(row), len(prototype)] = exponent


@kernel
def take_steps(
    rows: Csr, iterate: Iterate, steps: Steps, damping: float, powers: Array, prototype: tuple
) -> Maxima:
    """Take the last steps, and choose the next: omega·residual + (omega − 1)·last step, rounded to codes.

    The residuals' maxima are those of the iterate that the last steps have led to, and the values' cover all
    that it has stored. powers: from `powers_of_two`.
    """
    values, residuals = iterate
    relaxation = splat(steps.omega, prototype)
    momentum = splat(steps.omega - 1, prototype)
    worst = highest = longest = splat(0.0, prototype)
    for start in range(0, len(residuals), _BATCH):
        stop = min(start + _BATCH, len(residuals))
        # A loop apart, since the end of each row is a branch that the CPU often mispredicts.
        for row in range(start, stop if len(steps.received) else start):
            pulled = _pull(rows, steps.received, row, damping, powers, prototype)
            store(residuals, row, add(load(residuals, row, prototype), pulled))
            prefetch_to_l2(residuals, row + _ROWS_AHEAD)
            if len(values):
                prefetch_to_l2(values, row)
        for row in range(start, stop):
            residual = load(residuals, row, prototype)
            taken = _step(steps.last, row, powers, prototype)
            worst = larger_magnitude(worst, residual)
            longest = larger_magnitude(longest, taken)
            step = add(multiply(residual, relaxation), multiply(taken, momentum))
            _encode(steps.following, row, step, powers, prototype)
        for row in range(start, stop):
            sent = _step(steps.following, row, powers, prototype)
            store(residuals, row, subtract(load(residuals, row, prototype), sent))
            if len(values):
                value = add(load(values, row, prototype), _step(steps.last, row, powers, prototype))
                highest = larger_magnitude(highest, value)
                if steps.looks_ahead:
                    value = add(value, sent)
                    highest = larger_magnitude(highest, value)
                store(values, row, value)
    found = np.empty((3, len(prototype)), residuals.dtype)
    store(found, 0, worst)
    store(found, 1, highest)
    store(found, 2, longest)
    return Maxima(found[0], found[1], found[2])


def gather_codes(codes: Array, rows: Array) -> Array:
    """Return `codes[rows]`. numpy takes several times as long for rows this short."""
    gathered = np.empty((len(rows), codes.shape[1]), np.int8)
    _gather(frozen(codes), rows, gathered, (np.float32(0),) * codes.shape[1])
    return gathered


@kernel
def _gather(codes: Array, rows: Array, gathered: Array, prototype: tuple) -> None:
    for at in range(len(rows)):
        _ask_ahead(codes, rows, at)
        store_bytes(gathered, at, load_bytes(codes, rows[at], -1, prototype), 1)
