"""One round of `visits` in one shard, for many starts at once.

A shard's cells lie side by side, in order of start. A start's pushes are merged into its cells through a
hash table of their vertices, which is small enough to stay in the CPU's cache.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch
from graphgen.kernels.rng import STRIDE

_AHEAD = 16  # edges between asking for a slot of the table and reading it


class Cells(NamedTuple):
    vertex: Array
    parent: Array  # the vertex before it on its likeliest path, or −1
    received: Array
    residual: Array
    chance: Array  # of that path


class Pushes(NamedTuple):
    """The cells that were pushed, each beside a row of the edges that lead into this shard."""

    vertex: Array
    residual: Array
    chance: Array
    total: Array  # the weight of all of the vertex's edges, or 1 if weights are transition probabilities
    edges: Csr
    order: Array  # their places, by start and then by vertex
    offsets: Array  # where each start's begin in `order`


@borrowing
def _hashed(vertex: int, bits: int) -> np.uint64:
    return (np.uint64(vertex) * STRIDE) >> np.uint64(64 - bits)


@borrowing
def _slot_of(table: Array, bits: int, vertices: Array, vertex: int) -> np.uint64:
    """The slot that has the place of `vertex` in `vertices`, or the free one (−1) where that belongs."""
    slot = _hashed(vertex, bits)
    while table[slot] >= 0 and vertices[np.uint64(table[slot])] != vertex:
        slot = (slot + np.uint64(1)) & np.uint64((1 << bits) - 1)
    return slot


@borrowing
def _copy(cells: Cells, start: int, stop: int, out: Cells, to: int) -> None:
    for at in range(stop - start):
        source = np.uint64(start + at)
        target = np.uint64(to + at)
        out.vertex[target] = cells.vertex[source]
        out.parent[target] = cells.parent[source]
        out.received[target] = cells.received[source]
        out.residual[target] = cells.residual[source]
        out.chance[target] = cells.chance[source]


@borrowing
def _take_in(
    pushes: Pushes, push: int, damping: float, table: Array, bits: int, cells: Cells, count: int
) -> int:
    """Add one push to the first `count` cells, which are in the table. Returns their new count."""
    offsets, neighbors, weights = pushes.edges
    pusher = pushes.vertex[push]
    for edge in range(offsets[push], offsets[push + 1]):
        prefetch(table, np.int64(_hashed(neighbors[min(edge + _AHEAD, len(neighbors) - 1)], bits)))
        step = damping * ((weights[edge] if len(weights) else 1.0) / pushes.total[push])
        amount = pushes.residual[push] * step
        chance = pushes.chance[push] * step
        slot = _slot_of(table, bits, cells.vertex, neighbors[edge])
        if table[slot] < 0:
            table[slot] = count
            cells.vertex[count] = neighbors[edge]
            cells.parent[count] = pusher
            cells.received[count] = cells.residual[count] = amount
            cells.chance[count] = chance
            count += 1
            continue
        cell = np.uint64(table[slot])
        cells.received[cell] += amount
        cells.residual[cell] += amount
        if chance > cells.chance[cell] or (chance == cells.chance[cell] and pusher < cells.parent[cell]):
            cells.chance[cell] = chance
            cells.parent[cell] = pusher
    return count


@kernel
def merge(cells: Cells, offsets: Array, pushes: Pushes, starts: Array, damping: float, out: Cells) -> Array:
    """Write the cells of `starts` to `out`, with their pushes added. Returns where each one's begin there.

    A start's cells are those from `offsets[start]` up to `offsets[start + 1]`.
    """
    merged = np.zeros(len(starts) + 1, np.int64)
    table = np.empty(0, np.int32)
    for at, start in enumerate(starts):
        count = merged[at] + offsets[start + 1] - offsets[start]
        _copy(cells, offsets[start], offsets[start + 1], out, merged[at])
        arriving = pushes.order[pushes.offsets[start] : pushes.offsets[start + 1]]
        if len(arriving):
            most = count - merged[at]
            for push in arriving:
                most += pushes.edges.offsets[push + 1] - pushes.edges.offsets[push]
            bits = int(np.log2(most)) + 2
            if len(table) < 1 << bits:
                table = np.empty(1 << bits, np.int32)
            table[: 1 << bits] = -1
            for cell in range(merged[at], count):
                prefetch(table, np.int64(_hashed(out.vertex[min(cell + _AHEAD, count - 1)], bits)))
                table[_slot_of(table, bits, out.vertex, out.vertex[cell])] = cell
            for push in arriving:
                count = _take_in(pushes, push, damping, table, bits, out, count)
        merged[at + 1] = count
    return merged


@kernel
def choose(cells: Cells, offsets: Array, least: Array, rows: Array, first: int) -> tuple[Array, Array]:
    """The cells that hold more than their start's `least` for each edge, and the most that any of its do.

    `rows` are the offsets of the shard's rows, which are those of the vertices from `first` on.
    """
    chosen = np.empty(len(cells.vertex), np.int64)
    fullest = np.zeros(len(least))
    count = 0
    for start in range(len(least)):
        most = 0.0
        for cell in range(offsets[start], offsets[start + 1]):
            residual = cells.residual[cell]
            if residual > min(least[start], most):
                row = cells.vertex[cell] - first
                degree = max(rows[row + 1] - rows[row], 1)
                most = max(most, residual / degree)
                chosen[count] = cell
                count += residual > least[start] * degree
        fullest[start] = most
    return chosen[:count], fullest


@kernel
def marked(vertices: Array, offsets: Array, starts: Array, first: int, marks: Array) -> Array:
    """The places of those cells of `starts` whose vertices have a mark. `marks` begin at vertex `first`."""
    places = np.empty(len(vertices), np.int64)
    count = 0
    for start in starts:
        for cell in range(offsets[start], offsets[start + 1]):
            places[count] = cell
            count += marks[np.uint64(vertices[cell] - first)]
    return places[:count].copy()
