"""`exact` in the replicated layout, where a task has the whole graph."""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, frozen, strengths, transpose
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.coloring import Colored, color_order
from graphgen.kernels.scoring.equations import aligned_zeros
from graphgen.kernels.scoring.settler import Inflow
from graphgen.kernels.scoring.solver import Solution, solve, solve_nearly_solved
from graphgen.kernels.scoring.sweep import normalized
from graphgen.kernels.sums import digit_sums
from graphgen.kernels.threads import Threads
from graphgen.scoring.collector import Collector
from graphgen.scoring.columns import Values
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Sides
from graphgen.scoring.solver.emitter import Emitter
from graphgen.scoring.solver.system import ColumnGroup, Divisor, Solved, sink_group
from graphgen.scoring.solver.warm_start import Starter, has_start


class Effort(NamedTuple):
    """Of one group."""

    sweeps: int
    repaired: int  # its columns, if they had a start and settling has finished them


class _Answer(NamedTuple):
    solution: Solution
    places: Array  # each vertex's row in it


def _transposed(sides: Sides) -> Csr | None:
    """The transpose of the graph that is swept, if that is directed."""
    swept = sides.swept
    if not swept.directed:
        return None
    if sides.opposite:
        return (sides.index if sides.sweeps_opposite else sides.opposite).whole()
    return Csr(**swept.derived("reverse", lambda: transpose(swept.whole())._asdict()))


def inflow_of(sides: Sides) -> Inflow:
    """Of the graph in its own order, under the measure `iceberg`."""
    index = sides.index
    graph = sides.index.whole()
    totals = index.derived(
        "strengths", lambda: {"all": strengths(graph.offsets, graph.weights, np.arange(index.vertex_count))}
    )
    return Inflow(_transposed(sides) or graph, totals["all"])


class Solver:
    """In a task, which takes its groups in turn."""

    def __init__(self, job: Job, threads: Threads) -> None:
        self._job = job
        self._threads = threads
        self._index = job.layout.sides.swept
        self._graph = self._index.whole()
        self._normalize = not job.layout.sides.sweeps_opposite
        self._starter = job.start and Starter(job.start, self._index, job.span(None))

    def score(self, group: ColumnGroup, collector: Collector) -> Effort:
        z = self.z if group.has_z else None
        solution, places = self._solve(group)
        totals = digit_sums(frozen(solution.values)) if group.needs_totals else None
        solved = Solved(solution.residuals, totals, z)
        Emitter(group, 0, self._graph, solution.values, places, solved).emit(collector)
        is_repaired = solution.is_settled and has_start(self._job.start, group)
        return Effort(solution.sweeps, len(group.columns) * is_repaired)

    @cached_property
    def z(self) -> Divisor:
        """It is solved once on each host, unless it has a start, on which its last digits then depend."""
        group = sink_group(self._job.params, self._job.columns)

        def compute() -> dict[str, Array]:
            solution, places = self._solve(group)
            return {"values": group.z_of(solution.values)[places], "residuals": solution.residuals}

        if has_start(self._job.start, group):
            found = compute()
        else:
            found = self._index.derived(f"z-{group.restart!r}-{group.tolerance!r}", compute)
        return Divisor(found["values"], float(found["residuals"][0]))

    def _solve(self, group: ColumnGroup) -> _Answer:
        sources = group.sources(self._graph, self._job.values(columns=group.columns))
        if not self._starter or not has_start(self._job.start, group):
            return self._in_color_order(group, sources, None)
        if self._starter.store.entries != self._index.entries:
            start = self._starter.values(group, self._threads.map, self._colored.places)
            return self._in_color_order(group, sources, start)
        # Most likely the same edges, so that the start may be finished without colouring the graph.
        system = group.system(self._chances, sources)
        start = self._starter.values(group, self._threads.map)
        found = solve_nearly_solved(
            system, partial(inflow_of, self._job.layout.sides), group.tolerances, self._threads, start
        )
        if found:
            return _Answer(found, np.arange(self._index.vertex_count, dtype=self._graph.neighbors.dtype))
        start = _with_rows_at(start, self._colored.places)
        return self._in_color_order(group, sources, start)

    def _in_color_order(self, group: ColumnGroup, sources: list[Values], start: Array | None) -> _Answer:
        colored = self._colored
        system = group.system(colored.rows, [(colored.places[rows], each) for rows, each in sources])
        solution = solve(system, colored, self._index.directed, group.tolerances, self._threads, start)
        return _Answer(solution, colored.places)

    @cached_property
    def _colored(self) -> Colored:
        def compute() -> dict[str, Array]:
            reverse = _transposed(self._job.layout.sides)
            return color_order(self._graph, reverse, self._threads, self._normalize)._asdict()

        return Colored(**self._index.derived("by-color" if self._normalize else "chances-by-color", compute))

    @cached_property
    def _chances(self) -> Csr:
        """The graph in its own order, with weights as transition probabilities."""
        if not self._normalize:
            return self._graph
        return self._graph._replace(weights=frozen(normalized(self._graph.offsets, self._graph.weights)))


def _with_rows_at(values: Array, places: Array) -> Array:
    moved = aligned_zeros(len(values), values.shape[1], values.dtype)
    whole_row = np.dtype((np.void, values.strides[0]))
    moved.view(whole_row)[places, 0] = values.view(whole_row)[:, 0]
    return moved
