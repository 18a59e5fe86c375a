"""A shard's side of a partitioned solve: its edges, its state, and its part of a superstep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.graph.ids import encode_integers
from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen, group_offsets, grouped
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.equations import System, aligned_zeros
from graphgen.kernels.scoring.lanes import prototype_of
from graphgen.kernels.scoring.steps import Iterate, Maxima, add_steps, gather_codes, take_steps
from graphgen.kernels.scoring.sweep import Source, normalized
from graphgen.scoring.job import Job
from graphgen.scoring.solver.pace import Move
from graphgen.scoring.solver.system import SignalGroup
from graphgen.scoring.solver.warm_start import WarmStart, has_start

REQUESTS = "requests"

# A group's channels. What a shard keeps:
SOURCE = "source"
SOURCE_ROWS = "source rows"
_MEASURED = "measured"  # the last iterate whose residual is known
_CURRENT = "current"  # beside values that were sent: the iterate that they are of
_RESIDUALS = "residuals"  # this and the next: beside codes that were sent
_OWN_CODES = "own codes"
SOLUTION = "solution"  # of a group that has ended before the others
# And what it sends:
_VALUES = "values"
_CODES = "codes"


def channel_of(name: str, group: int) -> str:
    return f"{name} {group}"


def solution_channels(group: int) -> list[str]:
    return [channel_of(SOLUTION, group), channel_of(_MEASURED, group)]


def connect(job: Job, task: Task) -> int:
    """Renumber a shard's edges by the distinct vertices that they lead to, and ask for those.

    Each shard is asked in the order of first use, so that a sweep reads what it sends from start to end.
    Returns how many values the shard has asked for.
    """
    orientation = job.layout.orientation
    rows = job.layout.rows(task.number, orientation.swept)
    wanted, codes = encode_integers([rows.neighbors])
    owners = job.partition.owners(wanted)
    cuts = group_offsets(owners, job.shards)
    order = grouped(owners, cuts, np.arange(len(wanted), dtype=np.int32))
    places = np.empty_like(order)
    places[order] = np.arange(len(wanted), dtype=np.int32)
    chances = rows.weights if orientation.sweeps_opposite else normalized(rows.offsets, rows.weights)
    shares = {"weights": chances} if orientation.swept.weighted else {}
    task.keep("offsets", {"offsets": rows.offsets})
    task.keep("edges", {"neighbors": places[codes], **shares})
    in_shard = (wanted - job.partition.bounds[owners]).astype(np.int32)
    task.send_slices(REQUESTS, cuts, {"row": in_shard[order]})
    return len(wanted)


def join_requests(job: Job, task: Task) -> None:
    """Keep a shard's requests as one block, which every superstep reads sooner than one from each shard."""
    counts = np.zeros(job.shards + 1, np.int64)
    parts = [np.empty(0, np.int32)]
    for asker, block in task.blocks_by_sender(REQUESTS):
        counts[asker + 1] = len(block)
        parts.append(as_array(block["row"]))
    task.keep("requested", {"row": np.concatenate(parts)})
    task.keep("cuts", {"cut": np.cumsum(counts)})


class Wiring(NamedTuple):
    """What `connect` and `join_requests` have left for a shard."""

    rows: Csr  # whose neighbours are places among the rows that it receives
    received: int  # rows
    requested: Array  # the rows that it sends, by receiver
    cuts: Array  # where each receiver's start there

    @staticmethod
    def of(task: Task, received: int) -> Wiring:
        edges = task.arrays("edges")
        rows = Csr(task.arrays("offsets")["offsets"], edges["neighbors"], edges.get("weights", NO_WEIGHTS))
        return Wiring(rows, received, task.arrays("requested")["row"], task.arrays("cuts")["cut"])


