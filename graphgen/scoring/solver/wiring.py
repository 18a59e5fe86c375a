"""How a shard comes by its neighbours' rows of a matrix, in each superstep of a partitioned solve.

With a few large shards, each has an edge to nearly every vertex. Then every shard broadcasts its rows, and a
task sweeps the index's own neighbour numbers against the whole matrix. Otherwise each shard asks once for
the rows that it needs, and gets only those. A sweep adds the same numbers in the same order either way.

The edges never travel: a task maps them from the host cache.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64_hexdigest

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.graph.ids import encode_integers
from graphgen.kernels.csr import Csr, frozen, group_offsets, grouped
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.equations import aligned_empty
from graphgen.kernels.scoring.steps import gather_codes
from graphgen.kernels.scoring.sweep import normalized
from graphgen.scoring.layout import Layout
from graphgen.sizing import ceil_div

_REQUESTS = "requests"
# Of a broadcast. One piece is copied while the next are fetched, and into memory that the last one has freed.
_PIECE_BYTES = 8 << 20


def sent_channels(channel: str) -> list[str]:
    """The channels that `Wiring.send` may use for a matrix, and that its receiver must be given."""
    return [channel, _own(channel)]


def _own(channel: str) -> str:
    return f"own {channel}"


class Transfer(NamedTuple):
    """A matrix with a row for each vertex, of which each shard sends its part in one superstep."""

    channel: str
    superstep: int  # that sends it
    width: int
    dtype: np.dtype

    @property
    def has_codes(self) -> bool:
        return bool(self.dtype == np.int8)


@dataclass(frozen=True)
class Wiring(ABC):
    """The shards' way to exchange rows. It travels to every task."""

    layout: Layout
    received: list[int]  # how many rows each shard receives

    def rows(self, shard: int) -> Csr:
        """A shard's rows, with transition probabilities, and neighbours that are rows of what it receives."""
        orientation = self.layout.orientation
        rows = self.layout.rows(shard, orientation.swept)
        if orientation.sweeps_opposite or not orientation.swept.weighted:
            return rows
        chances = orientation.swept.derived(
            "chances-{}-{}".format(*self.layout.span(shard)),
            lambda: {"weights": normalized(rows.offsets, rows.weights)},
        )
        return rows._replace(**chances)

    def outgoing(self, shard: int, transfer: Transfer) -> Array:
        """A matrix for a shard to fill and send."""
        start, stop = self.layout.span(shard)
        return aligned_empty(stop - start, transfer.width, transfer.dtype)

    @abstractmethod
    def send(self, task: Task, transfer: Transfer, matrix: Array) -> None:
        """Send a shard's part to the shards that need it."""

    @abstractmethod
    def receive(self, task: Task, transfer: Transfer) -> tuple[Array, Array]:
        """The rows that the shard's edges lead to, and the part that it has sent itself."""


def _join(task: Task, channel: str, matrix: Array) -> Array:
    """Fill a matrix with a channel's blocks, but for those that already lie at their place in it."""
    flat = matrix.reshape(-1)
    filled = 0
    for block in task.blocks(channel):
        piece = as_array(block["flat"])
        place = flat[filled : filled + len(piece)]
        if piece.ctypes.data != place.ctypes.data:
            place[:] = piece
        filled += len(piece)
    return frozen(matrix)


@dataclass(frozen=True)
class _Broadcast(Wiring):
    """Every shard receives all rows.

    The tasks of one process share two whole matrices for a group's codes, and fill one while they read the
    other. So only the parts from other processes are copied, and no superstep needs fresh memory. A part is
    written over two supersteps after it was sent, when every receiver is done with it.
    """

    _codes: dict[tuple[str, int], Array] = field(default_factory=dict, init=False)

    def outgoing(self, shard: int, transfer: Transfer) -> Array:
        if not transfer.has_codes:
            return super().outgoing(shard, transfer)
        return self._whole(transfer)[slice(*self.layout.span(shard))]

    def send(self, task: Task, transfer: Transfer, matrix: Array) -> None:
        for piece in np.array_split(matrix.ravel(), ceil_div(matrix.nbytes, _PIECE_BYTES)):
            task.broadcast(transfer.channel, {"flat": piece})

    def receive(self, task: Task, transfer: Transfer) -> tuple[Array, Array]:
        matrix = _join(task, transfer.channel, self._whole(transfer))
        return matrix, matrix[slice(*self.layout.span(task.number))]

    def _whole(self, transfer: Transfer) -> Array:
        fresh = partial(aligned_empty, self.received[0], transfer.width, transfer.dtype)
        if not transfer.has_codes:
            return fresh()
        key = transfer.channel, transfer.superstep % 2
        # Of two threads that both find no matrix, `setdefault` gives both the same.
        return self._codes[key] if key in self._codes else self._codes.setdefault(key, fresh())


