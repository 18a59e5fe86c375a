"""`exact`: one linear solve gives every vertex's score, with a proven error bound."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.engine.tasks import Cluster
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.linear import partitioned
from graphgen.iceberg.linear.system import Block, make_blocks
from graphgen.iceberg.output.collecting import Collector, Receipt
from graphgen.kernels.csr import Csr
from graphgen.kernels.iceberg.solver import LINE, Colored, color_order, solve
from graphgen.kernels.threads import Threads


def run(cluster: Cluster, job: Job) -> Outcome:
    blocks = make_blocks(job.index, job.params, job.columns)
    if job.partitioned:
        return partitioned.run(cluster, job, blocks)
    tasks, threads = share_out(job, len(blocks))

    def task(number: int) -> tuple[Receipt, int]:
        collector = job.results.collector(number)
        sweeps = solve_blocks(job, blocks[number::tasks], collector, threads)
        return collector.close(), sweeps

    done = cluster.run("solve", task, range(tasks))
    return Outcome([receipt for receipt, _ in done], {"sweeps": max(sweeps for _, sweeps in done)})


def share_out(job: Job, items: int) -> tuple[int, int]:
    """How many tasks to solve in, and with how many threads each, so that every core works."""
    resources = job.resources
    spare = resources.memory - 2 * job.index.adjacency_bytes
    side_by_side = min(resources.cores, max(1, spare // (2 * LINE * job.index.vertex_count)))
    tasks = min(items, max(1, resources.slots * side_by_side // resources.cores))
    # Twice the fair share, so that the cores of a task that ends early are taken up by the others.
    return tasks, min(resources.cores, 2 * -(-resources.slots // tasks))


def solve_blocks(job: Job, blocks: Sequence[Block], collector: Collector, thread_count: int) -> int:
    """Solve on the whole graph, inside a task. Returns the most sweeps that a block took."""
    index, most = job.index, 0
    with Threads(thread_count) as threads:
        graph = index.whole()
        colored = Colored(
            **index.derived("colored", lambda: color_order(graph, index.directed, threads)._asdict())
        )
        for block in blocks:
            values = [(colored.places[black], own) for black, own in job.values(columns=block.columns)]
            system = block.system(Csr(*colored[:3]), values)
            solution, residuals, sweeps = solve(
                system, colored.colors, index.directed, block.tolerances, threads
            )
            block.emit(collector, 0, graph.offsets, solution, colored.places, residuals)
            most = max(most, sweeps)
            del system, solution  # before the next block's are made
    return most
