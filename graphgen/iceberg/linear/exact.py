"""`exact`: one linear solve gives every vertex's score, with a proven error bound."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Values
from graphgen.iceberg.job import Collected, Job
from graphgen.iceberg.linear import pagerank, partitioned
from graphgen.iceberg.linear.repairing import Repair
from graphgen.iceberg.linear.starting import Starter, has_start
from graphgen.iceberg.linear.system import ColumnGroup, Solved, group_columns
from graphgen.iceberg.output.collecting import Collector, Receipt
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.iceberg.solver import (
    LINE,
    Colored,
    Solution,
    System,
    aligned_zeros,
    best_omega,
    color_order,
    solve,
    sweeper,
)
from graphgen.kernels.iceberg.sweep import normalized
from graphgen.kernels.jit import Array
from graphgen.kernels.sums import digit_sums
from graphgen.kernels.threads import Threads
from graphgen.sizing import ceil_div

_SWEEPS_BEFORE_REPAIR = 8  # after which a start is solved like any other


def run(engine: Engine, job: Job) -> Collected:
    if job.params.measure == "pagerank":
        groups = pagerank.group_columns(engine, job)
    else:
        groups = group_columns(job.index, job.params, job.columns)
    return (partitioned.solve_groups if job.partitioned else solve_groups)(engine, job, groups)


def solve_groups(engine: Engine, job: Job, groups: Sequence[ColumnGroup]) -> Collected:
    """Solve in the replicated layout, where a task has the whole graph."""
    tasks, threads = share_out(job.index, job.resources, len(groups))

    def solve_some(task: Task) -> tuple[Receipt, list[_Outcome]]:
        collector = job.keeping.collector(task)
        with Threads(threads) as pool:
            solver = _Solver(job, pool)
            outcomes = [solver.solve(group, collector) for group in groups[task.number :: tasks]]
        return collector.close(), outcomes

    done, mail = engine.stage("solving", solve_some, tasks, job.watch)
    outcomes = [each for _, some in done for each in some]
    counts = {"sweeps": max(each.sweeps for each in outcomes)}
    if job.start:
        counts["started_attributes"] = sum(len(each.columns) for each in groups if has_start(job.start, each))
        counts["repaired_attributes"] = sum(each.repaired for each in outcomes)
    return Collected([receipt for receipt, _ in done], mail, counts)


def share_out(index: Index, resources: Resources, groups: int) -> tuple[int, int]:
    """How many tasks to solve in, and with how many threads each, so that every core works."""
    spare = resources.memory - 2 * index.adjacency_bytes
    side_by_side = min(resources.workers, max(1, spare // (2 * LINE * index.vertex_count)))
    tasks = min(groups, max(1, resources.slots * side_by_side // resources.workers))
    # Twice the fair share, so that the cores of a task that ends early are taken up by the others.
    return tasks, resources.task_cores * min(resources.workers, 2 * ceil_div(resources.slots, tasks))


class _Outcome(NamedTuple):
    """Of one group."""

    sweeps: int
    repaired: int  # its columns, if pushing has finished them


class _Answer(NamedTuple):
    solution: Solution
    places: Array  # each vertex's row in it
    is_repaired: bool


class _Solver:
    """In a task, which takes its groups in turn."""

    def __init__(self, job: Job, threads: Threads) -> None:
        self._job, self._threads, self._index = job, threads, job.layout.sides.swept
        self._graph, self._normalize = self._index.whole(), not job.layout.sides.sweeps_opposite
        self._starter = job.start and Starter(job.start, self._index, job.span(None))

    def solve(self, group: ColumnGroup, collector: Collector) -> _Outcome:
        sources = group.sources(self._graph, self._job.values(columns=group.columns))
        if self._starter and has_start(self._job.start, group):
            solution, places, is_repaired = self._from_start(self._starter, group, sources)
        else:
            solution, places, is_repaired = self._by_sweeps(group, self._colored_system(group, sources), None)
        solved = Solved(
            solution.residuals, digit_sums(frozen(solution.values)) if group.needs_totals else None
        )
        group.emit(collector, 0, self._graph, solution.values, places, solved)
        return _Outcome(solution.sweeps, len(group.columns) * is_repaired)

    def _from_start(self, starter: Starter, group: ColumnGroup, sources: list[Values]) -> _Answer:
        """Mend the start where it is wrong. While that is too much of it, sweep first."""
        index, threads, done = self._index, self._threads, 0
        if starter.store.entries == index.entries:  # most likely the same edges, which spares the colouring
            places = np.arange(index.vertex_count, dtype=self._graph.neighbors.dtype)
            system, values = group.system(self._chances, sources), starter.values(group, threads.map)
            repair = Repair(index, system, places, values, group.tolerances, threads)
            if (residuals := repair.run()) is not None:
                return _Answer(Solution(values, residuals, repair.sweeps), places, True)
            done, values = repair.sweeps, self._in_color_order(values)
            del repair
        else:
            values = starter.values(group, threads.map, self._colored.places)
        system, places = self._colored_system(group, sources), self._colored.places
        repair = Repair(index, system, places, values, group.tolerances, threads, done)
        sweep_all = sweeper(system, self._colored.colors, values, threads)
        # A change is local, and fades sooner with less over-relaxation than a solve from 0 takes.
        omega = (1 + best_omega(group.restart, index.directed)) / 2
        for _ in range(_SWEEPS_BEFORE_REPAIR):
            if (residuals := repair.run()) is not None:
                return _Answer(Solution(values, residuals, repair.sweeps), places, True)
            if group.floor:  # and so nothing can be mended
                break
            sweep_all(omega)
            repair.sweeps += 1
        solution = self._by_sweeps(group, system, values).solution
        return _Answer(solution._replace(sweeps=solution.sweeps + repair.sweeps), places, False)

    def _by_sweeps(self, group: ColumnGroup, system: System, start: Array | None) -> _Answer:
        colors, directed = self._colored.colors, self._index.directed
        return _Answer(
            solve(system, colors, directed, group.tolerances, self._threads, start),
            self._colored.places,
            False,
        )

    def _colored_system(self, group: ColumnGroup, sources: list[Values]) -> System:
        return group.system(
            self._colored.rows, [(self._colored.places[rows], each) for rows, each in sources]
        )

    @cached_property
    def _colored(self) -> Colored:
        def compute() -> dict[str, Array]:
            return color_order(self._graph, self._index.directed, self._threads, self._normalize)._asdict()

        return Colored(**self._index.derived("colored" if self._normalize else "colored-chances", compute))

    @cached_property
    def _chances(self) -> Csr:
        """The graph in its own order, with weights as transition probabilities."""
        if not self._normalize:
            return self._graph
        return self._graph._replace(weights=frozen(normalized(self._graph.offsets, self._graph.weights)))

    def _in_color_order(self, values: Array) -> Array:
        moved, row = (
            aligned_zeros(len(values), values.shape[1], values.dtype),
            np.dtype((np.void, values.strides[0])),
        )
        moved.view(row)[self._colored.places, 0] = values.view(row)[:, 0]
        return moved
