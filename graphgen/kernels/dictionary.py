"""Hashing texts, and giving each distinct text a code.

Arrow's `dictionary_encode` waits for memory at every text once its table has outgrown the CPU's caches.
Here all hashes are known first, so the table and the texts that it points to are fetched ahead. A hash only
says where to look: two texts get one code only if their bytes are equal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, kernel, multiply_high, prefetch
from graphgen.kernels.rng import draw, mix
from graphgen.kernels.text import WORD, Texts, copy_letters, word_at

_AHEAD = 8  # texts between two steps of fetching
_CODE_BITS = 32
_CODE_MASK = (1 << _CODE_BITS) - 1
_TAG_MASK = (1 << 31) - 1


class Dictionary(NamedTuple):
    """Distinct texts in the order of their codes, and a hash table with linear probing to find them."""

    slots: Array  # int64: 0 if free, or else some bits of a text's hash above its code + 1
    texts: Texts

    @staticmethod
    def with_room(texts: int, letters: int) -> Dictionary:
        slots = np.zeros(texts + texts // 4 + 1, np.int64)
        return Dictionary(slots, Texts(np.zeros(texts + 1, np.int64), np.empty(letters, np.uint8)))


@kernel
def hash_texts(texts: Texts, seed: int) -> Array:
    """64 bits for each text (int64). Texts that collide under one seed are no likelier to under another."""
    hashes = np.empty(len(texts.bounds) - 1, np.int64)
    for at in range(len(hashes)):
        start, stop = texts.bounds[at], texts.bounds[at + 1]
        state = draw(np.uint64(seed), stop - start)
        for place in range(start, stop, WORD):
            state = mix(state ^ word_at(texts.letters, place, stop))
        hashes[at] = state
    return hashes


@borrowing
def _are_equal(one: Texts, at: int, other: Texts, other_at: int) -> bool:
    start, stop = one.bounds[at], one.bounds[at + 1]
    other_start, other_stop = other.bounds[other_at], other.bounds[other_at + 1]
    if stop - start != other_stop - other_start:
        return False
    for step in range(0, stop - start, WORD):
        if word_at(one.letters, start + step, stop) != word_at(other.letters, other_start + step, other_stop):
            return False
    return True


@borrowing
def _home(slots: Array, hashed: int) -> int:
    return np.int64(multiply_high(np.uint64(hashed), np.uint64(len(slots))))


@borrowing
def _probe(slots: Array, slot: int, hashed: int) -> int:
    """The first slot from `slot` on that is free or has this hash's bits."""
    while True:
        if slot == len(slots):
            slot = 0
        if slots[slot] == 0 or slots[slot] >> _CODE_BITS == hashed & _TAG_MASK:
            return slot
        slot += 1


@borrowing
def _likely_code(slots: Array, hashed: int) -> int:
    """That of the text in this hash's home slot, or 0."""
    return max((slots[_home(slots, hashed)] & _CODE_MASK) - 1, 0)


@kernel
def add_texts(dictionary: Dictionary, size: int, texts: Texts, hashes: Array, codes: Array) -> int:
    """Write each text's code to `codes`, adding new texts to a dictionary of `size`. Returns its new size."""
    slots, known = dictionary
    for at in range(len(hashes)):
        if at + 3 * _AHEAD < len(hashes):
            prefetch(slots, _home(slots, hashes[at + 3 * _AHEAD]))
            prefetch(known.bounds, _likely_code(slots, hashes[at + 2 * _AHEAD]))
            prefetch(known.letters, known.bounds[_likely_code(slots, hashes[at + _AHEAD])])
        slot = _probe(slots, _home(slots, hashes[at]), hashes[at])
        while slots[slot] and not _are_equal(known, (slots[slot] & _CODE_MASK) - 1, texts, at):
            slot = _probe(slots, slot + 1, hashes[at])
        if slots[slot] == 0:
            known.bounds[size + 1] = copy_letters(texts, at, known.letters, known.bounds[size])
            size += 1
            slots[slot] = (hashes[at] & _TAG_MASK) << _CODE_BITS | size
        codes[at] = (slots[slot] & _CODE_MASK) - 1
    return size
