"""The exact scores of a block of attributes, on a graph that one machine holds.

Solves x = restart·b + (1 − restart)·W·x by successive over-relaxation in colour order, in place.
That takes 12 sweeps where Chebyshev iteration takes 18, and half the memory. A directed graph
gets Gauss-Seidel, since over-relaxation can diverge there. Whatever the method, the error is at
most max|residual| / restart, and a last sweep computes that residual.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, frozen, group_offsets, transpose
from graphgen.kernels.iceberg.coloring import DEGREE_CLASSES, arrange, color_classes, move_rows
from graphgen.kernels.iceberg.sweep import ROUNDING, normalized, sweep
from graphgen.kernels.jit import Array
from graphgen.kernels.threads import Threads

LINE = 64  # bytes


class Colored(NamedTuple):
    """A graph renumbered in colour order, with weights as transition probabilities."""

    offsets: Array
    neighbors: Array
    weights: Array
    places: Array  # each vertex's row
    colors: Array  # each colour's first row, and then the vertex count


def color_order(graph: Csr, directed: bool, threads: Threads) -> Colored:
    reverse = transpose(graph) if directed else Csr(*(part[:0] for part in graph))
    classes = frozen(color_classes(graph.offsets, graph.neighbors, reverse.offsets, reverse.neighbors))
    starts = group_offsets(classes, (int(classes.max()) // DEGREE_CLASSES + 1) * DEGREE_CLASSES)
    places = np.empty(len(classes), graph.neighbors.dtype)
    offsets = arrange(graph.offsets, classes, starts, places)
    neighbors, weights = np.empty_like(graph.neighbors), np.empty_like(graph.weights)
    shares = frozen(normalized(graph.offsets, graph.weights))
    threads.map(
        lambda rows: move_rows(
            graph.offsets, graph.neighbors, shares, places, *rows, offsets, neighbors, weights
        ),
        threads.split(graph.offsets, 0, len(places)),
    )
    return Colored(*map(frozen, (offsets, neighbors, weights, places, starts[::DEGREE_CLASSES].copy())))


def rounding(dtype: np.dtype) -> float:
    """The most that rounding can hide of a residual, where no magnitude is much over 1."""
    return ROUNDING * float(np.finfo(dtype).eps)


def precision_for(tolerance: float) -> np.dtype:
    """float32 where its rounding is a small part of the residual asked for."""
    return np.dtype(np.float32 if 4 * rounding(np.dtype(np.float32)) <= tolerance else np.float64)


def aligned_zeros(rows: int, width: int, dtype: np.dtype) -> Array:
    """A matrix none of whose rows straddles two cache lines."""
    raw = np.zeros(rows * width * dtype.itemsize + LINE, np.uint8)
    skip = -raw.ctypes.data % LINE
    return raw[skip : skip + len(raw) - LINE].view(dtype).reshape(rows, width)


@dataclass(frozen=True)
class System:
    """Some rows of the system, for up to a cache line of columns."""

    rows: Csr
    source_rows: Array
    source_values: Array
    restart: float

    @staticmethod
    def of(rows: Csr, columns: Sequence[tuple[Array, Array]], restart: float, dtype: np.dtype) -> System:
        """`columns`: for each, the rows where b is not 0 and its values there, which are in [−1, 1]."""
        present = np.zeros(len(rows.offsets) - 1, bool)
        for black, _ in columns:
            present[black] = True
        source_rows = np.flatnonzero(present)
        source_values = np.zeros((len(source_rows), lane_count(len(columns))), dtype)
        place = np.empty(len(present), np.int64 if len(present) >= 2**31 else np.int32)
        place[source_rows] = np.arange(len(source_rows))
        for lane, (black, values) in enumerate(columns):
            source_values[place[black], lane] = restart * values
        return System(rows, source_rows, source_values, restart)

    def zeros(self, rows: int | None = None) -> Array:
        count = len(self.rows.offsets) - 1 if rows is None else rows
        return aligned_zeros(count, self.source_values.shape[1], self.source_values.dtype)

    def sweep(self, reads: Array, own: Array, omega: float, span: tuple[int, int] | None = None) -> Array:
        like = tuple(np.zeros(own.shape[1], own.dtype))
        start, stop = span or (0, len(own))
        sources = (self.source_rows, self.source_values)
        return sweep(*self.rows, *sources, frozen(reads), own, start, stop, 1 - self.restart, omega, like)


def lane_count(columns: int) -> int:
    return 1 << (columns - 1).bit_length()


def sweep_limit(restart: float) -> int:
    """Plain sweeps reach float64's precision in this many, so going on would gain nothing."""
    return math.ceil(45 / -math.log1p(-restart)) + 10


def solve(
    system: System, colors: Array, directed: bool, tolerances: Array, threads: Threads
) -> tuple[Array, Array, int]:
    """The solution by row, a bound on each column's |residual|, and the number of sweeps.

    The bounds are within `tolerances` unless rounding stands in the way.
    """
    values = system.zeros()
    spans = [threads.split(system.rows.offsets, start, stop) for start, stop in pairwise(colors.tolist())]
    slack = rounding(values.dtype)
    goal = np.maximum(tolerances - slack, slack)

    def full_sweep(omega: float) -> Array:
        work = partial(system.sweep, values, values, omega)
        return np.max([worst for color in spans for worst in threads.map(work, color)], axis=0)[: len(goal)]

    # Young's optimum for a spectral radius a little over 1 − restart: too much costs less than too little.
    omega = 1.0 if directed else 2 / (1 + math.sqrt(1 - (1 - 0.88 * system.restart) ** 2))
    # A sweep sees the residual from before its own updates, so the true one is a step ahead. Until a
    # check has failed, that step is taken to be the best that over-relaxation can make.
    sweeps, before, hoped = 0, math.inf, 1.0 if directed else 1.1 * (omega - 1)
    while True:
        excess = float(np.max(full_sweep(omega) / goal))
        sweeps += 1
        exhausted = sweeps >= sweep_limit(system.restart)
        if excess * min(hoped, excess / before if sweeps > 1 else 1) <= 1 or exhausted:
            residuals = full_sweep(0.0)
            sweeps, hoped = sweeps + 1, 1.0
            if exhausted or np.all(residuals <= goal):
                return values, residuals.astype(np.float64) + slack, sweeps
        before = excess
