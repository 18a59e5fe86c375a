"""A walk step on one core, against a plain numba loop: the median of three runs, taken in turn.

python scripts/bench/walks.py [--preset graph500] [--scale 1]

Both walk from the black vertices of one attribute, as `backward` does. graphgen's time is that of the
function which `forward` and `backward` call, with the index in the host cache.
"""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from harness import show
from inputs import RESTART, opened, rmat
from scipy import stats

from graphgen.graph.index import Index
from graphgen.kernels.csr import frozen
from graphgen.kernels.rng import stream
from graphgen.kernels.scoring.walks import advance, launch
from graphgen.scoring.methods.walkers import walk_to_the_end, whole_walk_rows

RUNS, WALKS = 3, 250
KEY = stream(0, "bench")
FALSE_ALARM = 1e-6  # the chance that one check fails although both walkers are right
RANGES = 1000  # of vertex numbers, that the ends are counted in


class Walked(NamedTuple):
    ends: np.ndarray  # `WALKS` for each origin in turn
    steps: int


@numba.njit
def plain_walks(offsets, neighbors, origins, walks, restart):
    """One walker at a time, with an inline xorshift generator, which is faster than numba's own."""
    ends, steps, state = np.empty(len(origins) * walks, np.int64), 0, np.uint64(88172645463325252)
    stop_below = np.uint64(restart * 2.0**32)
    for walker in range(len(ends)):
        at = origins[walker // walks]
        while True:
            state ^= state << np.uint64(13)
            state ^= state >> np.uint64(7)
            state ^= state << np.uint64(17)
            if state & np.uint64(0xFFFFFFFF) < stop_below:
                break
            steps += 1
            degree = np.uint64(offsets[at + 1] - offsets[at])
            if degree:
                at = neighbors[offsets[at] + np.int64((state >> np.uint64(32)) * degree >> np.uint64(32))]
        ends[walker] = at
    return ends, steps


def our_walker(index: Index, origins: np.ndarray) -> Callable[[], Walked]:
    """`walk_to_the_end` does not count its steps, so they are counted beforehand, for the same walks."""
    states, owners = launch(KEY, origins, WALKS, 0, len(origins) * WALKS)
    steps = advance(whole_walk_rows(index), 0, RESTART, states, origins[owners], frozen(origins[owners]))

    def walk() -> Walked:
        chunks = walk_to_the_end(index, RESTART, KEY, origins, WALKS)
        return Walked(np.concatenate([ends for ends, _ in chunks]), steps)

    return walk


def plain_walker(index: Index, origins: np.ndarray) -> Callable[[], Walked]:
    offsets, neighbors, _ = index.whole()
    return lambda: Walked(*plain_walks(offsets, neighbors, origins, WALKS, RESTART))


def p_value(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The chi-squared test's p-value for two samples of class numbers having one distribution.

    Each origin has the same number of walks in both, which only makes the samples more alike.
    """
    classes = 1 + max(ours.max(), theirs.max())
    counts = np.array([np.bincount(each, minlength=classes) for each in (ours, theirs)])
    return float(stats.chi2_contingency(counts[:, counts.sum(axis=0) >= 20]).pvalue)


def check(index: Index, origins: np.ndarray, ours: Walked, theirs: Walked) -> None:
    """Raises unless the walks are as long as the peer's, and end in the same kinds of place."""
    # Of the difference between two sums of geometric lengths.
    deviation = np.sqrt(2 * len(ours.ends) * (1 - RESTART)) / RESTART
    chances = {"length": 2 * stats.norm.sf(abs(ours.steps - theirs.steps) / deviation)}
    degrees, homes = np.diff(index.whole().offsets), np.repeat(origins, WALKS)
    classifiers = {
        "range of the end": lambda ends: ends * RANGES // index.vertex_count,
        "degree of the end": lambda ends: degrees[ends],
        "ending at home, or on black": lambda ends: (ends == homes).astype(int) + np.isin(ends, origins),
    }
    for name, classify in classifiers.items():
        chances[name] = p_value(classify(ours.ends), classify(theirs.ends))
    assert min(chances.values()) > FALSE_ALARM, chances
    print("The walks agree. p-values:", "; ".join(f"{name} {p:.2g}" for name, p in chances.items()))


def compare(index: Index, preset: str) -> None:
    [(origins, _)] = index.attribute([0], 0, index.vertex_count)
    walkers = {"graphgen": our_walker(index, origins), "plain numba loop": plain_walker(index, origins)}
    check(index, origins, *(walk() for walk in walkers.values()))  # which also compiles both

    nanoseconds: dict[str, list[float]] = {name: [] for name in walkers}
    for _ in range(RUNS):
        for name, walk in walkers.items():
            began = time.perf_counter()
            steps = walk().steps
            nanoseconds[name].append(1e9 * (time.perf_counter() - began) / steps)
    medians = {name: statistics.median(runs) for name, runs in nanoseconds.items()}
    show(
        f"A walk step on one core, {preset}, {index.vertex_count:,} vertices",
        ["walker", "median, ns a step", "times ours", *(f"run {run + 1}" for run in range(RUNS))],
        [[name, each, each / medians["graphgen"], *nanoseconds[name]] for name, each in medians.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--preset", default="gtgraph")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the graph's size")
    given = parser.parse_args()
    vertices = int(2e6 * given.scale)
    compare(opened(rmat(vertices, 4 * vertices, given.preset)).index, given.preset)
