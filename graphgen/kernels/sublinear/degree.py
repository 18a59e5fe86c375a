"""A vertex of high degree by Jump and Crawl: Algorithms 1 to 3 of Brautbar and Kearns."""

from __future__ import annotations

import math

import numpy as np

from graphgen.kernels.jit import kernel
from graphgen.kernels.sublinear.record import View, propose, vertices
from graphgen.kernels.sublinear.view import crawl, degree, jump, neighbor, pick, priority, random_step, size


@kernel
def keep_highest(view: View, vertex: int) -> None:
    """Propose a vertex if its degree is the highest so far."""
    best = np.int64(vertices(view.answer)[0]) if view.answer_count else vertex
    if priority(view, degree(view, vertex), vertex) >= priority(view, degree(view, best), best):
        propose(view, vertex)


@kernel
def high_degree(view: View, slack: float) -> bool:
    """Find a degree within a factor 2·`slack` of the highest, on any graph, by guessing 1, 2, 4, … for that.

    A jump finds either a degree that is good enough, or a vertex whose few neighbours are cheap to visit.
    """
    count = size(view)
    guess = 1
    keep_highest(view, jump(view))  # any vertex will do for a guess under `slack`
    while guess < count:
        for _ in range(math.ceil(count / guess * math.log(count)) if guess >= slack else 0):
            vertex = jump(view)
            keep_highest(view, vertex)
            if degree(view, vertex) >= guess / slack:
                break
            for place in range(degree(view, vertex)):
                other = neighbor(view, vertex, place)
                crawl(view, other)
                keep_highest(view, other)
        guess *= 2
    return True


@kernel
def lazy_walk(view: View, steps: int) -> int:
    """Where a walk from a jump ends, if it stays put at half of its steps."""
    vertex = jump(view)
    for _ in range(steps):
        if pick(view, 2):
            vertex = random_step(view, vertex)
    return vertex


@kernel
def highest_of_walks(view: View, walks: int, steps: int) -> bool:
    """Propose the vertex of highest degree among the ends of lazy walks. With no steps, those are jumps."""
    for _ in range(walks):
        keep_highest(view, lazy_walk(view, steps))
    return True
