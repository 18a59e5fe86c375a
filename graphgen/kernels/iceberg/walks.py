"""Random walks that stop with probability `restart` before each step.

A step is two dependent reads at random addresses, so one walker mostly waits for memory. Here
hundreds advance in phases: each phase asks for the lines that the next one reads, and finished
walkers are squeezed out without a branch.

A walker is a position and a counter. Its path depends on the counter alone, so it is the same
whichever shard takes each step. An ended walker's position is stored complemented (negative).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch
from graphgen.kernels.rng import STRIDE, below, draw, mix, uniform

_FLIGHT = 256
_AHEAD = 16
SATURATED = 1 << 62  # sums stop here, which keeps them independent of their order


@kernel
def launch(key: np.uint64, origins: Array, walks: int, start: int, stop: int) -> tuple[Array, Array]:
    """Walkers `start` to `stop` of `walks` from each origin: their counters and their origins' places."""
    states, owners = np.empty(stop - start, np.uint64), np.empty(stop - start, np.int64)
    for owner in range(start // walks, (stop + walks - 1) // walks):
        origin_key = draw(key, origins[owner])
        for walker in range(max(start, owner * walks), min(stop, (owner + 1) * walks)):
            states[walker - start] = draw(origin_key, walker - owner * walks)
            owners[walker - start] = owner
    return states, owners


@kernel
def cumulative(offsets: Array, weights: Array) -> Array:
    """Running sums of the weights within each row."""
    sums = weights.copy()
    for row in range(len(offsets) - 1 if len(weights) else 0):
        for edge in range(offsets[row] + 1, offsets[row + 1]):
            sums[edge] += sums[edge - 1]
    return sums


@borrowing
def _weighted_edge(sums: Array, start: int, stop: int, bits: np.uint64) -> int:
    target, size = uniform(bits) * sums[stop - 1], stop - start
    while size > 1:
        half = size >> 1
        start += half * (sums[start + half - 1] <= target)
        size -= half
    return start


@kernel
def advance(graph: Csr, first: int, restart: float, states: Array, positions: Array, origins: Array) -> int:
    """Move walkers in place until each has ended or left the rows of `graph`. Returns the steps taken.

    The rows are those of the vertices from `first` on, and their weights are `cumulative`, or empty.
    A walker that cannot move goes back to its origin.
    """
    offsets, neighbors, sums = graph
    one, rows = np.uint64(1), np.uint64(len(offsets) - 1)
    stop_below = np.uint64(restart * 2.0**32)
    walker, state = np.empty(_FLIGHT, np.uint64), np.empty(_FLIGHT, np.uint64)
    place, bits = np.empty(_FLIGHT, np.int64), np.empty(_FLIGHT, np.uint64)
    flying, waiting, steps = 0, 0, 0
    while flying or waiting < len(positions):
        # Fill the free slots with walkers that have not ended.
        while flying < _FLIGHT and waiting < len(positions):
            walker[flying], state[flying], place[flying] = waiting, states[waiting], positions[waiting]
            flying += positions[waiting] >= 0
            waiting += 1

        # Toss each walker's coin, and save it. It keeps a slot only if it goes on, and is in these rows.
        kept = np.uint64(0)
        for slot in range(flying):
            who, counter, at = walker[slot], state[slot], place[slot]
            drawn = mix(counter + STRIDE)
            stops = (drawn & np.uint64(0xFFFFFFFF)) < stop_below
            positions[who], states[who] = at ^ -np.int64(stops), counter
            walker[kept], state[kept], place[kept], bits[kept] = who, counter + STRIDE, at - first, drawn
            prefetch(offsets, (at - first) * (not stops))
            kept += np.uint64((not stops) & (np.uint64(at - first) < rows))
        flying = int(np.int64(kept))
        steps += flying

        # Choose an edge: `place` turns from a row into an edge, or into −1 where the row has none.
        for slot in range(flying):
            row = np.uint64(place[slot])
            start, stop = offsets[row], offsets[row + one]
            if len(sums) and stop > start:
                edge = _weighted_edge(sums, start, stop, bits[slot])
            else:
                edge = start + below(bits[slot], stop - start)
            place[slot] = edge if stop > start else -1
            prefetch(neighbors, edge)

        # Take the edge: `place` turns into a vertex again.
        for slot in range(flying):
            place[slot] = neighbors[np.uint64(place[slot])] if place[slot] >= 0 else origins[walker[slot]]
    return steps


class ValuesByRow(NamedTuple):
    """The attributes' values. Row v's are the entries from `offsets[v]` up to `offsets[v + 1]`."""

    black: Array  # a bit for each row, set where it has an entry
    offsets: Array
    columns: Array  # of each entry
    amounts: Array  # of each entry, in fixed point


@kernel
def tally_forward(ends: Array, owners: Array, values: ValuesByRow, sums: Array) -> None:
    """Add the attribute values at each of `ends` to `sums[owner]`."""
    black, offsets, columns, amounts = values
    for at in range(len(ends)):
        row = ends[at]
        if black[row >> 3] >> (row & 7) & 1:
            for entry in range(offsets[row], offsets[row + 1]):
                sums[owners[at], columns[entry]] += amounts[entry]


@kernel
def tally_backward(ends: Array, amounts: Array, strengths: Array, one: float, sums: Array) -> None:
    """Add `amount / strength` of each end to `sums[end]`, in a fixed point where `one` stands for 1."""
    for at in range(len(ends)):
        ahead = ends[min(at + _AHEAD, len(ends) - 1)]
        prefetch(strengths, ahead)
        prefetch(sums, ahead)
        share = np.int64(min(amounts[at] / strengths[ends[at]] * one, SATURATED / 2.0) + 0.5)
        sums[ends[at]] = min(sums[ends[at]] + share, SATURATED)
