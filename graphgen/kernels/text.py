"""Comparing, copying and searching text ids. UTF-8's bytes sort as its code points do."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from graphgen.kernels.jit import Array, borrowing, kernel, prefetch, row_address

WORD = 8  # bytes
_AHEAD = 16


class Texts(NamedTuple):
    """Text k is `letters[bounds[k]:bounds[k + 1]]`."""

    bounds: Array
    letters: Array


@intrinsic
def _load_word(typing_context: Any, letters: Any, place: Any) -> Any:
    """The eight bytes from `place` on, with the first as the most significant on a little-endian machine."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = row_address(context, builder, letters, *args)
        return builder.bswap(builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1))

    return types.uint64(letters, types.int64), generate


@intrinsic
def _copy_bytes(typing_context: Any, target: Any, place: Any, source: Any, start: Any, count: Any) -> Any:
    """`target[place : place + count] = source[start : start + count]`, without making the slices."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to = row_address(context, builder, target, args[0], args[1])
        cgutils.raw_memcpy(builder, to, row_address(context, builder, source, args[2], args[3]), args[4], 1)
        return context.get_dummy_value()

    return types.void(target, types.int64, source, types.int64, types.int64), generate


@borrowing
def word_at(letters: Array, place: int, stop: int) -> np.uint64:
    """Up to eight bytes of `letters[place:stop]`, filled up with zeros, as a number that sorts as they do."""
    if place + WORD <= stop:
        return _load_word(letters, place)
    if place < stop and stop >= WORD:
        return _load_word(letters, stop - WORD) << np.uint64(8 * (place + WORD - stop))
    word = np.uint64(0)
    for step in range(stop - place):
        word |= np.uint64(letters[place + step]) << np.uint64(8 * (WORD - 1 - step))
    return word


@borrowing
def copy_letters(texts: Texts, at: int, letters: Array, place: int) -> int:
    """Copy one text to `letters`, from `place` on. Returns where it ends there."""
    length = texts.bounds[at + 1] - texts.bounds[at]
    _copy_bytes(letters, place, texts.letters, texts.bounds[at], length)
    return place + length


@borrowing
def compare_texts(one: Texts, at: int, other: Texts, other_at: int) -> int:
    """Compare two texts. The result is negative if the first sorts first, and 0 if they are equal."""
    start, stop = one.bounds[at], one.bounds[at + 1]
    other_start = other.bounds[other_at]
    other_stop = other.bounds[other_at + 1]
    length = stop - start
    other_length = other_stop - other_start
    for step in range(0, min(length, other_length), WORD):
        word = word_at(one.letters, start + step, stop)
        other_word = word_at(other.letters, other_start + step, other_stop)
        if word != other_word:
            return -1 if word < other_word else 1
    return length - other_length


@kernel
def search_texts(ascending: Texts, wanted: Texts) -> tuple[Array, Array]:
    """For each wanted text: how many of `ascending` are at most that text (int32), and whether one equals it.

    The place after the last one found is tried first, so wanted texts that are in order need no search.
    """
    size = len(ascending.bounds) - 1
    count = len(wanted.bounds) - 1
    reached = np.zeros(count, np.int32)
    is_there = np.zeros(count, np.bool_)
    following = size
    for at in range(count):
        low, high = 0, size
        middle = following if following < size else size >> 1
        while low < high:
            order = compare_texts(ascending, middle, wanted, at)
            if order == 0:
                low = middle + 1
                is_there[at] = True
                break
            low, high = (middle + 1, high) if order < 0 else (low, middle)
            middle = (low + high) >> 1
        reached[at] = low
        following = low if is_there[at] else size
    return reached, is_there


@kernel
def leading_words(texts: Texts) -> Array:
    """Each text's first word after the prefix that all share. Where words differ, they order the texts."""
    bounds, letters = texts
    words = np.empty(len(bounds) - 1, np.uint64)
    shared = bounds[-1] - bounds[0]
    for at in range(len(words)):
        most = min(shared, bounds[at + 1] - bounds[at])
        shared = 0
        while shared < most and letters[bounds[at] + shared] == letters[bounds[0] + shared]:
            shared += 1
    for at in range(len(words)):
        words[at] = word_at(letters, bounds[at] + shared, bounds[at + 1])
    return words


def take_texts(texts: Texts, places: Array) -> Texts:
    """The texts at these places. Arrow's `take` does not fetch ahead."""
    bounds = _taken_bounds(texts.bounds, places)
    taken = Texts(bounds, np.empty(bounds[-1], np.uint8))
    _copy_taken(texts, places, taken)
    return taken


@kernel
def _taken_bounds(bounds: Array, places: Array) -> Array:
    """Return the bounds that the texts at `places` have when they are laid end to end."""
    taken = np.zeros(len(places) + 1, np.int64)
    end = 0
    for at in range(len(places)):
        end += bounds[places[at] + 1] - bounds[places[at]]
        taken[at + 1] = end
    return taken


@kernel
def _copy_taken(texts: Texts, places: Array, taken: Texts) -> None:
    for at in range(len(places)):
        if at + 2 * _AHEAD < len(places):
            prefetch(texts.bounds, np.int64(places[at + 2 * _AHEAD]))
            prefetch(texts.letters, texts.bounds[places[at + _AHEAD]])
            prefetch(texts.letters, texts.bounds[places[at + _AHEAD] + 1] - 1)
        copy_letters(texts, places[at], taken.letters, taken.bounds[at])
