"""`exact`: one linear solve gives every vertex's score, with a proven error bound."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.engine.base import Engine
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.scoring.equations import LINE
from graphgen.kernels.threads import Threads
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Collected, Job
from graphgen.scoring.solver import pagerank, partitioned
from graphgen.scoring.solver.replicated import Effort, Solver
from graphgen.scoring.solver.system import ColumnGroup, group_columns
from graphgen.scoring.solver.warm_start import has_start
from graphgen.sizing import ceil_div


def run(engine: Engine, job: Job) -> Collected:
    if job.params.measure == "pagerank":
        groups = pagerank.group_columns(engine, job)
    else:
        groups = group_columns(job.index, job.params, job.columns)
    return solve_groups(engine, job, groups)


def solve_groups(engine: Engine, job: Job, groups: Sequence[ColumnGroup]) -> Collected:
    collected = (partitioned.solve_groups if job.partitioned else _solve_replicated)(engine, job, groups)
    if job.start:
        started = [group for group in groups if has_start(job.start, group)]
        collected.counts["started_attributes"] = sum(len(group.columns) for group in started)
    return collected


def _solve_replicated(engine: Engine, job: Job, groups: Sequence[ColumnGroup]) -> Collected:
    tasks, threads = share_out(job.index, job.resources, len(groups))

    def solve_some(task: Task) -> tuple[Receipt, list[Effort]]:
        collector = job.keeping.collector(task)
        with Threads(threads) as pool:
            solver = Solver(job, pool)
            efforts = [solver.score(group, collector) for group in groups[task.number :: tasks]]
        return collector.close(), efforts

    done, mail = engine.stage("solving", solve_some, tasks, job.watch)
    efforts = [each for _, some in done for each in some]
    counts = {"sweeps": max(each.sweeps for each in efforts)}
    if job.start:
        counts["repaired_attributes"] = sum(each.repaired for each in efforts)
    return Collected([receipt for receipt, _ in done], mail, counts)


def share_out(index: Index, resources: Resources, groups: int) -> tuple[int, int]:
    """How many tasks to solve in, and with how many threads each, so that every core works."""
    spare = resources.memory - (4 if index.directed else 2) * index.adjacency_bytes
    side_by_side = min(resources.workers, max(1, spare // (2 * LINE * index.vertex_count)))
    tasks = min(groups, max(1, resources.slots * side_by_side // resources.workers))
    # Twice the fair share, so that the cores of a task that ends early are taken up by the others.
    return tasks, resources.task_cores * min(resources.workers, 2 * ceil_div(resources.slots, tasks))
