"""A shard's side of a partitioned solve: its state, and its part of a superstep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphgen.engine.task import Task
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.equations import System, aligned_empty
from graphgen.kernels.scoring.lanes import prototype_of
from graphgen.kernels.scoring.steps import Iterate, Maxima, Steps, code_bytes, powers_of_two, take_steps
from graphgen.kernels.scoring.sweep import Source, overshoot
from graphgen.scoring.job import Job
from graphgen.scoring.solver.pace import Move
from graphgen.scoring.solver.system import SignalGroup
from graphgen.scoring.solver.warm_start import WarmStart, has_start
from graphgen.scoring.solver.wiring import Wiring

# A group's channels. What a shard keeps:
SOURCE = "source"
SOURCE_ROWS = "source rows"
_MEASURED = "measured"  # the last iterate whose residual is known
_RESIDUALS = "residuals"  # beside codes that were sent
SOLUTION = "solution"  # of a group that has ended before the others
# And what it sends:
_VALUES = "values"
_CODES = "codes"


def channel_of(name: str, group: int) -> str:
    return f"{name} {group}"


def solution_channels(group: int) -> list[str]:
    return [channel_of(SOLUTION, group), channel_of(_MEASURED, group)]


def solution_of(task: Task, number: int, group: SignalGroup) -> Array:
    """A shard's part of the solution of a group that has ended: (rows, lanes)."""
    channel = next(filter(task.has, solution_channels(number)))
    return task.arrays(channel)["flat"].reshape(-1, group.width)


def set_aside(task: Task, number: int, group: SignalGroup) -> None:
    """Take a group that has ended out of the supersteps."""
    task.keep(channel_of(SOLUTION, number), {"flat": solution_of(task, number, group).ravel()})


@dataclass(frozen=True)
class GroupState:
    """One group's state in one shard's task, which lies in the blocks that the task keeps."""

    task: Task
    number: int
    group: SignalGroup
    wiring: Wiring
    rows: Csr  # as the wiring gives them

    def begin(self, job: Job, move: Move) -> None:
        """Start from an earlier solution, or else from the source term."""
        shard = self.task.number
        group = self.group
        first = job.partition.start(shard)
        values = [(black - first, each) for black, each in job.values(shard, group.signals)]
        graph = job.layout.rows(shard, job.layout.orientation.swept)
        system = group.system(self.rows, group.sources(graph, values))
        self._keep(SOURCE_ROWS, system.source.rows)
        self._keep(SOURCE, system.source.values)
        if job.start and has_start(job.start, group):
            start = WarmStart(job.start, job.index, job.span(shard)).values(group)
        else:
            start = system.zeros()
            start[system.source.rows] = system.source.values
        if move.sends_values:
            self._send(_VALUES, start)
        else:  # the source is the residual of 0
            self._first_step(Iterate(system.zeros(), start), move)

    def advance(self, move: Move) -> Maxima:
        """Measure the iterate that the last superstep has sent, and send the next."""
        if self.task.has(self._channel(_CODES)):
            received, last = self._receive(_CODES, code_bytes(self.group.width), np.dtype(np.int8))
            return self._step(Iterate(self._take(_MEASURED), self._take(_RESIDUALS)), received, last, move)
        received, own = self._receive(_VALUES, self.group.width, self.group.dtype)
        values = self._copy(own)
        worst = self._system().sweep(received, values, 1.0)
        current = self._copy(own)  # which leaves the other shards' rows free to go
        del received, own
        if not move.sends_values:
            values -= current
            return self._first_step(Iterate(current, values), move)._replace(residuals=worst)
        if move.omega != 1:
            overshoot(values, self._kept(_MEASURED), move.omega, prototype_of(values))
        self._keep(_MEASURED, current)
        self._send(_VALUES, values)
        return Maxima(worst, np.zeros_like(worst), np.zeros_like(worst))

    def _first_step(self, iterate: Iterate, move: Move) -> Maxima:
        at_rest = frozen(np.zeros((len(iterate.values), code_bytes(self.group.width)), np.int8))
        return self._step(iterate, at_rest[:0], at_rest, move)

    def _step(self, iterate: Iterate, received: Array, last: Array, move: Move) -> Maxima:
        group = self.group
        steps = Steps(received, last, np.empty_like(last))
        powers = powers_of_two(group.dtype)
        prototype = prototype_of(iterate.values)
        largest = take_steps(self.rows, iterate, steps, 1 - group.restart, move.omega, powers, prototype)
        self._keep(_MEASURED, iterate.values)
        if move.sends_values:  # to be measured afresh
            self._send(_VALUES, iterate.values)
        else:
            self._keep(_RESIDUALS, iterate.residuals)
            self._send(_CODES, steps.following)
        return largest

    def _system(self) -> System:
        # Copies are writable, as in `System.of`, so that the kernel is not compiled a second time.
        source = Source(self._kept(SOURCE_ROWS, 1)[:, 0].copy(), self._kept(SOURCE).copy())
        return System(self.rows, source, self.group.restart, self.group.floor)

    def _copy(self, matrix: Array) -> Array:
        copy = aligned_empty(len(matrix), self.group.width, matrix.dtype)
        copy[:] = matrix
        return copy

    def _send(self, name: str, matrix: Array) -> None:
        self.wiring.send(self.task, self._channel(name), matrix)

    def _receive(self, name: str, width: int, dtype: np.dtype) -> tuple[Array, Array]:
        return self.wiring.receive(self.task, self._channel(name), width, dtype)

    def _keep(self, name: str, matrix: Array) -> None:
        self.task.keep(self._channel(name), {"flat": matrix.ravel()})

    def _kept(self, name: str, width: int | None = None) -> Array:
        return self.task.arrays(self._channel(name))["flat"].reshape(-1, width or self.group.width)

    def _take(self, name: str) -> Array:
        return self.task.take(self._channel(name))["flat"].reshape(-1, self.group.width)

    def _channel(self, name: str) -> str:
        return channel_of(name, self.number)
