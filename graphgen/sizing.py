"""Arithmetic for cutting work into parts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def ceil_div(total: int, size: int) -> int:
    """Return how many parts of `size` it takes to hold `total`. It is exact for integers of any size."""
    return -(-total // size)


def round_up(count: int, step: int) -> int:
    """The least multiple of `step` that is at least `count`."""
    return ceil_div(count, step) * step


def share(total: int, part: int, parts: int) -> tuple[int, int]:
    """Cut [0, total) into `parts` ranges of nearly equal length, and return the start and stop of one."""
    return total * part // parts, total * (part + 1) // parts


def pack(items: Iterable[Item], size: Callable[[Item], int], room: int) -> Iterator[list[Item]]:
    """Consecutive items in groups whose sizes add up to at most `room`. A larger item goes alone.

    >>> list(pack([2, 2, 9, 1, 3], size=int, room=4))
    [[2, 2], [9], [1, 3]]
    """
    group: list[Item] = []
    held = 0
    for item in items:
        needed = size(item)
        if group and held + needed > room:
            yield group
            group = []
            held = 0
        group.append(item)
        held += needed
    if group:
        yield group
