"""Picking the few scores that matter out of many."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.csr import first_at_least, holds
from graphgen.kernels.jit import Array, borrowing, kernel


@kernel
def select(scores: Array, floor: float, low: float, high: float, histogram: Array) -> Array:
    """The places of the scores that reach `floor`. Every score is added to `histogram` over [low, high]."""
    places, found, lowest = np.empty(len(scores), np.int64), 0, 0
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
def select_by_octave(scores: Array, floor: float, histogram: Array) -> Array:
    """`select` for scores in [0, 1], with bins that each span a factor of 2. The last one ends at 1."""
    places, found, last = np.empty(len(scores), np.int64), 0, len(histogram) - 1
    bits = scores.view(np.int64)
    for at in range(len(scores)):
        exponent = (bits[at] >> 52) - 1022  # 0 from 0.5 up to 1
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
    """For each of `rows`, its first `most` neighbours among `members`: places there, padded with −1."""
    order = np.argsort(members)
    links = np.full((len(rows), most), len(members), np.int32)
    _find_links(offsets, neighbors, rows, members[order], order, links)
    return np.where(links < len(members), links, -1)


@kernel
def _find_links(
    offsets: Array, neighbors: Array, rows: Array, ascending: Array, order: Array, links: Array
) -> None:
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
    """Pairs of places in `members` that are edges whose tail is among these rows, which start at `first`."""
    pairs, found = np.empty((len(members) ** 2, 2), np.int64), 0
    for tail in range(len(members)):
        row = members[tail] - first
        if 0 <= row < len(offsets) - 1:
            for head in range(len(members)):
                if holds(neighbors, offsets[row], offsets[row + 1], members[head]):
                    pairs[found, 0], pairs[found, 1] = tail, head
                    found += 1
    return pairs[:found]
