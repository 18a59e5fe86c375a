"""Adjacency in compressed sparse rows, and the sorting kernels that build it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, inline, kernel, prefetch

_AHEAD = 16  # items between asking for a cache line and using it
_FEW_GROUPS = 1024  # up to this many, the next cache line of every group fits in the CPU's nearest caches
_CELLS_PER_SPLITTER = 64


class Csr(NamedTuple):
    """Row v's neighbours are `neighbors[offsets[v]:offsets[v + 1]]`, ascending and distinct.

    offsets: int64 (rows + 1). neighbors: int32, or int64 from 2³¹ vertices on.
    weights: positive float64 beside `neighbors`, or empty for an unweighted graph.
    An undirected edge stands in both rows. Arrays from an index are read-only.
    """

    offsets: Array
    neighbors: Array
    weights: Array


def frozen(array: Array) -> Array:
    """The same data, read-only. numba compiles again for a writable array, so kernels get one kind."""
    read_only = array.view()
    read_only.flags.writeable = False
    return read_only


NO_WEIGHTS = frozen(np.empty(0, np.float64))


def number_type(vertex_count: int) -> np.dtype:
    """The narrowest type that holds every vertex number."""
    return np.dtype(np.int32 if vertex_count < 2**31 else np.int64)


@borrowing
def first_at_least(ascending: Array, start: int, stop: int, key: int) -> int:
    """Where `key` is or would go in `ascending[start:stop]`. A pointer will do for the array."""
    low, high = start, stop
    while low < high:
        middle = (low + high) >> 1
        if ascending[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@borrowing
def holds(neighbors: Array, start: int, stop: int, vertex: int) -> bool:
    """Whether the row `neighbors[start:stop]` holds `vertex`."""
    place = first_at_least(neighbors, start, stop, vertex)
    return place < stop and neighbors[place] == vertex


@borrowing
def strength(offsets: Array, weights: Array, row: int) -> float:
    """A row's total weight, which is its degree in an unweighted graph."""
    if len(weights) == 0:
        return float(offsets[row + 1] - offsets[row])
    total = 0.0
    for edge in range(offsets[row], offsets[row + 1]):
        total += weights[edge]
    return total


@kernel
def strengths(offsets: Array, weights: Array, rows: Array) -> Array:
    """Return the total weight of each of `rows`, or its degree in an unweighted graph."""
    totals = np.empty(len(rows), np.float64)
    for at in range(len(rows)):
        totals[at] = strength(offsets, weights, rows[at])
    return totals


@kernel
def find_ranges(splitters: Array, keys: Array) -> Array:
    """For each key, how many of the ascending `splitters` are at most that key.

    The splitters' span is cut into equal cells. Most hold no splitter, so their keys need no search.
    """
    found = np.zeros(len(keys), np.int32)
    if len(splitters) == 0:
        return found
    first, last = np.int64(splitters[0]), np.int64(splitters[-1])
    most_cells = max(2, min(_CELLS_PER_SPLITTER * len(splitters), len(keys)))
    shift = 0
    while _cell(last, first, shift) >= np.uint64(most_cells):
        shift += 1
    before = np.zeros(most_cells + 1, np.int32)  # for each cell, the splitters in earlier ones
    for splitter in splitters:
        before[np.int64(_cell(splitter, first, shift)) + 1] += 1
    for cell in range(most_cells):
        before[cell + 1] += before[cell]
    for at in range(len(keys)):
        key = np.int64(keys[at])
        own_cell = np.int64(_cell(min(max(key, first), last), first, shift))
        low, high = before[own_cell], before[own_cell + 1]
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if splitters[middle] <= key else (low, middle)
        found[at] = low
    return found


@inline
def _cell(key: int, first: int, shift: int) -> np.uint64:
    """Return the cell of a key. It is unsigned, since two keys may be more than 2⁶³ apart."""
    return (np.uint64(key) - np.uint64(first)) >> np.uint64(shift)


@kernel
def group_offsets(groups: Array, count: int) -> Array:
    """Where each of `count` groups starts once rows are ordered by group: int64 (count + 1)."""
    offsets = np.zeros(count + 1, np.int64)
    for group in groups:
        offsets[group + 1] += 1
    for group in range(count):
        offsets[group + 1] += offsets[group]
    return offsets


@kernel
def scatter(groups: Array, offsets: Array, values: Array, out: Array) -> None:
    """Write `values` to `out` in order of group, keeping their order within a group."""
    cursor = offsets[:-1].copy()
    are_few = len(cursor) <= _FEW_GROUPS
    for at in range(len(groups)):
        group = np.uint64(groups[at])
        place = cursor[group]
        if are_few:
            prefetch(out, place + _AHEAD)
        elif at + _AHEAD < len(groups):
            prefetch(out, cursor[np.uint64(groups[at + _AHEAD])])
        out[np.uint64(place)] = values[at]
        cursor[group] = place + 1


