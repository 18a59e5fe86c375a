"""A vertex of high degree and high clustering by Jump and Crawl: Algorithms 4 to 7 of Brautbar and Kearns."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import kernel
from graphgen.kernels.sublinear.degree import lazy_walk
from graphgen.kernels.sublinear.record import (
    FIRST,
    NONE,
    SECOND,
    View,
    allocate,
    is_visited,
    note,
    noted,
    pool,
    propose,
    slots,
    vertices,
)
from graphgen.kernels.sublinear.view import adjacent, crawl, degree, jump, neighbor, pick, priority, size

_TIMES, _HITS, _HEAD = np.arange(3)  # the planes of slots
_LINK = np.int64(2)  # words in a node of a linked list: a vertex, and the next node


@kernel
def counted_jump(view: View) -> int:
    """Jump, and return how often the trial had landed there before. The first slots keep the counts."""
    times = slots(view, _TIMES)
    before = view.visited_count
    vertex = jump(view)
    times[vertex] = 1 if view.visited_count > before else times[vertex] + 1
    return times[vertex] - 1


@kernel
def _two_places(view: View, count: int) -> tuple[int, int]:
    """Draw two different numbers under `count`."""
    one, other = pick(view, count), pick(view, count - 1)
    return one, other + (other >= one)


@kernel
def high_clustering(view: View, jumps: int, least_hits: float, pairs: int) -> bool:
    """Jump `jumps` times. A vertex that at least `least_hits` jumps land next to is a candidate.

    The answer is the one with most edges among `pairs` random pairs of its neighbours that jumps hit.
    """
    for _ in range(jumps):
        counted_jump(view)
    times = slots(view, _TIMES)
    hits = slots(view, _HITS)
    head = slots(view, _HEAD)
    words = pool(view)
    for at in range(view.visited_count):
        landed = np.int64(vertices(view.visited)[at])
        for place in range(degree(view, landed)):
            vertex = neighbor(view, landed, place)
            if not noted(view, vertex, FIRST):
                note(view, vertex, FIRST)
                hits[vertex] = 0
                head[vertex] = NONE
            link = allocate(view, _LINK)
            words[link] = landed
            words[link + 1] = head[vertex]
            hits[vertex] = hits[vertex] + times[landed]
            head[vertex] = link
    around = times  # the counts are no longer needed, so their slots can hold a list
    best = -1
    for at in range(view.known_count):
        vertex = np.int64(vertices(view.known)[at])
        if not noted(view, vertex, FIRST) or hits[vertex] < least_hits:
            continue
        count = 0
        link = head[vertex]
        while link != NONE:
            around[count] = words[link]
            link = words[link + 1]
            count += 1
        if count > 1:
            closed = 0
            for _ in range(pairs):
                one, other = _two_places(view, count)
                closed += adjacent(view, around[one], around[other])
            if priority(view, closed, vertex) > best:
                best = priority(view, closed, vertex)
                propose(view, vertex)
    return best >= 0


@kernel
def _closed_pairs(view: View, vertex: int, pairs: int) -> int:
    """How many of `pairs` random pairs of a visited vertex's neighbours are adjacent."""
    closed = 0
    for _ in range(pairs):
        first, second = _two_places(view, degree(view, vertex))
        one, other = neighbor(view, vertex, first), neighbor(view, vertex, second)
        if not is_visited(view, one):
            crawl(view, one)
        closed += adjacent(view, one, other)
    return closed


class WalkSettings(NamedTuple):
    least_degree: float  # that makes a vertex a candidate
    walks: float  # how many are made when the coefficient is guessed to be 1
    steps: int  # of each walk
    most_candidates: float  # with more, the trial fails
    pairs: int  # of a candidate's neighbours, to estimate its coefficient from


@kernel
def high_clustering_powerlaw(view: View, settings: WalkSettings) -> bool:
    """Propose the best neighbour of the ends of `walks` / c lazy walks, for guesses c = 1, ½, ¼, …

    A guess c is enough once some vertex reaches it. Each guess keeps the walks of the last.
    """
    least_degree, walks, steps, most_candidates, pairs = settings
    guess = 1.0
    walked = 0
    candidates = 0
    best = -1
    while True:
        while walked < walks / guess:
            end = lazy_walk(view, steps)
            walked += 1
            if noted(view, end, FIRST):
                continue
            note(view, end, FIRST)
            for place in range(degree(view, end)):
                vertex = neighbor(view, end, place)
                if noted(view, vertex, SECOND):
                    continue
                note(view, vertex, SECOND)
                if not is_visited(view, vertex):
                    crawl(view, vertex)
                if degree(view, vertex) >= max(least_degree, 2):
                    candidates += 1
                    if candidates > most_candidates:
                        view.answer_count = 0
                        return False
                    found = priority(view, _closed_pairs(view, vertex, pairs), vertex)
                    if found > best:
                        best = found
                        propose(view, vertex)
        if best >> 32 >= guess * pairs or guess * math.log(size(view)) <= 1:
            return best >= 0
        guess /= 2
