"""`push`: the same system as `exact`, at a cost that follows the attribute's surroundings.

An attribute whose frontier grows falls over to sweeps. So does every attribute of a directed graph
with sinks, where the divisor Z is needed at every vertex.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Collected, Job
from graphgen.iceberg.linear.exact import solve_groups
from graphgen.iceberg.linear.repairing import backwards
from graphgen.iceberg.linear.system import group_columns
from graphgen.iceberg.output.collecting import Collector, Receipt
from graphgen.iceberg.output.scores import within
from graphgen.iceberg.params import ScoreParams
from graphgen.kernels.csr import Csr, among, edges_of
from graphgen.kernels.iceberg.push import PushSettings, Workspace, push
from graphgen.kernels.jit import Array
from graphgen.sizing import ceil_div

_ROUNDING = 1e-13  # of a residual that is kept up by additions in float64


def expected_work(index: Index, columns: Sequence[Column], params: ScoreParams) -> tuple[float, float]:
    """What pushing and sweeping would cost, in the time that a sweep takes for one edge.

    Pushing visits at most Σ degree·|b| / (restart·ε) edges. On R-MAT graphs it visits a tenth of
    that, at about ten times a sweep's cost for each.
    """
    degree = 1 + index.entries / index.vertex_count
    pushing = (
        sum(column.black * (column.unit / column.epsilon(params)) for column in columns)
        * degree
        / params.restart
    )
    sweeping = ceil_div(len(columns), 16) * 12 * (index.entries + index.vertex_count)
    return (np.inf if _needs_z(index) else pushing), sweeping


def _needs_z(index: Index) -> bool:
    return index.directed and index.sinks > 0


def run(engine: Engine, job: Job) -> Collected:
    # A few attributes a task, so that each task's arrays are made once.
    tasks = 0 if _needs_z(job.index) else min(len(job.columns), job.resources.slots)
    pushed, mail = engine.stage(
        "solving: near the black vertices", partial(_push_all, job, tasks), tasks, job.watch
    )
    done = {number for _, numbers in pushed for number in numbers}
    rest = [column for column in job.columns if column.number not in done]
    counts = {"pushed_attributes": len(done), "swept_attributes": len(rest)}
    collected = Collected([receipt for receipt, _ in pushed], mail, counts)
    if rest:
        swept = solve_groups(engine, job, group_columns(job.index, job.params, rest))
        collected.add(swept.receipts, swept.mail)
        collected.counts |= {name: count for name, count in swept.counts.items() if name != "sweeps"}
    return collected


def _push_all(job: Job, tasks: int, task: Task) -> tuple[Receipt, list[int]]:
    """Also gives the columns that pushing has finished."""
    index, restart = job.index, job.params.restart
    reverse, totals = backwards(index)
    workspace, collector, done = Workspace.of(index.vertex_count), job.keeping.collector(task), []
    for column in job.columns[task.number :: tasks]:
        [(black, values)] = job.values(columns=[column])
        tolerance = restart * column.epsilon(job.params) - _ROUNDING * column.unit
        settings = PushSettings(restart, tolerance, budget=max(index.entries // 4, 1 << 22))
        reached, scores, residual = push(reverse, totals, black, values, settings, workspace)
        if residual <= tolerance and _is_enough(job.params, column, reverse, reached):
            scores[totals[reached] == 0] /= restart  # an isolated vertex scores b, and not restart·b
            error = (residual + _ROUNDING * column.unit) / restart
            _emit(collector, column, index.vertex_count, reached, scores, error)
            done.append(column.number)
    return collector.close(), done


def _is_enough(params: ScoreParams, column: Column, reverse: Csr, reached: Array) -> bool:
    """Pushing leaves the far vertices at 0, which would cut short a list that they belong on."""
    if len(reached) >= max(params.top or 0, column.black + params.leads if params.leads else 0):
        return True
    _, edges = edges_of(reverse.offsets, reached)
    return bool(among(np.sort(reached), reverse.neighbors[edges]).all())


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
    collector.record_error(column, error)
