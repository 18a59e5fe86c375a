"""`push`: the same system as `exact`, at a cost that follows the attribute's surroundings.

An attribute whose frontier grows falls over to sweeps. So does every attribute of a directed graph
with sinks, where the divisor Z is needed at every vertex.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graphgen.engine.tasks import Cluster
from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.linear.exact import share_out, solve_blocks
from graphgen.iceberg.linear.system import make_blocks
from graphgen.iceberg.output.collecting import Collector, Receipt, within
from graphgen.iceberg.params import ScoreParams
from graphgen.kernels.csr import Csr, strengths, transpose
from graphgen.kernels.iceberg.push import Workspace, push
from graphgen.kernels.jit import Array

_ROUNDING = 1e-13  # of a residual that is kept up by additions in float64


def expected_work(index: Index, columns: Sequence[Column], params: ScoreParams) -> tuple[float, float]:
    """What pushing and sweeping would cost, in the time that a sweep takes for one edge.

    Pushing visits at most Σ degree·|b| / (restart·ε) edges. On R-MAT graphs it visits a tenth of
    that, at about ten times a sweep's cost for each.
    """
    degree = 1 + index.entries / index.vertex_count
    pushing = sum(column.black * degree * column.unit for column in columns) / (params.restart * params.error)
    sweeping = -(-len(columns) // 16) * 12 * (index.entries + index.vertex_count)
    return (np.inf if _needs_z(index) else pushing), sweeping


def _needs_z(index: Index) -> bool:
    return index.directed and index.sinks > 0


def run(cluster: Cluster, job: Job) -> Outcome:
    # A few attributes a task, so that each task's arrays are made once.
    tasks = min(len(job.columns), job.resources.slots)
    pushed = (
        []
        if _needs_z(job.index)
        else cluster.run("push", lambda task: _push_all(job, task, tasks), range(tasks))
    )
    done = {number for _, numbers in pushed for number in numbers}
    blocks = make_blocks(
        job.index, job.params, [column for column in job.columns if column.number not in done]
    )
    solvers, threads = share_out(job, len(blocks)) if blocks else (0, 0)

    def solve_rest(task: int) -> Receipt:
        collector = job.results.collector(f"swept-{task}")
        solve_blocks(job, blocks[task::solvers], collector, threads)
        return collector.close()

    receipts = [receipt for receipt, _ in pushed] + cluster.run("solve", solve_rest, range(solvers))
    return Outcome(
        receipts, {"pushed_attributes": len(done), "swept_attributes": len(job.columns) - len(done)}
    )


def _push_all(job: Job, task: int, tasks: int) -> tuple[Receipt, list[int]]:
    index, restart = job.index, job.params.restart
    graph = index.whole()
    reverse = Csr(**index.derived("reverse", lambda: transpose(graph)._asdict())) if index.directed else graph
    own = index.derived(
        "strengths", lambda: {"all": strengths(graph.offsets, graph.weights, np.arange(index.vertex_count))}
    )["all"]
    workspace, collector, done = Workspace.of(index.vertex_count), job.results.collector(task), []
    for column in job.columns[task::tasks]:
        [(black, values)] = job.values(columns=[column])
        tolerance = restart * job.params.error - _ROUNDING * column.unit
        budget = max(index.entries // 4, 1 << 22)
        reached, scores, residual = push(*reverse, own, black, values, restart, tolerance, budget, *workspace)
        if residual <= tolerance:
            scores[own[reached] == 0] /= restart
            _emit(
                collector,
                column,
                index.vertex_count,
                reached,
                scores,
                (residual + _ROUNDING * column.unit) / restart,
            )
            done.append(column.number)
    return collector.close(), done


def _emit(
    collector: Collector, column: Column, count: int, reached: Array, scores: Array, error: float
) -> None:
    scores = np.clip(scores, column.low, column.high)
    if collector.can_skip_zeros(column, int((scores > 0).sum())):
        order = np.argsort(reached)
        collector.skip_zeros(column, count - len(reached))
        collector.add(column, reached[order], scores[order], within(error))
    else:
        every = np.zeros(count)
        every[reached] = scores
        collector.add(column, np.arange(count), every, within(error))
    collector.promise(column, error)
