"""Picking the few scores that matter out of many, and finding the edges among their vertices.

`select` takes one attribute's scores. `sift` takes the solver's rows, which hold a group's lanes side by
side, and `transpose_rows` and `fill_lane` copy between those rows and one array for each lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import first_at_least, holds
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch_to_l2

_AHEAD = 64  # rows


@kernel
def select(scores: Array, floor: float, low: float, high: float, histogram: Array) -> Array:
    """The places of the scores that reach `floor`. Every score is added to `histogram` over [low, high]."""
    places = np.empty(len(scores), np.int64)
    found = 0
    lowest = 0
    width = (high - low) / len(histogram)
    for at in range(len(scores)):
        score = scores[at]
        if score < low + width:  # nearly all, for a rare attribute
            lowest += 1
        else:
            histogram[int(min((score - low) / width, len(histogram) - 1))] += 1
        if score >= floor:
            places[found] = at
            found += 1
    histogram[0] += lowest
    return places[:found]


@kernel
def select_by_octave(scores: Array, floor: float, power: int, histogram: Array) -> Array:
    """Return the places of the scores, none negative, that reach `floor`. Each score goes into `histogram`.

    Each bin spans a factor of 2, and the last one ends at 2 to the `power`.
    """
    places = np.empty(len(scores), np.int64)
    found = 0
    last = len(histogram) - 1
    bits = scores.view(np.int64)
    for at in range(len(scores)):
        exponent = (bits[at] >> 52) - 1022 - power  # 0 in the last bin
        histogram[min(max(last + exponent, 0), last)] += 1
        if scores[at] >= floor:
            places[found] = at
            found += 1
    return places[:found]


@kernel
def count_among(ascending: Array, keys: Array, owners: Array, counts: Array) -> None:
    """Add 1 to `counts[owner]` for each of `keys` that `ascending` holds."""
    for at in range(len(keys)):
        counts[owners[at]] += holds(ascending, 0, len(ascending), keys[at])


def links_among(offsets: Array, neighbors: Array, rows: Array, members: Array, most: int) -> Array:
    """For each of `rows`, find the `most` of its neighbours that come first in `members`.

    Returns their places in `members`, padded with −1: int32 (rows, most).
    """
    order = np.argsort(members)
    links = np.full((len(rows), most), len(members), np.int32)
    _find_links(offsets, neighbors, rows, members[order], order, links)
    return np.where(links < len(members), links, -1)


@kernel
def _find_links(
    offsets: Array, neighbors: Array, rows: Array, ascending: Array, order: Array, links: Array
) -> None:
    """Fill `links` for `links_among`. `ascending` is `members[order]`."""
    for at in range(len(rows)):
        start, stop = offsets[rows[at]], offsets[rows[at] + 1]
        if stop - start > len(ascending):  # a hub: search its row instead
            for place in range(len(ascending)):
                if holds(neighbors, start, stop, ascending[place]):
                    _keep_least(links, at, order[place])
        else:
            for edge in range(start, stop):
                place = first_at_least(ascending, 0, len(ascending), neighbors[edge])
                if place < len(ascending) and ascending[place] == neighbors[edge]:
                    _keep_least(links, at, order[place])


@borrowing
def _keep_least(ascending_rows: Array, row: int, key: int) -> None:
    """Insert `key` into a row, which loses its greatest."""
    hole = ascending_rows.shape[1] - 1
    if key < ascending_rows[row, hole]:
        while hole and ascending_rows[row, hole - 1] > key:
            ascending_rows[row, hole] = ascending_rows[row, hole - 1]
            hole -= 1
        ascending_rows[row, hole] = key


@kernel
def edges_among(offsets: Array, neighbors: Array, first: int, members: Array) -> Array:
    """List the edges among `members` whose tail is one of these rows, which start at vertex `first`.

    Returns the places of each one's tail and head in `members`: int64 (edges, 2).
    """
    pairs = np.empty((len(members) ** 2, 2), np.int64)
    found = 0
    for tail in range(len(members)):
        row = members[tail] - first
        if 0 <= row < len(offsets) - 1:
            for head in range(len(members)):
                if holds(neighbors, offsets[row], offsets[row + 1], members[head]):
                    pairs[found, 0] = tail
                    pairs[found, 1] = head
                    found += 1
    return pairs[:found]


class SiftBuffers(NamedTuple):
    """The arrays that `sift` fills. Lane k's results are the first `counts[k]` of row k."""

    at: Array  # int32 (lanes, vertices): places among the vertices
    values: Array  # float64 (lanes, vertices), not scaled
    counts: Array  # (lanes)


@kernel
def sift(values: Array, places: Array, scales: Array, wanted: Array, limits: Array, out: SiftBuffers) -> None:
    """Of some vertices, keep each lane's values that reach the lane's limit once they are scaled.

    By vertex: `places` has its row in `values`, `scales` its factor, and `wanted` whether to keep it anyway.
    """
    kept_at, kept_values, counts = out
    counts[:] = 0
    for at in range(len(places)):
        prefetch_to_l2(values, places[min(at + _AHEAD, len(places) - 1)])
        row = places[at]
        scale = scales[at]
        is_wanted = wanted[at]
        for lane in range(len(limits)):
            value = values[row, lane]
            if value * scale >= limits[lane] or is_wanted:
                kept_at[lane, counts[lane]] = at
                kept_values[lane, counts[lane]] = value
                counts[lane] += 1


@kernel
def transpose_rows(values: Array, places: Array, lanes: Array) -> None:
    """Set `lanes[:] = values[places].T`, for the first `len(lanes)` lanes of `values`."""
    for at in range(len(places)):
        prefetch_to_l2(values, places[min(at + _AHEAD, len(places) - 1)])
        for lane in range(len(lanes)):
            lanes[lane, at] = values[places[at], lane]


@kernel
def fill_lane(values: Array, lane: int, rows: Array, scores: Array, places: Array, factor: float) -> None:
    """Set `values[rows, lane] = scores[places] * factor`."""
    for at in range(len(rows)):
        values[rows[at], lane] = scores[places[at]] * factor
