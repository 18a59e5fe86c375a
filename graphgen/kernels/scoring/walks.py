"""Random walks that stop with probability `restart` before each step, and the tallies of where they end.

A step is two dependent reads at random addresses, so one walker mostly waits for memory. Here
hundreds advance in phases: each phase asks for the lines that the next one reads. No branch
depends on a walker's coin, and only the walkers that leave are written back.

A walker is a position and a counter. Its path depends on the counter alone, so it is the same
whichever shard takes each step. An ended walker's position is stored complemented (negative).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, borrowing, inline, kernel, prefetch_to_l2
from graphgen.kernels.rng import STRIDE, below, draw, mix, uniform

_FLIGHT = 256  # walkers under way at once
_AHEAD = 48  # ends of walks between asking for a line and reading it
SATURATED = 1 << 62  # sums stop here, which keeps them independent of their order


@kernel
def launch(key: np.uint64, origins: Array, walks: int, start: int, stop: int) -> tuple[Array, Array]:
    """Make walkers `start` to `stop`, where each origin has `walks` of them in turn.

    Returns each walker's counter (uint64), and the place of its origin in `origins` (int64).
    """
    states = np.empty(stop - start, np.uint64)
    owners = np.empty(stop - start, np.int64)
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
    """Choose one of edges `start` up to `stop` by weight, with a binary search of their running sums."""
    target = uniform(bits) * sums[stop - 1]
    size = stop - start
    while size > 1:
        half = size >> 1
        start += half * (sums[start + half - 1] <= target)
        size -= half
    return start


class _Flight(NamedTuple):
    """The walkers under way, one to a slot. The first slots are the ones in use.

    The phases index with unsigned numbers, which spares them numba's test for a negative index.
    """

    walkers: Array  # each one's place in the caller's arrays
    counters: Array
    bits: Array  # this step's random bits: the low half is the coin, and the high end chooses the edge
    vertices: Array
    edges: Array  # chosen for this step, or −1 where the row has none
    leaving: Array  # scratch: the slots that fall free in this step


@borrowing
def _board(flight: _Flight, flying: int, states: Array, positions: Array, start: int, stop: int) -> int:
    """Give slots to those of the walkers `start` to `stop` that have not ended. Returns the slots in use."""
    slot = np.uint64(flying)
    for walker in range(np.uint64(start), np.uint64(stop)):
        flight.walkers[slot] = walker
        flight.counters[slot] = states[walker]
        flight.vertices[slot] = positions[walker]
        slot += np.uint64(positions[walker] >= 0)
    return int(np.int64(slot))


@borrowing
def _draw_bits(flight: _Flight, flying: int) -> None:
    """Draw each walker's bits for this step. It is a loop of its own, to compile to vector instructions."""
    for slot in range(flying):
        flight.counters[slot] += STRIDE
        flight.bits[slot] = mix(flight.counters[slot])


@inline
def _stops(bits: np.uint64, restart: float) -> np.bool_:
    return (bits & np.uint64(0xFFFFFFFF)) < np.uint64(restart * 2.0**32)


@borrowing
def _list_leaving(flight: _Flight, flying: int, offsets: Array, first: int, restart: float) -> int:
    """List the slots whose walkers stop or are outside the rows, and ask for the rows of the others."""
    rows = np.uint64(len(offsets) - 1)
    listed = np.uint64(0)
    for slot in range(flying):
        row = flight.vertices[slot] - first
        leaves = _stops(flight.bits[slot], restart) | (np.uint64(row) >= rows)
        prefetch_to_l2(offsets, row * (not leaves))
        flight.leaving[listed] = slot
        listed += np.uint64(leaves)
    return int(np.int64(listed))


@borrowing
def _land(
    flight: _Flight, flying: int, leaving: int, restart: float, states: Array, positions: Array
) -> None:
    """Save the listed walkers, and move the walker of the last slot in use into each one's slot.

    The list is taken from its end, so the walker that moves is never one that is still to be saved.
    """
    for landed in range(leaving):
        slot = flight.leaving[np.uint64(leaving - 1 - landed)]
        last = np.uint64(flying - 1 - landed)
        walker = flight.walkers[slot]
        positions[walker] = flight.vertices[slot] ^ -np.int64(_stops(flight.bits[slot], restart))
        states[walker] = flight.counters[slot] - STRIDE  # the next shard draws the same bits again
        flight.walkers[slot] = flight.walkers[last]
        flight.counters[slot] = flight.counters[last]
        flight.bits[slot] = flight.bits[last]
        flight.vertices[slot] = flight.vertices[last]


@borrowing
def _row_span(offsets: Array, row: int) -> tuple[np.int64, np.int64]:
    return np.int64(offsets[np.uint64(row)]), np.int64(offsets[np.uint64(row + 1)])


@borrowing
def _choose_edges(flight: _Flight, flying: int, graph: Csr, first: int) -> None:
    """Choose a uniform edge for each walker, and prefetch the neighbour that it leads to."""
    for slot in range(flying):
        start, stop = _row_span(graph.offsets, flight.vertices[slot] - first)
        edge = start + below(flight.bits[slot], stop - start)
        prefetch_to_l2(graph.neighbors, edge)
        flight.edges[slot] = edge | -np.int64(start == stop)


