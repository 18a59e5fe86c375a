"""The edges of the random models, for any range of indexes, with no state between ranges.

They stand in this order: R-MAT, preferential attachment, expected degrees, random numbers for pairs, the
removal of repeats, and the configuration model. That one matches its stubs with no table: `rng.permute` puts
a stub in each place, and places 2i and 2i + 1 are edge i.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, inline, kernel, multiply_high, prefetch
from graphgen.kernels.rng import STRIDE, below, draw, mix, permute, uniform, unpermute

TABLE_LEVELS = 6  # R-MAT levels in one alias table, whose 4⁶ words stay in the first-level cache
CELL_BITS = 2 * TABLE_LEVELS
COIN_BITS = 32 - CELL_BITS
_CHUNK = 1024  # items that a kernel takes through all its passes while they are in the cache
_AHEAD = 16


@kernel
def alias_table(shares: Array) -> Array:
    """Vose's alias table for probabilities that add to 1. A word is `threshold << CELL_BITS | alias`."""
    heights = shares * len(shares)
    table = np.arange(len(shares)).astype(np.uint32)
    low, high = np.flatnonzero(heights < 1), np.flatnonzero(heights >= 1)
    lows = len(low)
    highs = len(high)
    while lows and highs:
        cell = low[lows - 1]
        donor = high[highs - 1]
        table[cell] = min(int(heights[cell] * 2**COIN_BITS + 0.5), 2**COIN_BITS - 1) << CELL_BITS | donor
        heights[donor] -= 1 - heights[cell]
        if heights[donor] < 1:
            low[lows - 1] = donor
            highs -= 1
        else:
            lows -= 1
    return table


@borrowing
def _cell(table: Array, bits: np.uint64) -> np.uint64:
    """A cell of an alias table, from the low 32 of `bits`."""
    mask = np.uint64(2**CELL_BITS - 1)
    word = np.uint64(table[bits & mask])
    return bits & mask if (bits & np.uint64(0xFFFFFFFF)) | mask < word else word & mask


@kernel
def rmat_edges(
    key: np.uint64, tables: Array, levels: int, vertices: int, indexes: Array
) -> tuple[Array, Array]:
    """Draw the R-MAT edges of these indexes.

    tables: uint32 (an even count, 4^TABLE_LEVELS), top levels first.
    A cell holds its row's bits above its column's. The 2^levels rows are scaled onto `vertices`.
    """
    src, dst = np.empty(len(indexes), np.int64), np.empty(len(indexes), np.int64)
    rows = np.empty(_CHUNK, np.uint64)
    columns = np.empty(_CHUNK, np.uint64)
    step = np.uint64(TABLE_LEVELS)
    side = np.uint64(2**TABLE_LEVELS - 1)
    spare = np.uint64(len(tables) * TABLE_LEVELS - levels)
    top = np.uint64(64 - levels)
    for first in range(0, len(indexes), _CHUNK):
        size = min(_CHUNK, len(indexes) - first)
        rows[:] = 0
        columns[:] = 0
        for pair in range(0, len(tables), 2):
            pair_key = draw(key, pair)
            upper = tables[pair]
            lower = tables[pair + 1]
            for at in range(size):
                bits = draw(pair_key, indexes[np.uint64(first + at)])
                one, other = _cell(upper, bits), _cell(lower, bits >> np.uint64(32))
                rows[at] = (rows[at] << step | one >> step) << step | other >> step
                columns[at] = (columns[at] << step | one & side) << step | other & side
        for at in range(size):
            src[first + at] = multiply_high(rows[at] >> spare << top, np.uint64(vertices))
            dst[first + at] = multiply_high(columns[at] >> spare << top, np.uint64(vertices))
    return src, dst


