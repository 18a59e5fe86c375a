"""Updates to a graph's rows that need no new sort: renumbering vertices, and adding and dropping edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least
from graphgen.kernels.jit import Array, kernel


@kernel
def shift_numbers(numbers: Array, breaks: Array, shifts: Array, out: Array) -> None:
    """Renumber: add to each number the shift of the last of `breaks` that is at most that number.

    With breaks (0, 10) and shifts (0, 2), 9 stays 9 and 10 becomes 12. A result under 0 becomes −1.
    `breaks` ascend from 0. A table of their places by a number's leading bits spares most of the search.
    """
    bits = 0
    while breaks[-1] >> bits > max(2 * len(breaks), len(numbers) // 2):
        bits += 1
    last = (breaks[-1] >> bits) + 1
    places = np.zeros(last + 2, np.int32)
    for each in breaks:
        places[(each >> bits) + 1] += 1
    for bucket in range(last + 1):
        places[bucket + 1] += places[bucket]
    for at in range(len(numbers)):
        bucket = min(numbers[at] >> bits, last)
        after = np.int64(places[bucket])
        stop = np.int64(places[bucket + 1])
        if after < stop:
            after = first_at_least(breaks, after, stop, numbers[at] + 1)
        out[at] = max(numbers[at] + shifts[after - 1], -1)


class Entries(NamedTuple):
    """Rows as in `Csr`, but a neighbour stands once for each part of the input that has the edge."""

    offsets: Array
    neighbors: Array
    slots: Array  # uint16: the part of the input that each entry is from
    weights: Array  # the edge's weight within that part, or empty


@kernel
def merge_entries(old: Entries, old_rows: Array, is_kept: Array, new: Entries, out: Entries) -> int:
    """Fill `out` with the entries of `old` whose slot `is_kept`, and those of `new`. Returns how many.

    `old_rows` has each row's place in `old`, or −1. `new` may repeat an entry, and the weights then add up.
    """
    weighted = len(out.weights) > 0
    filled = 0
    for row in range(len(old_rows)):
        at, stop = (
            (0, 0) if old_rows[row] < 0 else (old.offsets[old_rows[row]], old.offsets[old_rows[row] + 1])
        )
        first = new.offsets[row]
        end = new.offsets[row + 1]
        for added in range(first, end + 1):
            while at < stop and (added == end or old.neighbors[at] <= new.neighbors[added]):
                if is_kept[old.slots[at]]:
                    out.neighbors[filled] = old.neighbors[at]
                    out.slots[filled] = old.slots[at]
                    if weighted:
                        out.weights[filled] = old.weights[at]
                    filled += 1
                at += 1
            if added == end:
                break
            neighbor = new.neighbors[added]
            slot = new.slots[added]
            if added == first or neighbor != new.neighbors[added - 1] or slot != new.slots[added - 1]:
                out.neighbors[filled] = neighbor
                out.slots[filled] = slot
                filled += 1
            if weighted:
                out.weights[filled - 1] += new.weights[added]
        out.offsets[row + 1] = filled
    return filled


@kernel
def add_up_entries(entries: Entries, factors: Array, out: Csr) -> int:
    """Fill `out` with each neighbour once, and its weights times their slots' factors. Returns how many."""
    offsets, neighbors, slots, weights = entries
    filled = 0
    for row in range(len(offsets) - 1):
        for at in range(offsets[row], offsets[row + 1]):
            weight = weights[at] * factors[slots[at]] if len(weights) else 1.0
            if weight > 0:  # unless it has decayed to nothing
                if filled == out.offsets[row] or out.neighbors[filled - 1] != neighbors[at]:
                    out.neighbors[filled] = neighbors[at]
                    filled += 1
                if len(weights):
                    out.weights[filled - 1] += weight
        out.offsets[row + 1] = filled
    return filled
