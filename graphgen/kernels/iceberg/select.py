"""Picking the few scores that matter out of many."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.csr import holds
from graphgen.kernels.jit import Array, kernel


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
