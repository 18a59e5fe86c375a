"""Dominating sets: Algorithms 3 and 4 of Borgs and others, and their baselines.

The answer is the set of visited vertices, and each algorithm stops once `need` vertices are dominated.
What a vertex would add can only fall. So a queue keeps the key that a vertex went in with, and a vertex
whose key has fallen by the time it comes out goes back in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import inline, kernel
from graphgen.kernels.sublinear.queues import insert, pop, put, take
from graphgen.kernels.sublinear.record import DOMINATED, NONE, View, is_visited, noted, slots, vertices
from graphgen.kernels.sublinear.view import (
    adjacent,
    crawl,
    degree,
    dominate,
    gain,
    jump,
    jump_afar,
    neighbor,
    pick,
    priority,
    size,
)

_AROUND = np.int64(0)  # the slots that list a vertex's undominated neighbours


class CoverSettings(NamedTuple):
    """What a round of `cover` does beside its greedy choice, and how it makes that."""

    by_degree: bool = False  # choose by degree, and not by the vertices that a choice would dominate
    adds_neighbor: bool = False  # end with a random neighbour of the choice
    jumps_always: bool = False  # begin with a jump
    is_whole: bool = False  # go on to its end, even once enough vertices are dominated


@inline
def _worth(view: View, vertex: int, by_degree: bool) -> int:
    """Return what adding a dominated vertex is expected to gain.

    Judged by degree, that is all its neighbours but the one that dominates it.
    """
    if by_degree:
        return 0 if is_visited(view, vertex) else degree(view, vertex) - 1
    return gain(view, vertex)


@kernel
def _add(view: View, vertex: int, by_degree: bool) -> None:
    """Dominate from a visited vertex, and queue what that brings into sight."""
    before = view.dominated_count
    dominate(view, vertex)
    for at in range(before, view.dominated_count):
        other = np.int64(vertices(view.dominated)[at])
        worth = _worth(view, other, by_degree)
        if worth:
            put(view, worth, other)


@kernel
def _best(view: View, by_degree: bool) -> int:
    """The visible vertex that is worth most, or NONE if none is worth anything."""
    while True:
        key, vertex = take(view)
        if vertex == NONE:
            return NONE
        worth = _worth(view, vertex, by_degree)
        if worth == key:
            return vertex
        if worth:
            put(view, worth, vertex)


@kernel
def cover(view: View, need: int, rounds: CoverSettings) -> bool:
    """Dominate `need` vertices, in rounds that each add the visible vertex that is worth most."""
    by_degree, adds_neighbor, jumps_always, is_whole = rounds
    while view.dominated_count < need:
        if jumps_always:
            _add(view, jump(view), by_degree)
            if view.dominated_count >= need and not is_whole:
                break
        vertex = _best(view, by_degree)
        if vertex == NONE:  # every component that was entered is used up
            if not jumps_always:
                _add(view, jump_afar(view), by_degree)
            continue
        crawl(view, vertex)
        _add(view, vertex, by_degree)
        if adds_neighbor and (view.dominated_count < need or is_whole):
            other = vertex
            while is_visited(view, other):  # ends, since the choice had a neighbour to gain
                other = neighbor(view, vertex, pick(view, degree(view, vertex)))
            crawl(view, other)
            _add(view, other, by_degree)
    return True


@kernel
def greedy_full(view: View, need: int) -> bool:
    """The textbook greedy algorithm, which sees the whole graph."""
    for vertex in range(size(view)):
        put(view, degree(view, vertex) + 1, vertex)
    while view.dominated_count < need:
        key, vertex = take(view)
        worth = gain(view, vertex) + (not noted(view, vertex, DOMINATED))
        if worth == key:
            crawl(view, vertex)
            dominate(view, vertex)
        elif worth:
            put(view, worth, vertex)
    return True


@kernel
def _best_partner(view: View, vertex: int) -> tuple[int, int]:
    """The undominated neighbour that adds most after `vertex` (NONE if none adds anything), and how much."""
    around = slots(view, _AROUND)
    count = 0
    for place in range(degree(view, vertex)):
        around[count] = neighbor(view, vertex, place)
        count += not noted(view, around[count], DOMINATED)
    best = NONE
    best_key = (1 << 32) - 1
    for at in range(count):
        other = around[at]
        added = gain(view, other)
        for shared in range(count):
            if priority(view, added, other) <= best_key:
                break
            added -= adjacent(view, other, around[shared])
        if priority(view, added, other) > best_key:
            best = other
            best_key = priority(view, added, other)
    return best, best_key >> 32


@kernel
def guha_khuller(view: View, need: int) -> bool:
    """Add the dominated vertex, or the pair of one and its undominated neighbour, that dominates most."""
    heap = NONE
    queued = 0
    while view.dominated_count < need:
        for at in range(queued, view.dominated_count):
            vertex = np.int64(vertices(view.dominated)[at])
            most = 0
            if gain(view, vertex):
                for place in range(degree(view, vertex)):
                    other = neighbor(view, vertex, place)
                    most = most if noted(view, other, DOMINATED) else max(most, gain(view, other))
                ceiling = min(gain(view, vertex) + most, size(view))
                heap = insert(view, heap, priority(view, ceiling, vertex), vertex, NONE)
        queued = view.dominated_count
        if heap == NONE:
            dominate(view, jump_afar(view))
            continue
        heap, key, vertex, _ = pop(view, heap)
        if gain(view, vertex) == 0:
            continue
        partner, added = _best_partner(view, vertex)
        if gain(view, vertex) + added < key >> 32:
            heap = insert(view, heap, priority(view, gain(view, vertex) + added, vertex), vertex, NONE)
            continue
        crawl(view, vertex)
        dominate(view, vertex)
        if partner != NONE and view.dominated_count < need:
            crawl(view, partner)
            dominate(view, partner)
    return True