@kernel
def scramble(key: np.uint64, items: Array, count: int) -> Array:
    """Map `items` by a seeded permutation of [0, count), several times as fast as `rng.permute`.

    Three rounds of multiply and shift permute the next power of two. Images out of range go round
    again, in a pass of their own so that no branch depends on the data.
    """
    width = 1
    while 1 << width < count:
        width += 1
    mask = np.uint64((1 << width) - 1)
    half = np.uint64((width + 1) // 2)
    words = draw(key, 0), draw(key, 1), draw(key, 2)
    images = items.copy()
    pending = np.empty(_CHUNK, np.uint64)
    for first in range(0, len(items), _CHUNK):
        size = min(_CHUNK, len(items) - first)
        for at in range(size):
            pending[at] = first + at
        while size:
            left = 0
            for at in range(size):
                place = pending[at]
                image = np.uint64(images[place])
                for word in words:
                    image = (image * (word | np.uint64(1)) + (word >> np.uint64(24))) & mask
                    image ^= image >> half
                images[place] = image
                pending[np.uint64(left)] = place
                left += int(image >= np.uint64(count))
            size = left
    return images


@kernel
def attachment_edges(key: np.uint64, links: int, start: int, stop: int) -> tuple[Array, Array]:
    """Links `start` up to `stop` of the Bollobás-Riordan process.

    List both ends of every link in order: place 2i is link i's sender, and place 2i + 1 copies a
    uniform earlier place. A copy of a copy is resolved by repeating that link's draw.
    """
    src, dst = np.empty(stop - start, np.int64), np.empty(stop - start, np.int64)
    pending = np.empty(_CHUNK, np.uint64)
    for first in range(0, stop - start, _CHUNK):
        size = min(_CHUNK, stop - start - first)
        for at in range(size):
            pending[at] = first + at
            dst[first + at] = start + first + at
        while size:
            left = 0
            for at in range(size):
                place = pending[at]
                copied = below(draw(key, dst[place]), 2 * dst[place] + 1)
                dst[place] = copied >> 1
                pending[np.uint64(left)] = place
                left += copied & 1
            size = left
    for at in range(stop - start):
        src[at] = np.uint64(start + at) // np.uint64(links)
        dst[at] = np.uint64(dst[at]) // np.uint64(links)
    return src, dst


@borrowing
def _class_of(bounds: Array, vertex: int) -> int:
    """Return the degree class of a vertex, by a binary search without branches."""
    base = 0
    size = len(bounds) - 1
    while size > 1:
        half = size >> 1
        base += half * (bounds[base + half] <= vertex)
        size -= half
    return base


class DegreeClasses(NamedTuple):
    """An edge has the probability min(1, sending[its tail's class] · receiving[its head's class])."""

    bounds: Array  # class k holds vertices `bounds[k]` up to `bounds[k + 1]`
    sending: Array
    receiving: Array  # never increases from one class to the next
    directed: bool


@kernel
def expected_degree_edges(
    key: np.uint64, classes: DegreeClasses, start: int, stop: int
) -> tuple[Array, Array]:
    """The edges that vertices `start` up to `stop` send, by the skipping of Miller and Hagberg."""
    bounds, sending, receiving, directed = classes
    src, dst = np.empty(1 << 16, np.int64), np.empty(1 << 16, np.int64)
    count = 0
    vertices = bounds[-1]
    for tail in range(start, stop):
        tail_key = draw(key, tail)
        step = 0
        kind = _class_of(bounds, tail)
        head = 0 if directed else tail + 1
        ceiling = min(1.0, sending[kind] * receiving[0 if directed else kind])
        while head < vertices:
            if ceiling < 1:
                skip = math.log(1 - uniform(draw(tail_key, step))) / math.log1p(-ceiling)
                if skip >= vertices - head:
                    break
                head += int(skip)
            chance = min(1.0, sending[kind] * receiving[_class_of(bounds, head)])
            if head != tail and uniform(draw(tail_key, step + 1)) * ceiling < chance:
                if count == len(src):
                    src, dst = np.concatenate((src, src)), np.concatenate((dst, dst))
                src[count] = tail
                dst[count] = head
                count += 1
            head = head + 1
            step = step + 2
            ceiling = chance
    return src[:count], dst[:count]


@inline
def _pair_hash(src: int, dst: int) -> np.uint64:
    return mix(np.uint64(src) * STRIDE + np.uint64(dst))


@kernel
def pair_uniforms(key: np.uint64, src: Array, dst: Array) -> Array:
    """For each pair, a uniform number in [0, 1) that depends on nothing else but the key."""
    found = np.empty(len(src))
    for at in range(len(src)):
        found[at] = uniform(draw(draw(key, src[at]), dst[at]))
    return found


@kernel
def pair_lognormals(key: np.uint64, src: Array, dst: Array) -> Array:
    """As `pair_uniforms`, for e to the power of a standard normal number, by Box and Muller's method."""
    radii = np.sqrt(-2 * np.log(1 - pair_uniforms(draw(key, 0), src, dst)))
    return np.exp(radii * np.cos(2 * np.pi * pair_uniforms(draw(key, 1), src, dst)))


@kernel
def pair_buckets(src: Array, dst: Array, buckets: int) -> Array:
    """A bucket for each pair, from the high bits of its hash."""
    found = np.empty(len(src), np.int32)
    for at in range(len(src)):
        found[at] = below(_pair_hash(src[at], dst[at]), buckets)
    return found


def first_occurrences(src: Array, dst: Array) -> Array:
    """Whether each pair is neither a loop nor a repeat of an earlier one."""
    first = np.zeros(len(src), np.bool_)
    # numpy asks for huge pages and numba does not, which for a large table is most of the time.
    _mark_firsts(src, dst, np.full(2 * len(src), -1, np.int64), first)
    return first


@inline
def _slot(hashed: np.uint64, slots: int) -> np.int64:
    """A pair's first slot, from the low half of its hash, since a bucket's pairs share the high bits."""
    return np.int64(below(hashed << np.uint64(32), slots))


@kernel
def _mark_firsts(src: Array, dst: Array, slots: Array, first: Array) -> None:
    """slots: all −1. One holds a row beside 31 more bits of its hash, so a probe seldom looks at the row."""
    for at in range(len(src)):
        if at + _AHEAD < len(src):
            prefetch(slots, _slot(_pair_hash(src[at + _AHEAD], dst[at + _AHEAD]), len(slots)))
        hashed = _pair_hash(src[at], dst[at])
        slot = _slot(hashed, len(slots))
        tag = np.int64(hashed) >> 32 & 0x7FFFFFFF
        while slots[slot] >= 0:
            row = slots[slot] & 0xFFFFFFFF
            if slots[slot] >> 32 == tag and src[row] == src[at] and dst[row] == dst[at]:
                break
            slot = slot + 1 if slot + 1 < len(slots) else 0
        if slots[slot] < 0:
            slots[slot] = tag << 32 | at
            first[at] = src[at] != dst[at]


@kernel
def places_of(key: np.uint64, start: int, stop: int, count: int) -> Array:
    """Return the places that `rng.permute` puts stubs `start` up to `stop` in."""
    places = np.empty(stop - start, np.int64)
    for stub in range(start, stop):
        places[stub - start] = unpermute(key, stub, count)
    return places


@kernel
def are_matched(key: np.uint64, starts: Array, stops: Array, lows: Array, highs: Array, count: int) -> Array:
    """For each i, whether a stub in [starts[i], stops[i]) is matched with one in [lows[i], highs[i])."""
    matched = np.zeros(len(starts), np.bool_)
    for at in range(len(starts)):
        for stub in range(starts[at], stops[at]):
            if lows[at] <= permute(key, unpermute(key, stub, count) ^ 1, count) < highs[at]:
                matched[at] = True
                break
    return matched
