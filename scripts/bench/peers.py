"""Single-machine peers, each as an expert would write it, from Parquet edges to Parquet scores.

    python scripts/bench/peers.py PEER GRAPH OUT ATTRIBUTES

solves the first ATTRIBUTES attributes by name, or those that it lists with commas, and prints
the seconds of each phase as JSON.
"""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse as sp

RESTART, EPSILON, THRESHOLD = 0.15, 1e-4, 0.2
BLOCK, TOP = 16, 100
GRAPHBLAS_BLOCK = 25  # a product with 2 columns costs it as much as one with 16


def damped_walk(adjacency: sp.csr_array) -> sp.csr_array:
    """(1 − restart)·W in float32, with int32 indices."""
    degrees = np.diff(adjacency.indptr)
    shares = np.repeat(((1 - RESTART) / np.maximum(degrees, 1)).astype(np.float32), degrees)
    return sp.csr_array(
        (shares, adjacency.indices.astype(np.int32), adjacency.indptr.astype(np.int32)), adjacency.shape
    )


def iterate(walk: sp.csr_array, black: list[np.ndarray], chebyshev: bool, threads: int) -> np.ndarray:
    """A block of float32 columns, until the residual proves the error. Slices stay in the cache."""
    count = walk.shape[0]
    slices = [slice(*span) for span in pairwise([*range(0, count, 1 << 15), count])]
    parts = [walk[rows] for rows in slices]
    old, new = (np.zeros((count, len(black)), np.float32) for _ in range(2))
    for column, vertices in enumerate(black):
        old[vertices, column] = RESTART
    sources = [np.nonzero(old[rows]) for rows in slices]
    omega, step = 1.0, 0

    def sweep(part: int) -> float:
        rows = slices[part]
        target = parts[part] @ old
        target[sources[part]] += np.float32(RESTART)
        change = target - old[rows]
        if omega != 1:  # `new` still holds the iterate before `old`
            target -= new[rows]
            target *= np.float32(omega)
            target += new[rows]
        new[rows] = target
        return max(change.max(), -change.min())

    with ThreadPoolExecutor(threads) as pool:
        while max(pool.map(sweep, range(len(parts)))) > RESTART * EPSILON:
            old, new, step = new, old, step + 1
            if chebyshev:
                omega = 1 / (1 - (1 - RESTART) ** 2 * (0.5 if step == 1 else omega / 4))
    old[np.diff(walk.indptr) == 0] /= RESTART
    return old


def by_reversibility(
    rank: Callable[[np.ndarray], np.ndarray], degrees: np.ndarray, black: np.ndarray
) -> np.ndarray:
    """All scores from one personalized PageRank, whose reset is proportional to degree times attribute."""
    reset = np.zeros(len(degrees))
    reset[black] = degrees[black]
    scores = rank(reset) * reset.sum() / np.maximum(degrees, 1)
    scores[black[degrees[black] == 0]] = 1
    return scores


def igraph_solver(src: np.ndarray, dst: np.ndarray, count: int) -> Callable[[list[np.ndarray]], np.ndarray]:
    import igraph

    graph = igraph.Graph(count, np.stack([src, dst], axis=1))
    degrees = np.bincount(src, minlength=count) + np.bincount(dst, minlength=count)

    def rank(reset: np.ndarray) -> np.ndarray:
        return np.array(
            graph.personalized_pagerank(damping=1 - RESTART, reset=reset.tolist(), implementation="prpack")
        )

    return lambda block: np.stack([by_reversibility(rank, degrees, black) for black in block], axis=1)


def igraph_pagerank(src: np.ndarray, dst: np.ndarray, count: int) -> Callable[[list[np.ndarray]], np.ndarray]:
    import igraph

    graph = igraph.Graph(count, np.stack([src, dst], axis=1))

    def rank(black: np.ndarray) -> list[float]:
        return graph.personalized_pagerank(
            damping=1 - RESTART, reset_vertices=black.tolist(), implementation="prpack"
        )

    return lambda block: np.array([rank(black) for black in block]).T


def symmetric(src: np.ndarray, dst: np.ndarray, count: int) -> sp.csr_array:
    ends = np.concatenate([src, dst]), np.concatenate([dst, src])
    return sp.csr_array((np.ones(len(ends[0]), bool), ends), (count, count))


def sknetwork_solver(
    src: np.ndarray, dst: np.ndarray, count: int
) -> Callable[[list[np.ndarray]], np.ndarray]:
    from sknetwork.ranking import PageRank

    adjacency = sp.csr_matrix(symmetric(src, dst, count), dtype=float)
    # Its tolerance is on another norm, so it is given the iterations that prove the same error.
    ranker = PageRank(
        1 - RESTART, solver="piteration", n_iter=int(np.ceil(np.log(EPSILON) / np.log(1 - RESTART))), tol=0
    )
    degrees = np.diff(adjacency.indptr)

    def rank(reset: np.ndarray) -> np.ndarray:
        return ranker.fit_predict(adjacency, reset)

    return lambda block: np.stack([by_reversibility(rank, degrees, black) for black in block], axis=1)


def scipy_solver(chebyshev: bool) -> Callable[..., Callable[[list[np.ndarray]], np.ndarray]]:
    def prepare(src: np.ndarray, dst: np.ndarray, count: int) -> Callable[[list[np.ndarray]], np.ndarray]:
        walk = damped_walk(symmetric(src, dst, count))
        return lambda block: iterate(walk, block, chebyshev, os.cpu_count() or 1)

    return prepare


def graphblas_solver(
    src: np.ndarray, dst: np.ndarray, count: int
) -> Callable[[list[np.ndarray]], np.ndarray]:
    import graphblas_peer

    return graphblas_peer.solver(src, dst, count)


PEERS = {
    "graphblas": graphblas_solver,
    "scipy": scipy_solver(chebyshev=False),
    "scipy-chebyshev": scipy_solver(chebyshev=True),
    "igraph": igraph_solver,
    "igraph-pagerank": igraph_pagerank,
    "scikit-network": sknetwork_solver,
}


def main(peer: str, graph: Path, out: Path, wanted: str) -> None:
    """A generated graph's ids are 0 to n − 1, so the peers are spared numbering the vertices."""
    edges = pq.read_table(graph / "edges")
    attributes = pq.read_table(
        graph / "attributes", columns=["id", "attribute"], read_dictionary=["attribute"]
    ).to_pandas()
    black = dict(
        sorted((name, rows.to_numpy()) for name, rows in attributes.groupby("attribute", observed=True).id)
    )
    src, dst = (edges[name].to_numpy().astype(np.int32) for name in ("src", "dst"))
    del edges
    solve = PEERS[peer](src, dst, int(max(src.max(), dst.max(), attributes.id.max())) + 1)
    del src, dst
    names = list(black)[: int(wanted)] if wanted.isdigit() else wanted.split(",")
    began, tables = time.perf_counter(), []
    width = GRAPHBLAS_BLOCK if peer == "graphblas" else BLOCK
    for at in range(0, len(names), width):
        block = names[at : at + width]
        scores = solve([black[name] for name in block])
        # pagerank has no threshold: like graphgen, the peer keeps the best of each attribute.
        least = np.partition(scores, -TOP, axis=0)[-TOP] if "pagerank" in peer else THRESHOLD - EPSILON
        ids, columns = np.nonzero(scores >= least)
        tables.append(
            pa.table({"attribute": pa.array(block).take(columns), "id": ids, "score": scores[ids, columns]})
        )
        del scores
    pq.write_table(pa.concat_tables(tables), out)
    print(json.dumps({"solve": time.perf_counter() - began}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), sys.argv[4])
