"""Sublinear estimates of the average degree and of the number of vertices."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.jit import kernel
from graphgen.kernels.sublinear.clustering import counted_jump
from graphgen.kernels.sublinear.record import View, allocate, pool
from graphgen.kernels.sublinear.view import (
    ask_degree,
    ask_neighbor,
    expect_degree,
    expect_neighbor,
    pick,
    priority,
    sample,
)

_LAG = 8  # each query of a sample comes this many samples after the last, so that cache misses overlap
_RING = 4 * _LAG


@kernel
def _oriented_total(view: View, ring: int, count: int) -> int:
    """Add up the degrees of `count` uniform vertices, each only if a uniform neighbour outranks it.

    Vertices rank by degree, and then by hash. `ring` is the place in the pool of 3 · _RING words.
    """
    words = pool(view)
    total = 0
    # Three rings, with a word for each sample in flight. `others` has the neighbour's place, then itself.
    sampled = ring
    degrees = ring + _RING
    others = ring + 2 * _RING
    for lead in range(count + 3 * _LAG):
        if lead < count:
            words[sampled + lead % _RING] = sample(view)
        at = (lead - _LAG) % _RING
        if 0 <= lead - _LAG < count:
            words[degrees + at] = ask_degree(view, words[sampled + at])
            words[others + at] = pick(view, words[degrees + at])
            expect_neighbor(view, words[sampled + at], words[others + at])
        at = (lead - 2 * _LAG) % _RING
        if 0 <= lead - 2 * _LAG < count and words[degrees + at]:
            words[others + at] = ask_neighbor(view, words[sampled + at], words[others + at])
            expect_degree(view, words[others + at])
        at = (lead - 3 * _LAG) % _RING
        if lead >= 3 * _LAG and words[degrees + at]:
            vertex = words[sampled + at]
            degree = words[degrees + at]
            other = words[others + at]
            rise = ask_degree(view, other) - degree
            if rise == 0:
                rise = priority(view, degree, other) - priority(view, degree, vertex)
            total += degree * (rise > 0)
    return total


@kernel
def average_degree(view: View, runs: int, samples: int) -> bool:
    """Estimate the average degree, as the median of an odd number of runs.

    Each edge counts from its end of lower degree, which bounds the variance.
    """
    totals = allocate(view, runs)
    ring = allocate(view, np.int64(3 * _RING))
    words = pool(view)
    for run in range(runs):
        total = _oriented_total(view, ring, samples)
        place = totals + run
        while place > totals and words[place - 1] > total:
            words[place] = words[place - 1]
            place -= 1
        words[place] = total
    view.estimate = 2 * words[totals + runs // 2] / samples
    return True


@kernel
def mean_degree(view: View, samples: int) -> bool:
    """Estimate the average degree as the plain mean of `samples` uniform vertices' degrees."""
    total = 0
    for _ in range(samples):
        total += ask_degree(view, sample(view))
    view.estimate = total / samples
    return True


@kernel
def network_size(view: View, collisions: int) -> bool:
    """Jump until `collisions` pairs of jumps have landed together. Each pair does with probability 1/n."""
    found = 0
    while found < collisions:
        found += counted_jump(view)
    view.estimate = view.jumps * (view.jumps - 1) / 2 / found
    return True