def grouped(groups: Array, offsets: Array, values: Array) -> Array:
    """A stable counting sort of `values` by `groups`, whose `group_offsets` are given."""
    out = np.empty_like(values)
    scatter(frozen(groups), offsets, frozen(values), out)
    return out


@kernel
def collapse_rows(offsets: Array, keys: Array, weights: Array) -> int:
    """Merge equal keys within sorted rows in place, adding their weights. Returns how many remain."""
    kept = 0
    start = 0
    for row in range(len(offsets) - 1):
        stop = offsets[row + 1]
        for at in range(start, stop):
            if at == start or keys[at] != keys[kept - 1]:
                keys[kept] = keys[at]
                if len(weights):
                    weights[kept] = weights[at]
                kept += 1
            elif len(weights):
                weights[kept - 1] += weights[at]
        offsets[row + 1] = kept
        start = stop
    return kept


@kernel
def merge_rows(one: Csr, other: Csr) -> tuple[Array, Array, Array]:
    """The fields of the `Csr` whose every row joins those of two others. A shared neighbour's weights add."""
    offsets = np.zeros(len(one.offsets), np.int64)
    neighbors = np.empty(len(one.neighbors) + len(other.neighbors), one.neighbors.dtype)
    weights = np.zeros(len(one.weights) + len(other.weights))
    kept = 0
    for row in range(len(offsets) - 1):
        left, left_end = one.offsets[row], one.offsets[row + 1]
        right, right_end = other.offsets[row], other.offsets[row + 1]
        while left < left_end or right < right_end:
            takes_left = right == right_end or (
                left < left_end and one.neighbors[left] <= other.neighbors[right]
            )
            neighbors[kept] = one.neighbors[left] if takes_left else other.neighbors[right]
            takes_right = right < right_end and other.neighbors[right] == neighbors[kept]
            if len(weights):
                weights[kept] += one.weights[left] if takes_left else 0.0
                weights[kept] += other.weights[right] if takes_right else 0.0
            left += takes_left
            right += takes_right
            kept += 1
        offsets[row + 1] = kept
    return offsets, neighbors[:kept], weights[:kept]


@kernel
def mark_keys(table: Array, least: int, keys: Array) -> None:
    """Set `table[keys - least] = 1`, without the array of 64-bit places that numpy would make."""
    for key in keys:
        table[np.uint64(key - least)] = 1


@kernel
def look_up_keys(table: Array, least: int, keys: Array, out: Array) -> None:
    """Set `out[:] = table[keys - least]`, without the array of 64-bit places that numpy would make."""
    for at in range(len(keys)):
        out[at] = table[np.uint64(keys[at] - least)]


def rows_of(offsets: Array, dtype: np.dtype | type = np.int64) -> Array:
    """The row of every entry."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=dtype), np.diff(offsets))


def among(ascending: Array, keys: Array) -> Array:
    """Whether each of `keys` is in `ascending`."""
    if not len(ascending):
        return np.zeros(len(keys), bool)
    return ascending.take(np.searchsorted(ascending, keys), mode="clip") == keys


@kernel
def spans_within(offsets: Array, keys: Array, rows: Array, least: int, stop: int) -> tuple[Array, Array]:
    """For each of some sorted rows, where its keys from `least` up to `stop` begin, and where they end."""
    lows = np.empty(len(rows), np.int64)
    highs = np.empty(len(rows), np.int64)
    for at, row in enumerate(rows):
        lows[at] = first_at_least(keys, offsets[row], offsets[row + 1], least)
        highs[at] = first_at_least(keys, lows[at], offsets[row + 1], stop)
    return lows, highs


def edges_of(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """List the edges of some rows, in order.

    Returns for each edge the place of its row in `rows`, and its own place in the graph's `neighbors`.
    """
    starts = offsets[rows]
    degrees = offsets[rows + 1] - starts
    owners = np.repeat(np.arange(len(rows)), degrees)
    return owners, np.arange(len(owners)) + (starts - (np.cumsum(degrees) - degrees))[owners]


def transpose(graph: Csr) -> Csr:
    """The whole graph with every edge reversed."""
    offsets = group_offsets(frozen(graph.neighbors), len(graph.offsets) - 1)
    sources = grouped(graph.neighbors, offsets, rows_of(graph.offsets, graph.neighbors.dtype))
    weights = grouped(graph.neighbors, offsets, graph.weights) if len(graph.weights) else NO_WEIGHTS
    return Csr(frozen(offsets), frozen(sources), frozen(weights))
