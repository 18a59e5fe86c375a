"""The exact scores of a group of attributes, on a graph that one machine holds.

Solves x = restart·b + (1 − restart)·W·x by successive over-relaxation in colour order, in place.
That takes 12 sweeps where Chebyshev iteration takes 18, and half the memory. A directed graph
gets Gauss-Seidel, since over-relaxation can diverge there. Whatever the method, the error is at
most max|residual| / restart, and a last sweep computes that residual. A system with a `floor` has
its residuals measured against its values, for a relative bound: see `iceberg.linear.pagerank`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, frozen, group_offsets, transpose
from graphgen.kernels.iceberg.coloring import DEGREE_CLASSES, arrange, color_classes, move_rows
from graphgen.kernels.iceberg.sweep import ROUNDING, Source, SweepSettings, normalized, sweep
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

    @property
    def rows(self) -> Csr:
        return Csr(self.offsets, self.neighbors, self.weights)


def color_order(graph: Csr, directed: bool, threads: Threads, normalize: bool = True) -> Colored:
    """Without `normalize`, the weights are transition probabilities already."""
    reverse = transpose(graph) if directed else Csr(*(part[:0] for part in graph))
    classes = frozen(color_classes(graph, reverse))
    starts = group_offsets(classes, (int(classes.max()) // DEGREE_CLASSES + 1) * DEGREE_CLASSES)
    places = np.empty(len(classes), graph.neighbors.dtype)
    offsets = arrange(graph.offsets, classes, starts, places)
    moved = Csr(offsets, np.empty_like(graph.neighbors), np.empty_like(graph.weights))
    if normalize:
        graph = graph._replace(weights=frozen(normalized(graph.offsets, graph.weights)))
    threads.map(
        lambda span: move_rows(graph, places, *span, moved),
        threads.split(graph.offsets, 0, len(places)),
    )
    return Colored(*map(frozen, (*moved, places, starts[::DEGREE_CLASSES].copy())))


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
    source: Source
    restart: float
    floor: float = 0.0  # as in `SweepSettings`

    @staticmethod
    def of(
        rows: Csr, columns: Sequence[tuple[Array, Array]], restart: float, dtype: np.dtype, floor: float = 0.0
    ) -> System:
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
        return System(rows, Source(source_rows, source_values), restart, floor)

    def zeros(self, rows: int | None = None) -> Array:
        count = len(self.rows.offsets) - 1 if rows is None else rows
        return aligned_zeros(count, self.source.values.shape[1], self.source.values.dtype)

    def sweep(self, reads: Array, values: Array, omega: float, span: tuple[int, int] | None = None) -> Array:
        """The kernel `sweep` on a span of rows, by default all."""
        start, stop = span or (0, len(values))
        settings = SweepSettings(start, stop, damping=1 - self.restart, omega=omega, floor=self.floor)
        prototype = tuple(np.zeros(values.shape[1], values.dtype))
        return sweep(self.rows, self.source, frozen(reads), values, settings, prototype)


class Solution(NamedTuple):
    values: Array  # (rows, lanes)
    residuals: Array  # a bound on each column's |residual|
    sweeps: int


def lane_count(columns: int) -> int:
    """The least power of two that holds the columns."""
    return 1 << (columns - 1).bit_length()


def sweep_limit(restart: float, floor: float) -> int:
    """Plain sweeps reach float64's precision in this many, so going on would gain nothing."""
    return math.ceil((45 - math.log(floor or 1)) / -math.log1p(-restart)) + 10


def _likely_converged(excess: float, previous_excess: float | None, best_rate: float) -> bool:
    """Whether the residual has probably reached its goal, so that a sweep to check it is worth making.

    `excess` is the residual that the last sweep saw, as a multiple of the goal. A sweep sees the residual
    from before its updates, so the true one is lower by one sweep's gain. That is taken to be the rate of
    the last two sweeps, or `best_rate` if that is lower: an excess of 3 at a rate of 0.3 is likely 0.9.
    """
    rate = 1.0 if previous_excess is None else excess / previous_excess
    return excess * min(best_rate, rate) <= 1


def _turns(offsets: Array, colors: Array, threads: Threads) -> list[list[tuple[int, int]]]:
    """The spans of rows that threads sweep at once. Colours too small to share follow on in one span."""
    turns: list[list[tuple[int, int]]] = []
    for start, stop in pairwise(colors.tolist()):
        spans = threads.split(offsets, start, stop)
        if len(spans) == 1 and turns and len(turns[-1]) == 1:
            spans = [(turns.pop()[0][0], stop)]
        turns.append(spans)
    return turns


def sweeper(system: System, colors: Array, values: Array, threads: Threads) -> Callable[[float], Array]:
    """A function that sweeps all of `values` in place with some omega, and gives each lane's residual."""
    turns = _turns(system.rows.offsets, colors, threads)

    def sweep_all(omega: float) -> Array:
        work = partial(system.sweep, values, values, omega)
        return np.max([worst for spans in turns for worst in threads.map(work, spans)], axis=0)

    return sweep_all


def best_omega(restart: float, directed: bool) -> float:
    """Young's, for a spectral radius a little over 1 − restart: too much costs less than too little."""
    return 1.0 if directed else 2 / (1 + math.sqrt(1 - (1 - 0.88 * restart) ** 2))


def residual_goal(tolerances: Array, dtype: np.dtype) -> Array:
    """What a sweep must measure, for the true residual to be within the tolerances if rounding allows."""
    return np.maximum(tolerances - rounding(dtype), rounding(dtype))


def solve(
    system: System,
    colors: Array,
    directed: bool,
    tolerances: Array,
    threads: Threads,
    start: Array | None = None,
) -> Solution:
    """Sweep until each column's residual is within its tolerance, unless rounding stands in the way.

    `start` is changed in place. By default the values start at 0.
    """
    values = system.zeros() if start is None else start
    slack, goal = rounding(values.dtype), residual_goal(tolerances, values.dtype)
    sweep_all, omega = sweeper(system, colors, values, threads), best_omega(system.restart, directed)

    def full_sweep(omega: float) -> Array:
        return sweep_all(omega)[: len(goal)]

    # At best, a sweep of over-relaxation multiplies the residual by a little over omega − 1.
    best_rate = 1.0 if directed else 1.1 * (omega - 1)
    sweeps, previous_excess = 0, None
    while True:
        excess = float(np.max(full_sweep(omega) / goal))
        sweeps += 1
        exhausted = sweeps >= sweep_limit(system.restart, system.floor)
        if _likely_converged(excess, previous_excess, best_rate) or exhausted:
            residuals = full_sweep(0.0)
            sweeps += 1
            if exhausted or np.all(residuals <= goal):
                return Solution(values, residuals.astype(np.float64) + slack, sweeps)
            best_rate = 1.0  # that was too hopeful, so go by the measured rate from now on
        previous_excess = excess
