"""Walkers that cross from shard to shard, in 12 bytes each.

A walker's counter follows from its origin, which of that origin's walks it is, and the steps that it has
taken. So it carries those, and each shard works the counter out again for `walks.advance`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least
from graphgen.kernels.jit import Array, borrowing, kernel
from graphgen.kernels.rng import STRIDE, draw
from graphgen.kernels.scoring.walks import advance

_CHUNK = 1 << 14  # walkers whose counters stay in the CPU's cache
_CELLS_PER_SHARD = 128
_RUN = 250  # walkers of one group that are written at once
_PER_STRIDE = np.uint64(pow(int(STRIDE), -1, 1 << 64))  # multiplying by it divides by the stride


class Walkers(NamedTuple):
    position: Array  # complemented once the walker has ended
    origin: Array
    walk: Array  # its number among its origin's walks
    steps: Array  # uint16: at the least restart, 0.001, one walk in 10²⁸ is longer


class Ends(NamedTuple):
    """Walkers that have ended."""

    position: Array
    origin: Array


@kernel
def line_up(origins: Array, walks: int, start: int, out: Walkers) -> None:
    """Fill `out` with the walkers from `start` on, where each origin has `walks` of them in turn."""
    owner, walk = divmod(start, walks)
    for at in range(len(out.position)):
        out.position[at] = origins[owner]
        out.origin[at] = origins[owner]
        out.walk[at] = walk
        out.steps[at] = 0
        walk += 1
        if walk == walks:
            owner += 1
            walk = 0


@kernel
def advance_walkers(graph: Csr, first: int, restart: float, key: np.uint64, walkers: Walkers) -> None:
    """Move walkers in place as `advance` does, with the counters that `launch` would give them."""
    room = min(_CHUNK, len(walkers.position))
    before = np.empty(room, np.uint64)
    after = np.empty(room, np.uint64)
    for start in range(0, len(walkers.position), _CHUNK):
        origins = walkers.origin[start : start + _CHUNK]
        walks = walkers.walk[start : start + _CHUNK]
        steps = walkers.steps[start : start + _CHUNK]
        for at in range(len(origins)):
            before[at] = draw(draw(key, origins[at]), walks[at]) + np.uint64(steps[at]) * STRIDE
            after[at] = before[at]
        advance(graph, first, restart, after, walkers.position[start : start + _CHUNK], origins)
        for at in range(len(origins)):
            steps[at] += (after[at] - before[at]) * _PER_STRIDE


@kernel
def classify(positions: Array, bounds: Array, first: int, wanted: Array) -> tuple[Array, Array]:
    """Give each walker its group for `sort_out`. Returns the groups, and their sizes.

    Shard k has the vertices from `bounds[k]` up to `bounds[k + 1]`. Its moving walkers are group k, and its
    ended ones that plus the number of shards. The last group has the walkers to drop: those that ended at a
    vertex from `first` on for which `wanted` is false. Masks take the place of branches.
    """
    shards = len(bounds) - 1
    # The vertices are cut into equal cells, of which most lie in one shard.
    shift = max(0, int(np.log2(bounds[-1] / (_CELLS_PER_SHARD * shards))))
    first_shards = np.empty((bounds[-1] >> shift) + 1, np.uint32)
    for owner in range(shards - 1, -1, -1):
        first_shards[bounds[owner] >> shift : (bounds[owner + 1] >> shift) + 1] = owner

    groups = np.empty(len(positions), np.uint32)
    sizes = np.zeros(2 * shards + 1, np.int64)
    for at in range(len(positions)):
        ended = np.int64(positions[at]) >> 63  # all ones, or 0
        vertex = positions[at] ^ ended
        shard = np.int64(first_shards[np.uint64(vertex >> shift)])
        while vertex >= bounds[np.uint64(shard + 1)]:
            shard += 1
        group = shard + (shards & ended)
        if len(wanted):
            row = vertex - first
            known = ended & ~(row >> 63) & (row - len(wanted)) >> 63
            is_wanted = np.int64(wanted[np.uint64(row & known)])
            group += (2 * shards - group) & known & (is_wanted - 1)
        groups[at] = group
        sizes[np.uint64(group)] += 1
    return groups, sizes


@borrowing
def _gather(values: Array, places: Array, out: Array, start: int) -> None:
    for at in range(len(places)):
        out[np.uint64(start + at)] = values[places[at]]


@kernel
def sort_out(walkers: Walkers, groups: Array, sizes: Array, moving: Walkers, ends: Ends) -> None:
    """Write the walkers to `moving` and to `ends`, each in order of shard.

    Each group gathers some places before it is written, so that only one array is written at a time.
    """
    shards = len(sizes) // 2
    cursors = np.zeros(2 * shards, np.int64)
    for shard in range(1, shards):
        cursors[shard] = cursors[shard - 1] + sizes[shard - 1]
        cursors[shards + shard] = cursors[shards + shard - 1] + sizes[shards + shard - 1]
    places = np.empty((len(sizes), _RUN), np.uint32)
    counts = np.zeros(len(sizes), np.uint64)

    def write(group: int) -> None:
        some = places[group, : counts[group]]
        counts[group] = 0
        if group < shards:
            _gather(walkers.position, some, moving.position, cursors[group])
            _gather(walkers.origin, some, moving.origin, cursors[group])
            _gather(walkers.walk, some, moving.walk, cursors[group])
            _gather(walkers.steps, some, moving.steps, cursors[group])
            cursors[group] += len(some)
        elif group < 2 * shards:
            for at in range(len(some)):
                ends.position[np.uint64(cursors[group] + at)] = ~walkers.position[some[at]]
            _gather(walkers.origin, some, ends.origin, cursors[group])
            cursors[group] += len(some)

    for at in range(len(groups)):
        count = counts[groups[at]]
        places[groups[at], count] = at
        counts[groups[at]] = count + np.uint64(1)
        if count == _RUN - 1:
            write(int(np.int64(groups[at])))
    for group in range(len(sizes)):
        write(group)


@kernel
def values_at(ascending: Array, values: Array, origins: Array) -> Array:
    """The value beside each of `origins` in `ascending`, or 0. A run of equal origins takes one search."""
    found = np.empty(len(origins))
    last = -1
    value = 0.0
    for at in range(len(origins)):
        if origins[at] != last:
            last = origins[at]
            place = first_at_least(ascending, 0, len(ascending), last)
            value = values[place] if place < len(ascending) and ascending[place] == last else 0.0
        found[at] = value
    return found
