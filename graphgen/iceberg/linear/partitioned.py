"""`exact` in the partitioned layout: a superstep is one sweep of every shard.

Each shard first tells the others which of their vertices its edges lead to. After that only values
travel, in an order that both sides know. Shards cannot see each other's updates within a sweep, so
this is Chebyshev iteration, or plain sweeps on a directed graph.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import Mail
from graphgen.engine.supersteps import Finished, Superstep, run_supersteps
from graphgen.engine.task import Task
from graphgen.graph.ids import factorize
from graphgen.iceberg.job import Collected, Job
from graphgen.iceberg.linear.starting import Starter, has_start
from graphgen.iceberg.linear.system import ColumnGroup, Solved
from graphgen.iceberg.output.collecting import Receipt
from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen
from graphgen.kernels.iceberg.solver import System, rounding, sweep_limit
from graphgen.kernels.iceberg.sweep import Source, normalized
from graphgen.kernels.jit import Array
from graphgen.kernels.sums import digit_sums


def solve_groups(engine: Engine, job: Job, groups: Sequence[ColumnGroup]) -> Collected:
    boundary, wiring = engine.stage("solving: preparing", partial(_connect, job), job.shards)
    collected = Collected(counts={"supersteps": 0, "exchanged_bytes": 0})
    for number, group in enumerate(groups, 1):
        solver, label = _Solver(job, group, boundary), f"solving: group {number} of {len(groups)}"
        found, state, supersteps = solver.iterate(engine, label, wiring)
        solution = state.only("previous")
        del state
        totals = None
        if group.needs_totals:
            totals = np.sum(engine.stage(label, solver.add_up, job.shards, solution).results, axis=0)
        finish = partial(solver.finish, Solved(solver.residuals(found), totals))
        collected.add(*engine.stage(label, finish, job.shards, solution + job.watch))
        del solution
        collected.counts["supersteps"] += supersteps
        collected.counts["exchanged_bytes"] += (supersteps + 1) * sum(boundary) * group.row_bytes
    if job.start:
        collected.counts["started_attributes"] = sum(
            len(each.columns) for each in groups if has_start(job.start, each)
        )
    return collected


def _connect(job: Job, task: Task) -> int:
    """Renumber a shard's edges by the distinct vertices that they lead to, and ask for those.

    Every superstep receives these blocks again. Returns how many values the shard has asked for.
    """
    sides = job.layout.sides
    rows = job.layout.rows(task.number, sides.swept)
    distinct, (places,) = factorize([pa.array(rows.neighbors.astype(np.int64))])
    chances = rows.weights if sides.sweeps_opposite else normalized(rows.offsets, rows.weights)
    shares = {"weights": chances} if sides.swept.weighted else {}
    task.keep("offsets", {"offsets": rows.offsets})
    task.keep("edges", {"neighbors": places, **shares})
    wanted = as_array(distinct)
    cuts = job.partition.cuts(wanted)
    in_shard = wanted - np.repeat(job.partition.bounds[:-1], np.diff(cuts))
    task.send_slices("requests", cuts, {"row": in_shard.astype(np.int32)})
    return len(wanted)


def _chebyshev_weights(radius: float) -> Iterator[float]:
    """The weight of each step, for a spectrum within ±radius."""
    yield 1.0
    omega = 2.0
    while True:
        omega = 1 / (1 - radius**2 * omega / 4)
        yield omega


@dataclass(frozen=True)
class _Solver:
    """A shard's state is its source term, and its `current` and `previous` iterates."""

    job: Job
    group: ColumnGroup
    boundary: list[int]  # how many values each shard receives

    def iterate(self, engine: Engine, label: str, wiring: Mail) -> Finished[Array]:
        """Sweep until the `previous` iterate, whose residual the last sweep has measured, is good enough."""
        group, shards = self.group, self.job.shards
        weights = itertools.repeat(1.0) if self.job.index.directed else _chebyshev_weights(1 - group.restart)
        goal = np.maximum(group.tolerances, 2 * rounding(group.dtype))

        def sweep() -> Superstep[Array]:
            return Superstep(partial(self.sweep, next(weights)), shards)

        def following(done: int, found: list[Array]) -> Superstep[Array] | None:
            converged = np.all(self.residuals(found) <= goal)
            return None if converged or done > sweep_limit(group.restart, group.floor) else sweep()

        return run_supersteps(
            engine, label, sweep(), following, engine.stage(label, self.begin, shards, wiring).mail, wiring
        )

    def residuals(self, found: list[Array]) -> Array:
        """A bound for each lane, from what each shard has found."""
        worst = np.max(found, axis=0)[: len(self.group.tolerances)].astype(np.float64)
        return worst + rounding(self.group.dtype)

    def begin(self, task: Task) -> None:
        """Start from an earlier solution, or else from the source term."""
        first = self.job.partition.start(task.number)
        values = [(black - first, each) for black, each in self.job.values(task.number, self.group.columns)]
        system = self.group.system(_rows(task), self.group.sources(self._graph(task), values))
        if self.job.start and has_start(self.job.start, self.group):
            start = Starter(self.job.start, self.job.index, self.job.span(task.number)).values(self.group)
        else:
            start = system.zeros()
            start[system.source.rows] = system.source.values
        self._publish(task, system, start)

    def sweep(self, omega: float, task: Task) -> Array:
        """Make the next iterate. Returns the residual of the current one."""
        # Copies are writable, as in `System.of`, so that the kernel is not compiled a second time.
        source = Source(task.arrays("source rows")["row"].copy(), self._matrix(task, "source").copy())
        system = System(_rows(task), source, self.group.restart, self.group.floor)
        received, filled = system.zeros(self.boundary[task.number]), 0
        for block in task.blocks("values"):
            received.reshape(-1)[filled : filled + len(block)] = as_array(block["flat"])
            filled += len(block)
        current = self._matrix(task, "current")
        values = current.copy()
        residual = system.sweep(received, values, 1.0)
        del received
        if omega != 1:
            previous = self._matrix(task, "previous")
            values -= previous
            values *= omega
            values += previous
        task.keep("previous", {"flat": current.ravel()})
        self._publish(task, system, values)
        return residual

    def add_up(self, task: Task) -> Array:
        return digit_sums(self._matrix(task, "previous"))

    def finish(self, solved: Solved, task: Task) -> Receipt:
        collector, solution = self.job.keeping.collector(task), self._matrix(task, "previous")
        first, places = self.job.partition.start(task.number), np.arange(len(solution), dtype=np.int32)
        self.group.emit(collector, first, self._graph(task), solution, places, solved)
        return collector.close()

    def _graph(self, task: Task) -> Csr:
        """The shard's rows with their own weights, which the supersteps' blocks no longer have."""
        return self.job.layout.rows(task.number, self.job.layout.sides.swept)

    def _matrix(self, task: Task, channel: str) -> Array:
        return frozen(task.arrays(channel)["flat"].reshape(-1, self.group.width))

    def _publish(self, task: Task, system: System, values: Array) -> None:
        """Keep the state, and answer every shard's request."""
        task.keep("source rows", {"row": system.source.rows})
        task.keep("source", {"flat": system.source.values.ravel()})
        task.keep("current", {"flat": values.ravel()})
        for asker, request in task.blocks_by_sender("requests"):
            task.send("values", asker, {"flat": values.take(as_array(request["row"]), axis=0).ravel()})


def _rows(task: Task) -> Csr:
    edges = task.arrays("edges")
    return Csr(task.arrays("offsets")["offsets"], edges["neighbors"], edges.get("weights", NO_WEIGHTS))
