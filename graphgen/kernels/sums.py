"""Sums that do not depend on the order of their terms, and so not on the shards."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.jit import Array, kernel
from graphgen.kernels.rng import draw, mix

_BASE = 2.0**30
_DIGITS = 3


@kernel
def digit_sums(values: Array) -> Array:
    """Add up each lane of `values`, (rows, lanes), as digits in base 2³⁰: int64 (digits, lanes).

    The digits of several calls may be added. A value must be at most 2 in magnitude, and counts to 2⁻⁹⁰.
    """
    sums = np.zeros((_DIGITS, values.shape[1]), np.int64)
    for row in range(len(values)):
        for lane in range(values.shape[1]):
            rest = np.float64(values[row, lane])
            for place in range(_DIGITS):
                digit = np.int64(rest * _BASE)
                sums[place, lane] += digit
                rest = rest * _BASE - digit
    return sums


def from_digits(digits: Array) -> Array:
    """Turn the result of `digit_sums` into one float for each lane."""
    return np.sum([digit / _BASE**place for place, digit in enumerate(digits, 1)], axis=0)


@kernel
def asymmetry(sources: Array, targets: Array) -> np.uint64:
    """Return a hash to which an edge adds what its reverse takes away, so that a symmetric graph gives 0.

    The hashes of several calls may be added, modulo 2⁶⁴.
    """
    total = np.uint64(0)
    for at in range(len(sources)):
        total += draw(mix(sources[at]), targets[at]) - draw(mix(targets[at]), sources[at])
    return total