@dataclass(frozen=True)
class GroupState:
    """One group's state in one shard's task, which lies in the blocks that the task keeps."""

    task: Task
    number: int
    group: SignalGroup

    def begin(self, job: Job, graph: Csr, wiring: Wiring, move: Move) -> None:
        """Start from an earlier solution, or else from the source term. `graph` has the shard's rows."""
        shard = self.task.number
        group = self.group
        first = job.partition.start(shard)
        values = [(black - first, each) for black, each in job.values(shard, group.signals)]
        system = group.system(wiring.rows, group.sources(graph, values))
        self._keep(SOURCE_ROWS, system.source.rows)
        self._keep(SOURCE, system.source.values)
        if job.start and has_start(job.start, group):
            start = WarmStart(job.start, job.index, job.span(shard)).values(group)
        else:
            start = system.zeros()
            start[system.source.rows] = system.source.values
        if move.sends_values:
            self._publish_values(wiring, start)
        else:  # the source is the residual of 0
            self._step(wiring, self._at_rest(system.zeros()), start, move)

    def advance(self, wiring: Wiring, move: Move) -> Maxima:
        """Measure the iterate that the last superstep has sent, and send the next."""
        if self.task.has(self._channel(_CODES)):
            return self._advance_by_codes(wiring, move)
        current = self._kept(_CURRENT)
        received = self._receive(_VALUES, aligned_zeros(wiring.received, self.group.width, current.dtype))
        values = current.copy()
        worst = self._system(wiring).sweep(received, values, 1.0)
        del received
        if not move.sends_values:
            largest = self._step(wiring, self._at_rest(current), values - current, move)
            return largest._replace(residuals=worst)
        if move.omega != 1:
            previous = self._kept(_MEASURED)
            values -= previous
            values *= move.omega
            values += previous
        self._keep(_MEASURED, current)
        self._publish_values(wiring, values)
        return Maxima(worst, np.zeros_like(worst), np.zeros_like(worst))

    @property
    def solution(self) -> Array:
        return self._kept(SOLUTION if self.task.has(self._channel(SOLUTION)) else _MEASURED)

    def set_aside(self) -> None:
        self._keep(SOLUTION, self._kept(_MEASURED))

    def _advance_by_codes(self, wiring: Wiring, move: Move) -> Maxima:
        width = self.group.width + 1
        before = self._kept(_RESIDUALS)
        received = self._receive(_CODES, np.empty((wiring.received, width), np.int8))
        residuals = np.empty_like(before)
        add_steps(wiring.rows, received, 1 - self.group.restart, before, residuals, prototype_of(before))
        del received, before
        old = Iterate(self._kept(_MEASURED), self._kept(_OWN_CODES, width))
        return self._step(wiring, old, residuals, move)

    def _at_rest(self, values: Array) -> Iterate:
        return Iterate(frozen(values), frozen(np.zeros((len(values), self.group.width + 1), np.int8)))

    def _step(self, wiring: Wiring, old: Iterate, residuals: Array, move: Move) -> Maxima:
        new = Iterate(np.empty_like(old.values), np.empty_like(old.codes))
        prototype = prototype_of(residuals)
        largest = take_steps(old, residuals, move.omega, new, prototype)
        self._keep(_MEASURED, new.values)
        if move.sends_values:  # to be measured afresh
            self._publish_values(wiring, new.values)
            return largest
        self._keep(_RESIDUALS, residuals)
        self._keep(_OWN_CODES, new.codes)
        gathered = np.empty((len(wiring.requested), new.codes.shape[1]), np.int8)
        gather_codes(new.codes, wiring.requested, gathered, prototype)
        self._send(_CODES, wiring, gathered)
        return largest

    def _system(self, wiring: Wiring) -> System:
        # Copies are writable, as in `System.of`, so that the kernel is not compiled a second time.
        source = Source(self._kept(SOURCE_ROWS, 1)[:, 0].copy(), self._kept(SOURCE).copy())
        return System(wiring.rows, source, self.group.restart, self.group.floor)

    def _publish_values(self, wiring: Wiring, values: Array) -> None:
        self._keep(_CURRENT, values)
        self._send(_VALUES, wiring, values.take(wiring.requested, axis=0))

    def _send(self, name: str, wiring: Wiring, requested: Array) -> None:
        self.task.send_slices(
            self._channel(name), wiring.cuts * requested.shape[1], {"flat": requested.ravel()}
        )

    def _receive(self, name: str, matrix: Array) -> Array:
        flat = matrix.reshape(-1)
        filled = 0
        for block in self.task.blocks(self._channel(name)):
            flat[filled : filled + len(block)] = as_array(block["flat"])
            filled += len(block)
        return matrix

    def _keep(self, name: str, matrix: Array) -> None:
        self.task.keep(self._channel(name), {"flat": matrix.ravel()})

    def _kept(self, name: str, width: int | None = None) -> Array:
        return frozen(self.task.arrays(self._channel(name))["flat"].reshape(-1, width or self.group.width))

    def _channel(self, name: str) -> str:
        return channel_of(name, self.number)
