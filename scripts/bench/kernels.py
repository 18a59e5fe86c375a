"""The kernels against their peers, without an engine.

python scripts/bench/kernels.py [solver] [push] [--preset graph500] [--scale 1]
"""

from __future__ import annotations

import argparse
import os

import numpy as np
import peers
import scipy.sparse as sp
from harness import GB, best_of, show
from inputs import EPSILON, RESTART, opened, rmat

from graphgen.graph.folder import Graph
from graphgen.kernels.csr import Csr, frozen, rows_of, strengths
from graphgen.kernels.scoring.coloring import ColoredGraph, color_order
from graphgen.kernels.scoring.equations import System, precision_for
from graphgen.kernels.scoring.push import PushResult, PushSettings, Workspace, push
from graphgen.kernels.scoring.solver import solve
from graphgen.kernels.threads import Threads

CORES = os.cpu_count() or 1


def solve_group(
    colored: ColoredGraph, black: list[np.ndarray], epsilon: float, threads: Threads
) -> tuple[np.ndarray, int]:
    columns = [(colored.places[each], np.ones(len(each))) for each in black]
    system = System.of(colored.rows, columns, RESTART, precision_for(RESTART * epsilon))
    values, residuals, sweeps, _ = solve(
        system, colored, False, np.full(len(black), RESTART * epsilon), threads
    )
    assert residuals.max() <= RESTART * epsilon
    return values, sweeps


def scores_of(graph: Csr, colored: ColoredGraph, values: np.ndarray) -> np.ndarray:
    return values[colored.places] / np.where(np.diff(graph.offsets) > 0, 1, RESTART)[:, None]


def read_bandwidth(threads: Threads) -> float:
    """Bytes a second that all cores read from memory, in order."""
    parts = [np.ones(1 << 25, np.int64) for _ in range(threads.count)]
    return sum(part.nbytes for part in parts) / best_of(5, lambda: threads.map(np.sum, parts))[0]


def solver(graph: Graph) -> None:
    rows, count = graph.index.whole(), graph.index.vertex_count
    black = [vertices for vertices, _ in graph.index.attribute(list(range(16)), 0, count)]
    with Threads(CORES) as threads, Threads(1) as alone:
        ordering, colored = best_of(3, lambda: color_order(rows, None, threads))
        ours, (values, sweeps) = best_of(4, lambda: solve_group(colored, black, EPSILON, threads))
        single, _ = best_of(2, lambda: solve_group(colored, black, EPSILON, alone))
        bandwidth = read_bandwidth(threads)
    scores = scores_of(rows, colored, values)
    walk = peers.damped_walk(
        sp.csr_array((np.ones(len(rows.neighbors), bool), rows.neighbors, rows.offsets), (count, count))
    )
    table = [
        [f"graphgen, {CORES} threads", ours, 1.0, 0.0],
        ["graphgen, 1 thread", single, single / ours, 0.0],
    ]

    def compare(name: str, seconds: float, theirs: np.ndarray) -> None:
        difference = float(np.abs(theirs - scores[:, : theirs.shape[1]]).max())
        assert difference <= 2 * EPSILON, (name, difference)
        table.append([name, seconds, seconds / ours, difference])

    compare("SciPy power iteration, 1 thread", *best_of(1, lambda: peers.iterate(walk, black, False, 1)))
    compare("SciPy Chebyshev, 1 thread", *best_of(1, lambda: peers.iterate(walk, black, True, 1)))
    tails = rows_of(rows.offsets)
    prpack = peers.igraph_solver(tails[tails < rows.neighbors], rows.neighbors[tails < rows.neighbors], count)
    seconds, theirs = best_of(1, lambda: prpack(black[:1]))
    compare("igraph PRPACK (1 attribute, extrapolated to 16)", 16 * seconds, theirs)
    show("Solver, 16 attributes", ["solver", "seconds", "times ours", "largest difference"], table)
    # Each sweep reads a line and a number for every edge, and reads and writes a line for every vertex.
    moved = sweeps * (68 * len(rows.neighbors) + 136 * count) / ours
    print(f"{sweeps} sweeps. Colouring, once for each graph and host, takes {ordering:.2f} s more.")
    print(
        f"It asks for {moved / GB:.1f} GB/s, cache hits included.",
        f"Reading in order gives {bandwidth / GB:.1f}.",
    )


def pusher(graph: Graph, epsilon: float = 1e-3) -> None:
    rows, count = graph.index.whole(), graph.index.vertex_count
    black = frozen(np.sort(np.random.default_rng(0).choice(count, 100, replace=False)))
    degrees = frozen(strengths(rows.offsets, rows.weights, np.arange(count)))
    settings = PushSettings(RESTART, tolerance=RESTART * epsilon, budget=1 << 40)

    def pushed(workspace: Workspace) -> PushResult:
        return push(rows, degrees, black, frozen(np.ones(100)), settings, workspace)

    cold, (reached, estimates, residual) = best_of(4, lambda: pushed(Workspace.of(count)))
    reused = Workspace.of(count)
    warm, _ = best_of(4, lambda: pushed(reused))
    with Threads(CORES) as threads:
        colored = color_order(rows, None, threads)
        full, (values, _) = best_of(2, lambda: solve_group(colored, [black], epsilon, threads))
    scores = np.zeros(count)
    scores[reached] = estimates / np.where(degrees[reached] > 0, 1, RESTART)
    assert (
        residual <= RESTART * epsilon
        and np.abs(scores - scores_of(rows, colored, values)[:, 0]).max() <= 2 * epsilon
    )
    show(
        f"100 black vertices among {count:,}, epsilon {epsilon}; push reaches {len(reached):,}",
        ["kernel", "seconds", "times as fast as the full solve"],
        [
            ["push, 1 thread, with new arrays", cold, full / cold],
            ["push, 1 thread, a task's later attributes", warm, full / warm],
            [f"full solve, {CORES} threads", full, 1.0],
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["solver", "push"])
    parser.add_argument("--preset", default="gtgraph")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the graphs' sizes")
    given = parser.parse_args()
    for part in given.parts:
        measure, vertices = {"solver": (solver, 2e6), "push": (pusher, 1e7)}[part]
        measure(opened(rmat(int(vertices * given.scale), int(4 * vertices * given.scale), given.preset)))
