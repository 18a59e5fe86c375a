"""Dictionary encoding: each distinct integer or text gets a code, in the order that they first come.

Arrow's `dictionary_encode` and `index_in` wait for memory at every value once their table has outgrown the
CPU's caches, and take several times as long. Here the table, and what it points to, are fetched ahead.

Texts are coded by their hashes, and then each is compared with the first text of its code. So a collision is
always noticed, and the caller hashes again with another seed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, inline, kernel, multiply_high, prefetch
from graphgen.kernels.rng import draw, mix
from graphgen.kernels.text import WORD, Texts, compare_texts, copy_letters, word_at

_AHEAD = 16


class KeyTable(NamedTuple):
    """A hash table of integers, with linear probing."""

    slots: Array  # uint32: a place in `keys`, or 0 if free
    keys: Array  # int64: the key with code c is at c + 1

    @staticmethod
    def with_room(keys: int) -> KeyTable:
        return KeyTable(np.zeros(3 * keys + 1, np.uint32), np.empty(keys + 1, np.int64))


@borrowing
def _home(slots: Array, key: int) -> np.uint64:
    """Return the slot at which the search for a key begins."""
    return multiply_high(mix(np.uint64(key)), np.uint64(len(slots)))


@kernel
def add_keys(table: KeyTable, size: int, wanted: Array, codes: Array) -> int:
    """Write each wanted key's code to `codes`, adding new keys to a table of `size`. Returns its new size.

    The table must have room for them.
    """
    slots, keys = table
    for at in range(len(wanted)):
        if at + 2 * _AHEAD < len(wanted):
            prefetch(slots, np.int64(_home(slots, wanted[at + 2 * _AHEAD])))
            prefetch(keys, np.int64(slots[_home(slots, wanted[at + _AHEAD])]))
        key = wanted[at]
        keys[0] = key  # so that one test ends the search, at this key or at a free slot
        slot = np.int64(_home(slots, key))
        while keys[slots[slot]] != key:
            slot = slot + 1 if slot + 1 < len(slots) else np.int64(0)
        if slots[slot] == 0:
            size += 1
            slots[slot] = size
            keys[size] = key
        codes[at] = slots[slot] - 1
    return size


@inline
def _fold(one: np.uint64, other: np.uint64) -> np.uint64:
    """Both halves of the 128-bit product in one word, which is the step of wyhash."""
    return multiply_high(one, other) ^ (one * other)


@kernel
def hash_texts(texts: Texts, seed: int) -> Array:
    """Hash each text to an int64. Texts that collide under one seed are no likelier to under another."""
    hashes = np.empty(len(texts.bounds) - 1, np.int64)
    start = draw(np.uint64(seed), 0)
    salt = draw(np.uint64(seed), 1)
    for at in range(len(hashes)):
        place = texts.bounds[at]
        stop = texts.bounds[at + 1]
        state = _fold(start ^ np.uint64(stop - place), salt)
        while place < stop:
            first = word_at(texts.letters, place, stop)
            second = word_at(texts.letters, place + WORD, stop)
            state = _fold(state ^ first, salt ^ second)
            place += 2 * WORD
        hashes[at] = state
    return hashes


@kernel
def collect_texts(distinct: Texts, size: int, texts: Texts, codes: Array) -> int:
    """Append the first text of each new code to `distinct`, which holds `size` texts so far.

    Returns how many it then holds, or −1 if two different texts have one code.
    """
    for at in range(len(codes)):
        if at + 2 * _AHEAD < len(codes):
            prefetch(distinct.bounds, np.int64(codes[at + 2 * _AHEAD]))
            coming = codes[at + _AHEAD]
            prefetch(distinct.letters, distinct.bounds[coming])
            prefetch(distinct.letters, distinct.bounds[coming + 1] - 1)
        if codes[at] == size:
            distinct.bounds[size + 1] = copy_letters(texts, at, distinct.letters, distinct.bounds[size])
            size += 1
        elif compare_texts(distinct, codes[at], texts, at) != 0:
            return -1
    return size