@borrowing
def _choose_weighted_edges(flight: _Flight, flying: int, graph: Csr, first: int) -> None:
    """Choose an edge by weight for each walker, and prefetch the neighbour that it leads to."""
    offsets, neighbors, sums = graph
    for slot in range(flying):
        start, stop = _row_span(offsets, flight.vertices[slot] - first)
        prefetch_to_l2(sums, start)
        prefetch_to_l2(sums, (start + stop) >> 1)
        prefetch_to_l2(sums, stop - 1)
    for slot in range(flying):
        start, stop = _row_span(offsets, flight.vertices[slot] - first)
        edge = _weighted_edge(sums, start, stop, flight.bits[slot]) if stop > start else -1
        prefetch_to_l2(neighbors, edge)
        flight.edges[slot] = edge


@borrowing
def _take_edges(flight: _Flight, flying: int, neighbors: Array, origins: Array) -> None:
    """Move each walker along its edge, or back to its origin if it has none.

    Masks choose between the two, since a branch is slow where many rows are empty.
    """
    for slot in range(flying):
        edge = flight.edges[slot]
        stuck = edge >> 63  # all ones, or 0
        neighbor = neighbors[np.uint64(edge & ~stuck)] if len(neighbors) else 0
        flight.vertices[slot] = (neighbor & ~stuck) | (origins[flight.walkers[slot]] & stuck)


@kernel
def advance(graph: Csr, first: int, restart: float, states: Array, positions: Array, origins: Array) -> int:
    """Move walkers in place until each has ended or left the rows of `graph`. Returns the steps taken.

    The rows are those of the vertices from `first` on, and their weights are `cumulative`, or empty.
    Their offsets may be int32. A walker that cannot move goes back to its origin.
    """
    flight = _Flight(
        walkers=np.empty(_FLIGHT, np.uint64),
        counters=np.empty(_FLIGHT, np.uint64),
        bits=np.empty(_FLIGHT, np.uint64),
        vertices=np.empty(_FLIGHT, np.int64),
        edges=np.empty(_FLIGHT, np.int64),
        leaving=np.empty(_FLIGHT, np.uint64),
    )
    flying = 0
    boarded = 0
    steps = 0
    while flying or boarded < len(positions):
        boarding = min(_FLIGHT - flying, len(positions) - boarded)
        flying = _board(flight, flying, states, positions, boarded, boarded + boarding)
        boarded += boarding

        _draw_bits(flight, flying)
        leaving = _list_leaving(flight, flying, graph.offsets, first, restart)
        _land(flight, flying, leaving, restart, states, positions)
        flying -= leaving

        if len(graph.weights):
            _choose_weighted_edges(flight, flying, graph, first)
        else:
            _choose_edges(flight, flying, graph, first)
        _take_edges(flight, flying, graph.neighbors, origins)
        steps += flying
    return steps


class ValuesByRow(NamedTuple):
    """The attributes' values. Row v's are the entries from `offsets[v]` up to `offsets[v + 1]`."""

    black: Array  # a bit for each row, set where it has an entry
    offsets: Array
    columns: Array  # each entry's attribute
    amounts: Array  # each entry's value, in fixed point


@kernel
def on_black(ends: Array, black: Array) -> Array:
    """The places of those `ends` whose bit in `black` is set, found without a branch."""
    places = np.empty(len(ends), np.int64)
    count = 0
    for at in range(len(ends)):
        places[count] = at
        count += black[ends[at] >> 3] >> (ends[at] & 7) & 1
    return places[:count]


@kernel
def tally_forward(ends: Array, owners: Array, values: ValuesByRow, sums: Array) -> None:
    """Add the attribute values at each of `ends` to `sums[owner]`."""
    black, offsets, columns, amounts = values
    hits = on_black(ends, black)
    last = len(hits) - 1
    for hit in range(len(hits)):
        # A row's offset is asked for first, and its entries once that has arrived.
        far = hits[min(hit + _AHEAD, last)]
        near = hits[min(hit + _AHEAD // 2, last)]
        prefetch_to_l2(offsets, ends[far])
        prefetch_to_l2(columns, offsets[ends[near]])
        prefetch_to_l2(amounts, offsets[ends[near]])
        row = ends[hits[hit]]
        owner = owners[hits[hit]]
        for entry in range(offsets[row], offsets[row + 1]):
            sums[owner, columns[entry]] += amounts[entry]


@kernel
def tally_backward(ends: Array, amounts: Array, strengths: Array, one: float, sums: Array) -> None:
    """Add `amount / strength` of each end to `sums[end]`, in a fixed point where `one` stands for 1."""
    for at in range(len(ends)):
        ahead = ends[min(at + _AHEAD, len(ends) - 1)]
        prefetch_to_l2(strengths, ahead)
        prefetch_to_l2(sums, ahead)
        share = np.int64(min(amounts[at] / strengths[ends[at]] * one, SATURATED / 2.0) + 0.5)
        sums[ends[at]] = min(sums[ends[at]] + share, SATURATED)


@kernel
def spread(graph: Csr, values: Array, first: int, totals: Array) -> None:
    """Add each row's value, times the edge's weight, to the totals of its neighbours, in order of row.

    The totals are those of the vertices from `first` on. On an undirected graph this is one step of the
    score recurrence, and only nonzero values cost edges.
    """
    offsets, neighbors, weights = graph
    for row in range(len(values)):
        if values[row]:
            value = float(values[row])
            for edge in range(offsets[row], offsets[row + 1]):
                totals[neighbors[edge] - first] += value * weights[edge] if len(weights) else value