class _Requests(Wiring):
    """A shard receives the rows that it has asked for."""

    def rows(self, shard: int) -> Csr:
        return super().rows(shard)._replace(neighbors=_renumbered(self.layout, shard)["neighbors"])

    def send(self, task: Task, transfer: Transfer, matrix: Array) -> None:
        requested = task.arrays("requested")["row"]
        gathered = gather_codes(matrix, requested) if transfer.has_codes else matrix.take(requested, axis=0)
        cuts = task.arrays("cuts")["cut"] * transfer.width
        task.send_slices(transfer.channel, cuts, {"flat": gathered.ravel()})
        task.keep(_own(transfer.channel), {"flat": matrix.ravel()})

    def receive(self, task: Task, transfer: Transfer) -> tuple[Array, Array]:
        matrix = aligned_empty(self.received[task.number], transfer.width, transfer.dtype)
        own = task.arrays(_own(transfer.channel))["flat"].reshape(-1, transfer.width)
        return _join(task, transfer.channel, matrix), own


def connect(engine: Engine, layout: Layout, broadcasts: bool) -> tuple[Wiring, Mail]:
    """Wire the shards. The mail must be given to every stage that sends."""
    shards = len(layout.partition)
    if broadcasts:
        return _Broadcast(layout, [layout.orientation.index.vertex_count] * shards), NO_MAIL
    received, requests = engine.stage("solving: preparing", partial(_ask, layout), shards)
    joined = engine.stage("solving: preparing", partial(_join_requests, shards), shards, requests)
    return _Requests(layout, received), joined.mail


def _renumbered(layout: Layout, shard: int) -> dict[str, Array]:
    """Number the distinct vertices that a shard's edges lead to, once on each host.

    They go by owner, and then in the order of first use, so that a sweep reads what each owner sends from
    start to end. `wanted` has their rows in their owners, and `cuts` where each owner's begin.
    """
    partition = layout.partition
    swept = layout.orientation.swept

    def compute() -> dict[str, Array]:
        wanted, codes = encode_integers([layout.rows(shard, swept).neighbors])
        owners = partition.owners(wanted)
        cuts = group_offsets(owners, len(partition))
        order = grouped(owners, cuts, np.arange(len(wanted), dtype=np.int32))
        places = np.empty_like(order)
        places[order] = np.arange(len(wanted), dtype=np.int32)
        in_owner = (wanted - partition.bounds[owners]).astype(np.int32)
        return {"neighbors": places[codes], "wanted": in_owner[order], "cuts": cuts}

    return swept.derived(f"renumbered-{xxh3_64_hexdigest(partition.bounds.tobytes())}-{shard}", compute)


def _ask(layout: Layout, task: Task) -> int:
    """Ask the owners for the rows that a shard needs, and return how many those are."""
    found = _renumbered(layout, task.number)
    task.send_slices(_REQUESTS, found["cuts"], {"row": found["wanted"]})
    return len(found["wanted"])


def _join_requests(shards: int, task: Task) -> None:
    """Keep a shard's requests as one block, which every superstep reads sooner than one from each shard."""
    counts = np.zeros(shards + 1, np.int64)
    parts = [np.empty(0, np.int32)]
    for asker, block in task.blocks_by_sender(_REQUESTS):
        counts[asker + 1] = len(block)
        parts.append(as_array(block["row"]))
    task.keep("requested", {"row": np.concatenate(parts)})
    task.keep("cuts", {"cut": np.cumsum(counts)})
