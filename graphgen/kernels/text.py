"""Searching among text ids that are in order. UTF-8's bytes sort as its code points do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, borrowing, kernel


class Texts(NamedTuple):
    """Text k is `letters[bounds[k]:bounds[k + 1]]`."""

    bounds: Array
    letters: Array


@borrowing
def _compare(one: Texts, at: int, other: Texts, other_at: int) -> int:
    """Under 0, 0 or over 0, as the first text comes before the second, equals it or comes after it."""
    start, other_start = one.bounds[at], other.bounds[other_at]
    length, other_length = one.bounds[at + 1] - start, other.bounds[other_at + 1] - other_start
    for step in range(min(length, other_length)):
        letter, other_letter = (
            one.letters[np.uint64(start + step)],
            other.letters[np.uint64(other_start + step)],
        )
        if letter != other_letter:
            return -1 if letter < other_letter else 1
    return length - other_length


@kernel
def search_texts(ascending: Texts, wanted: Texts) -> tuple[Array, Array]:
    """For each wanted text: how many of `ascending` are at most that text (int32), and whether one equals it.

    The place after the last one found is tried first, so wanted texts that are in order need no search.
    """
    size, count = len(ascending.bounds) - 1, len(wanted.bounds) - 1
    reached, is_there = np.zeros(count, np.int32), np.zeros(count, np.bool_)
    following = size
    for at in range(count):
        low, high = 0, size
        middle = following if following < size else size >> 1
        while low < high:
            order = _compare(ascending, middle, wanted, at)
            if order == 0:
                low, is_there[at] = middle + 1, True
                break
            low, high = (middle + 1, high) if order < 0 else (low, middle)
            middle = (low + high) >> 1
        reached[at] = low
        following = low if is_there[at] else size
    return reached, is_there
