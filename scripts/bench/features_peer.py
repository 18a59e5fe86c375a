"""The table of `graphgen features` by SciPy, for one attribute of an undirected graph with ids from 0.

    python scripts/bench/features_peer.py plain|tuned GRAPH ATTRIBUTE FOLDS OUT

FOLDS is a table of `id` and `fold`, so that the two can be compared row by row. Both peers solve the twelve
folds as one float32 block. `plain` is the power iteration that most would write. `tuned` adds Chebyshev's
acceleration, and a thread for each core on slices that stay in the cache.
"""

from __future__ import annotations

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse as sp
from peers import symmetric

FOLDS = 12
EPSILON = 1e-4
RELATIVE_EPSILON = 1e-3  # of pagerank


def solve(walk: sp.csr_array, values: np.ndarray, restart: float, floor: float, tuned: bool) -> np.ndarray:
    """Solve x = restart·values + (1 − restart)·walk·x. With a `floor`, the error is relative to x + floor."""
    count = walk.shape[0]
    slices = [slice(*span) for span in pairwise([*range(0, count, 1 << 14 if tuned else count), count])]
    parts = [walk[rows] * np.float32(1 - restart) for rows in slices]
    old = values * np.float32(restart)
    new = np.zeros_like(old)
    sources = [(np.nonzero(old[rows]), old[rows][np.nonzero(old[rows])]) for rows in slices]
    omega = 1.0

    def sweep(part: int) -> float:
        rows = slices[part]
        target = parts[part] @ old
        places, source = sources[part]
        target[places] += source
        change = target - old[rows]
        if floor:
            change /= abs(target) + np.float32(floor)
        if omega != 1:  # `new` still holds the iterate before `old`
            target -= new[rows]
            target *= np.float32(omega)
            target += new[rows]
        new[rows] = target
        return max(change.max(), -change.min())

    goal = restart * (RELATIVE_EPSILON if floor else EPSILON)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        while max(pool.map(sweep, range(len(parts)))) > goal:
            old, new = new, old
            if tuned:
                omega = 1 / (1 - (1 - restart) ** 2 * (0.5 if omega == 1 else omega / 4))
    return old


def main(peer: str, graph: str, attribute: str, folds_table: str, out: str) -> None:
    edges = pq.read_table(Path(graph, "edges"))
    folds = pq.read_table(folds_table, columns=["fold"])["fold"].to_numpy()
    black = pq.read_table(Path(graph, "attributes"), filters=[("attribute", "=", attribute)])["id"].to_numpy()
    count = len(folds)
    adjacency = symmetric(edges["src"].to_numpy(), edges["dst"].to_numpy(), count)
    degrees = np.diff(adjacency.indptr)
    divisors = np.maximum(degrees, 1)
    ends = adjacency.indices.astype(np.int32), adjacency.indptr.astype(np.int32)
    walk = sp.csr_array((np.repeat((1 / divisors).astype(np.float32), degrees), *ends), adjacency.shape)
    values = np.zeros((count, FOLDS), np.float32)
    values[black] = folds[black, None] != np.arange(FOLDS)
    own = np.arange(count), folds

    means = walk @ np.column_stack([np.log(divisors), 1 / divisors])
    table = {
        "id": np.arange(count),
        "fold": folds,
        "degree": degrees,
        "neighbor_degree": np.exp(means[:, 0]) * (degrees > 0),
        "attention": means[:, 1] * degrees,
    }
    for restart in (0.15, 0.5):
        suffix = round(100 * restart)
        scores = solve(walk, values, restart, 0.0, peer == "tuned")
        table[f"{attribute}__iceberg_{suffix}"] = np.maximum(scores[own], 0, dtype=float)
        # By reversibility, PageRank over the degree solves the same system for the values over the degree.
        floor = len(black) / count / degrees.max()
        scores = solve(walk, values / divisors[:, None].astype(np.float32), restart, floor, peer == "tuned")
        totals = values[black].sum(axis=0) - (1 - restart) * values[black[degrees[black] == 0]].sum(axis=0)
        table[f"{attribute}__pagerank_{suffix}"] = np.maximum(scores[own], 0) * degrees / totals[folds]
    table[f"{attribute}__black_share"] = shares = (walk @ values)[own].astype(float)
    table[f"{attribute}__black_neighbors"] = np.rint(shares * degrees).astype(int)
    pq.write_table(pa.table(table), out, use_dictionary=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
