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
from graphgen.scoring.solver.wiring import Transfer, Wiring, sent_channels

# A group's channels. What a shard keeps:
_SOURCE = "source"
_SOURCE_ROWS = "source rows"
_MEASURED = "measured"  # the last iterate whose residual is known, unless its move has looked ahead
_RESIDUALS = "residuals"  # beside codes that were sent
# And what it sends:
_VALUES = "values"
_CODES = "codes"


def _channel_of(name: str, group: int) -> str:
    return f"{name} {group}"


def source_channels(group: int) -> list[str]:
    """The channels that last from a group's start to its end. Each of the others is received once."""
    return [_channel_of(_SOURCE, group), _channel_of(_SOURCE_ROWS, group)]


def solution_channel(group: int) -> str:
    return _channel_of(_MEASURED, group)


def needed_channels(group: int, last: Move, move: Move) -> list[str]:
    """The channels that a group reads in the superstep that makes `move` after `last`."""
    if last.sends_values:
        return [*sent_channels(_channel_of(_VALUES, group)), *source_channels(group), solution_channel(group)]
    needed = [*sent_channels(_channel_of(_CODES, group)), _channel_of(_RESIDUALS, group)]
    return [*needed, solution_channel(group)] if move.sends_values or not last.looks_ahead else needed


def spent_channels(group: int) -> list[str]:
    """All the channels of a group that has ended, but for its solution."""
    sent = [each for name in (_VALUES, _CODES) for each in sent_channels(_channel_of(name, group))]
    return [*sent, *source_channels(group), _channel_of(_RESIDUALS, group)]


def solution_of(task: Task, number: int, group: SignalGroup) -> Array:
    """A shard's part of the solution of a group that has ended: (rows, lanes)."""
    return task.arrays(solution_channel(number))["flat"].reshape(-1, group.width)


@dataclass(frozen=True)
class GroupState:
    """One group's state in one shard's task, which lies in the blocks that the task keeps."""

    task: Task
    number: int
    group: SignalGroup
    wiring: Wiring
    rows: Csr  # as the wiring gives them
    superstep: int  # 0 for the start

    def begin(self, job: Job, move: Move) -> None:
        """Start from an earlier solution, or else from the source term."""
        shard = self.task.number
        group = self.group
        first = job.partition.start(shard)
        values = [(black - first, each) for black, each in job.values(shard, group.signals)]
        graph = job.layout.rows(shard, job.layout.orientation.swept)
        system = group.system(self.rows, group.sources(graph, values))
        self._keep(_SOURCE_ROWS, system.source.rows)
        self._keep(_SOURCE, system.source.values)
        if job.start and has_start(job.start, group):
            start = WarmStart(job.start, job.index, job.span(shard)).values(group)
        else:
            start = system.zeros()
            start[system.source.rows] = system.source.values
        if move.sends_values:
            self._send(_VALUES, start)
        else:  # the source is the residual of 0
            self._first_step(Iterate(system.zeros(), start), move)

    def advance(self, last: Move, move: Move) -> Maxima:
        """Measure the iterate that the `last` move has sent, and send the next."""
        return self._advance_by_values(move) if last.sends_values else self._advance_by_codes(last, move)

    def _advance_by_codes(self, last: Move, move: Move) -> Maxima:
        received, own = self._receive(_CODES)
        residuals = self._take(_RESIDUALS)
        values = residuals[:0] if last.looks_ahead else self._take(_MEASURED)
        return self._step(Iterate(values, residuals), received, own, move)

    def _advance_by_values(self, move: Move) -> Maxima:
        received, own = self._receive(_VALUES)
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
        following = self.wiring.outgoing(self.task.number, self._transfer(_CODES, self.superstep))
        steps = Steps(received, last, following, move.omega, move.looks_ahead)
        powers = powers_of_two(group.dtype)
        largest = take_steps(
            self.rows, iterate, steps, 1 - group.restart, powers, prototype_of(iterate.values)
        )
        if move.sends_values:  # to be measured afresh
            values = iterate.values if len(iterate.values) else self._kept(_MEASURED)
            self._keep(_MEASURED, values)
            self._send(_VALUES, values)
            return largest
        if len(iterate.values):
            self._keep(_MEASURED, iterate.values)
        self._keep(_RESIDUALS, iterate.residuals)
        self._send(_CODES, following)
        return largest

    def _system(self) -> System:
        # Copies are writable, as in `System.of`, so that the kernel is not compiled a second time.
        source = Source(self._kept(_SOURCE_ROWS, 1)[:, 0].copy(), self._kept(_SOURCE).copy())
        return System(self.rows, source, self.group.restart, self.group.floor)

    def _copy(self, matrix: Array) -> Array:
        copy = aligned_empty(len(matrix), self.group.width, matrix.dtype)
        copy[:] = matrix
        return copy

    def _send(self, name: str, matrix: Array) -> None:
        self.wiring.send(self.task, self._transfer(name, self.superstep), matrix)

    def _receive(self, name: str) -> tuple[Array, Array]:
        return self.wiring.receive(self.task, self._transfer(name, self.superstep - 1))

    def _transfer(self, name: str, superstep: int) -> Transfer:
        if name == _CODES:
            return Transfer(self._channel(name), superstep, code_bytes(self.group.width), np.dtype(np.int8))
        return Transfer(self._channel(name), superstep, self.group.width, self.group.dtype)

    def _keep(self, name: str, matrix: Array) -> None:
        self.task.keep(self._channel(name), {"flat": matrix.ravel()})

    def _kept(self, name: str, width: int | None = None) -> Array:
        return self.task.arrays(self._channel(name))["flat"].reshape(-1, width or self.group.width)

    def _take(self, name: str) -> Array:
        return self.task.take(self._channel(name))["flat"].reshape(-1, self.group.width)

    def _channel(self, name: str) -> str:
        return _channel_of(name, self.number)
