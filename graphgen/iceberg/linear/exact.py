"""`exact`: one linear solve gives every vertex's score, with a proven error bound."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.engine.base import Engine
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.iceberg.job import Collected, Job
from graphgen.iceberg.linear import pagerank, partitioned
from graphgen.iceberg.linear.system import ColumnGroup, Solved, group_columns
from graphgen.iceberg.output.collecting import Collector, Receipt
from graphgen.kernels.csr import frozen
from graphgen.kernels.iceberg.solver import LINE, Colored, color_order, solve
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

    def solve_some(task: Task) -> tuple[Receipt, int]:
        collector = job.keeping.collector(task)
        sweeps = _solve_in_turn(job, groups[task.number :: tasks], collector, threads)
        return collector.close(), sweeps

    done, mail = engine.stage("solving", solve_some, tasks, job.watch)
    return Collected([receipt for receipt, _ in done], mail, {"sweeps": max(sweeps for _, sweeps in done)})


def share_out(index: Index, resources: Resources, groups: int) -> tuple[int, int]:
    """How many tasks to solve in, and with how many threads each, so that every core works."""
    spare = resources.memory - 2 * index.adjacency_bytes
    side_by_side = min(resources.workers, max(1, spare // (2 * LINE * index.vertex_count)))
    tasks = min(groups, max(1, resources.slots * side_by_side // resources.workers))
    # Twice the fair share, so that the cores of a task that ends early are taken up by the others.
    return tasks, resources.task_cores * min(resources.workers, 2 * ceil_div(resources.slots, tasks))


def _solve_in_turn(job: Job, groups: Sequence[ColumnGroup], collector: Collector, thread_count: int) -> int:
    """Returns the most sweeps that a group took."""
    index, normalize, most = job.layout.sides.swept, not job.layout.sides.sweeps_opposite, 0
    with Threads(thread_count) as threads:
        graph = index.whole()
        colored = Colored(
            **index.derived(
                "colored" if normalize else "colored-chances",
                lambda: color_order(graph, index.directed, threads, normalize)._asdict(),
            )
        )
        for group in groups:
            sources = group.sources(graph, job.values(columns=group.columns))
            system = group.system(colored.rows, [(colored.places[rows], each) for rows, each in sources])
            solution = solve(system, colored.colors, index.directed, group.tolerances, threads)
            solved = Solved(
                solution.residuals, digit_sums(frozen(solution.values)) if group.needs_totals else None
            )
            group.emit(collector, 0, graph, solution.values, colored.places, solved)
            most = max(most, solution.sweeps)
            del sources, system, solution  # before the next group's are made
    return most
