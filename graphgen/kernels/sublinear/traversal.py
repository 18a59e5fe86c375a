"""Always visit the visible vertex of highest degree: Algorithms 1 and 2 of Borgs and others."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.jit import kernel
from graphgen.kernels.sublinear.degree import keep_highest
from graphgen.kernels.sublinear.queues import highest, merge, widen
from graphgen.kernels.sublinear.record import NONE, View, allocate, is_visited, pool, slots
from graphgen.kernels.sublinear.view import crawl, degree, random_step, start

_SOURCE = np.int64(0)  # the first terminal
_OWNER = np.int64(0)  # a plane of slots


@kernel
def traverse(view: View, root: int) -> bool:
    """Crawl from the source, always to the highest degree in sight, until `root` is visited.

    The answer is the visited vertex of highest degree. With NONE for `root`, it goes on while it can.
    """
    vertex = start(view, _SOURCE)
    frontier = NONE
    keep_highest(view, vertex)
    while vertex != root:
        frontier = widen(view, frontier, vertex)
        while is_visited(view, vertex):
            frontier, vertex, _ = highest(view, frontier)
            if vertex == NONE:
                return root == NONE
        crawl(view, vertex)
        keep_highest(view, vertex)
    return True


@kernel
def random_walk(view: View, root: int) -> bool:
    """Walk at random until `root` is visited. If that is out of reach, only the budget ends the walk."""
    vertex = start(view, _SOURCE)
    keep_highest(view, vertex)
    while vertex != root and degree(view, vertex):
        vertex = random_step(view, vertex)
        keep_highest(view, vertex)
    return vertex == root or root == NONE


@kernel
def connect(view: View) -> bool:
    """Connect the terminals by a search from each, in turns. A search that meets another joins it."""
    count = view.terminal_count
    # Two words for each search: the search that it has joined (at first itself), and its frontier.
    leaders = allocate(view, count)
    frontiers = allocate(view, count)
    words = pool(view)
    owner = slots(view, _OWNER)  # for each vertex, the search that visited it
    apart = 0
    for search in range(count):
        before = view.visited_count
        vertex = start(view, search)
        if view.visited_count > before:
            owner[vertex] = search
            words[frontiers + search] = widen(view, NONE, vertex)
            apart += 1
        words[leaders + search] = owner[vertex]
    search = count - 1
    while apart > 1:
        search = (search + 1) % count
        while words[leaders + search] == search:
            frontier, vertex, _ = highest(view, words[frontiers + search])
            words[frontiers + search] = frontier
            if vertex == NONE:
                return False
            if not is_visited(view, vertex):
                crawl(view, vertex)
                owner[vertex] = search
                words[frontiers + search] = widen(view, frontier, vertex)
                break
            met = owner[vertex]
            while words[leaders + met] != met:
                words[leaders + met] = words[leaders + words[leaders + met]]
                met = words[leaders + met]
            if met != search:
                words[leaders + search] = met
                words[frontiers + met] = merge(view, words[frontiers + met], frontier)
                apart -= 1
    return True
