"""`push`: the same system as `exact`, at a cost that follows the attribute's surroundings.

An attribute whose frontier grows is handed to `exact`. A directed graph with sinks needs the divisor Z,
which is solved once for all attributes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, among, edges_of
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.push import PushSettings, Workspace, push
from graphgen.kernels.threads import Threads
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.signals import Signal, Values, read_together
from graphgen.scoring.solver.emitter import emit_reached
from graphgen.scoring.solver.entry import solve_groups
from graphgen.scoring.solver.replicated import Solver, inflow_of, share_out
from graphgen.scoring.solver.system import Divisor, group_signals, needs_z, residual_tolerances
from graphgen.sizing import ceil_div, share

_ROUNDING = 1e-13  # of a residual that is kept up by additions in float64


def expected_work(index: Index, signals: Sequence[Signal], params: ScoreParams) -> tuple[float, float]:
    """What pushing and sweeping would cost, in the time that a sweep takes for one edge.

    Pushing visits at most Σ degree·|b| / (restart·ε) edges. On R-MAT graphs it visits a tenth of
    that, at about ten times a sweep's cost for each.
    """
    degree = 1 + index.entries / index.vertex_count
    pushing = (
        sum(signal.black * (signal.unit / signal.epsilon(params)) for signal in signals)
        * degree
        / params.restart
    )
    one_group = 8 * (index.entries + index.vertex_count)
    return pushing, ceil_div(len(signals), 16) * one_group


def run(engine: Engine, job: Job) -> MethodOutput:
    # A few attributes a task, so that each task's arrays are made once.
    tasks = min(len(job.signals), job.resources.slots)
    pushed, mail = engine.stage(
        "solving: near the black vertices", partial(_push_all, job, tasks), tasks, job.watch
    )
    done = {number for _, numbers in pushed for number in numbers}
    rest = [signal for signal in job.signals if signal.number not in done]
    counts = {"pushed_attributes": len(done), "swept_attributes": len(rest)}
    collected = MethodOutput([receipt for receipt, _ in pushed], mail, counts)
    if rest:
        swept = solve_groups(engine, job, group_signals(job.index, job.params, rest))
        collected.add(swept.receipts, swept.mail)
        collected.counts |= {name: count for name, count in swept.counts.items() if name != "sweeps"}
    return collected


def _push_all(job: Job, tasks: int, task: Task) -> tuple[Receipt, list[int]]:
    """Push one task's share of the signals. Return its receipt, and the numbers of those it finished."""
    index = job.index
    restart = job.params.restart
    reverse, totals, _ = inflow_of(job.layout.orientation)
    z = divisor(job)
    workspace = Workspace.of(index.vertex_count)
    collector = job.collector(task)
    done = []
    for signal, (black, values) in _with_values(
        job, job.signals[slice(*share(len(job.signals), task.number, tasks))]
    ):
        rounding = _ROUNDING * signal.unit
        [allowed] = residual_tolerances([signal], [signal.epsilon(job.params)], restart, z is not None)
        # The estimates include each vertex's own residual, which leaves the error of one step further on.
        tolerance = (allowed * signal.unit - rounding) / (1 - restart)
        settings = PushSettings(restart, tolerance, budget=max(index.entries // 4, 1 << 22))
        reached, scores, residual = push(reverse, totals, black, values, settings, workspace)
        if residual > tolerance or not _is_enough(job.params, signal, reverse, reached):
            continue
        left = (1 - restart) * residual + rounding
        if z:
            scores /= z.values[reached]
            error = signal.unit * float(z.error(left / signal.unit, restart))
        else:
            # An isolated vertex scores b, and not restart·b. Only black ones are reached.
            scores[: len(black)][totals[black] == 0] /= restart
            error = left / restart
        emit_reached(collector, signal, index.vertex_count, reached, scores, error)
        done.append(signal.number)
    return collector.close(), done


def divisor(job: Job) -> Divisor | None:
    """In a task of the replicated layout: Z at every vertex, if the graph needs it."""
    if not needs_z(job.index):
        return None
    with Threads(share_out(job.index, job.resources, 1)[1]) as threads:
        return Solver(job, threads).z


def _with_values(job: Job, signals: Sequence[Signal]) -> Iterator[tuple[Signal, Values]]:
    for some in read_together(signals):
        yield from zip(some, job.values(signals=some), strict=True)


def _is_enough(params: ScoreParams, signal: Signal, reverse: Csr, reached: Array) -> bool:
    """Whether pushing has reached enough vertices to fill the lists, or all that can be reached.

    It leaves the far vertices at 0, which would cut short a list that they belong on.
    """
    if len(reached) >= max(params.top or 0, signal.black + params.leads if params.leads else 0):
        return True
    _, edges = edges_of(reverse.offsets, reached)
    return bool(among(np.sort(reached), reverse.neighbors[edges]).all())
