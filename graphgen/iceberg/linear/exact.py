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
from graphgen.iceberg.job import Collected, Job
from graphgen.iceberg.linear import pagerank, partitioned
from graphgen.iceberg.linear.repairing import Repair
from graphgen.iceberg.linear.starting import Starter, has_start
from graphgen.iceberg.linear.system import ColumnGroup, Solved, group_columns
from graphgen.iceberg.output.collecting import Collector, Receipt
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.iceberg.solver import LINE, Colored, System, color_order, solve
from graphgen.kernels.iceberg.sweep import normalized
from graphgen.kernels.jit import Array
from graphgen.kernels.sums import digit_sums
from graphgen.kernels.threads import Threads
from graphgen.sizing import ceil_div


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
    repaired: int  # columns that took no sweep but those that check


class _Solver:
    """In a task, which takes its groups in turn."""

    def __init__(self, job: Job, threads: Threads) -> None:
        self._job, self._threads, self._index = job, threads, job.layout.sides.swept
        self._graph, self._normalize = self._index.whole(), not job.layout.sides.sweeps_opposite
        self._starter = job.start and Starter(job.start, self._index, job.span(None))

    def solve(self, group: ColumnGroup, collector: Collector) -> _Outcome:
        sources = group.sources(self._graph, self._job.values(columns=group.columns))
        start = solution = None
        if self._starter and has_start(self._job.start, group):
            start = self._starter.values(group, self._threads.map)
            system = group.system(self._chances, sources)
            solution = Repair(self._index, system, start, group.tolerances, self._threads).run()
        if solution is None:
            places, repaired = self._colored.places, 0
            system = group.system(self._colored.rows, [(places[rows], each) for rows, each in sources])
            start = None if start is None else self._in_color_order(start, system)
            colors, directed = self._colored.colors, self._index.directed
            solution = solve(system, colors, directed, group.tolerances, self._threads, start)
        else:
            places, repaired = (
                np.arange(self._index.vertex_count, dtype=self._graph.neighbors.dtype),
                len(group.columns),
            )
        solved = Solved(
            solution.residuals, digit_sums(frozen(solution.values)) if group.needs_totals else None
        )
        group.emit(collector, 0, self._graph, solution.values, places, solved)
        return _Outcome(solution.sweeps, repaired)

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

    def _in_color_order(self, values: Array, system: System) -> Array:
        moved, row = system.zeros(), np.dtype((np.void, values.strides[0]))
        moved.view(row)[self._colored.places, 0] = values.view(row)[:, 0]
        return moved
