"""Choosing pivots, and storing with the graph what each one bounds. It depends on no attribute.

A link says that a pivot's score bounds a target's: the target is its client, or a neighbour for which
it is the pivot of least degree. A vertex is the target of at most one link of each kind, so the chance
of pruning it wrongly does not grow with its degree.

Tasks hold one vertex range or one share of the buckets, in either layout, and every choice is a
function of the graph alone.
"""

from __future__ import annotations

import hashlib
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine, Stage
from graphgen.engine.blocks import as_array, whole
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.errors import DamageError
from graphgen.graph.index import Index
from graphgen.kernels import csr
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.pivots import choose_buckets, match_lists, shuffle_keys
from graphgen.messages import log
from graphgen.storage.checksums import EARLY_BYTES, verified, with_checksum
from graphgen.storage.host_cache import cached_arrays
from graphgen.storage.locations import Location

SELECTION_VERSION = 1
_DESCRIPTION = "pivots.json"
_ROUNDS = ("rarest", "commonest")  # the neighbour that names a vertex's bucket
_LARGEST_FACTOR = 100  # beyond it a neighbour bound passes 1, even if no walk ends on black
_LINK = np.dtype(
    [("pivot", "<i8"), ("target", "<i8"), ("factor", "<f8"), ("unshared", "<f8"), ("client", "?")]
)


@dataclass(frozen=True)
class Pivots:
    """A stored selection: a file of links for each range of pivots."""

    folder: Location
    parts: list[dict[str, Any]]  # start, stop, bytes, sha256
    counts: dict[str, int]  # pivots, clients, neighbors
    reused: bool = False

    def links(self, start: int, stop: int) -> Array:
        """In a task: the links of the pivots in a vertex range, as records in order of pivot."""
        found = [np.empty(0, _LINK)]
        for part in self.parts:
            if part["start"] < stop and start < part["stop"]:
                links = self.links_of(part)
                found.append(links[slice(*np.searchsorted(links["pivot"], [start, stop]))])
        return np.concatenate(found)

    def links_of(self, part: dict[str, Any]) -> Array:
        return cached_arrays(part["sha256"], partial(self._checked, part))["bytes"].view(_LINK)

    def _checked(self, part: dict[str, Any]) -> dict[str, Array]:
        place = self.folder / _file_name(part)
        data = place.read_bytes() if place.exists() else b""
        if hashlib.sha256(data).hexdigest() != part["sha256"]:
            raise DamageError(
                f"{place} is damaged.", fix=f"Delete {self.folder}: the next run selects the pivots again."
            )
        return {"bytes": np.frombuffer(data, np.uint8)}


def _file_name(part: dict[str, Any]) -> str:
    # Named by content, so that two runs may store a selection at once, over different ranges.
    return f"{part['sha256'][:32]}.links"


def select_pivots(
    engine: Engine, index: Index, similarity: float, partition: Partition, spare_folder: Location
) -> Pivots:
    """The pivots of an undirected graph: the stored ones, else chosen by a task for each of the ranges."""
    folder = index.folder / f"pivots-v{SELECTION_VERSION}-{index.key}-{similarity!r}"
    spare = spare_folder / folder.name
    if stored := engine.once(lambda: _read(folder) or _read(spare)):
        return stored
    if not engine.once(partial(_can_write, folder)):
        log.info("%s is read-only, so the pivots are selected again on every run.", index.folder)
        folder = spare
    selector = _Selector(index, similarity, partition, folder)

    def stage(work: Callable[[Task], Any], inbox: Mail) -> Stage[Any]:
        return engine.stage("selecting pivots", work, len(partition), inbox)

    degrees = stage(selector.announce, NO_MAIL).mail
    matched = NO_MAIL
    for turn in _ROUNDS:
        matched += stage(selector.match, stage(partial(selector.propose, turn), degrees + matched).mail).mail
    links = matched.only("links")
    del degrees, matched
    taken = stage(selector.choose, stage(selector.offer, links).mail).mail
    parts = stage(selector.store, links + taken).results
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.pop("counts"))
    engine.once(
        partial((folder / _DESCRIPTION).write_json, with_checksum({"parts": parts, "counts": counts}))
    )
    return Pivots(folder, parts, dict(counts))


def _read(folder: Location) -> Pivots | None:
    """The selection in `folder`, unless it is damaged. Tasks check the links of a remote or a large one."""
    try:
        stored = Pivots(folder, **verified((folder / _DESCRIPTION).read_json()), reused=True)
        sizes = {place.name: info.size for place, info in folder.listing().items()}
        if any(sizes[_file_name(part)] != part["bytes"] for part in stored.parts):
            return None
        if folder.is_local and sum(sizes.values()) <= EARLY_BYTES:
            for part in stored.parts:
                stored.links_of(part)
    except (OSError, ValueError, KeyError, TypeError, DamageError):
        return None
    return stored


def _can_write(folder: Location) -> bool:
    trial = folder / f".{uuid.uuid4().hex}"
    try:
        trial.write_bytes(b"")
        trial.delete()
    except OSError:
        return False
    return True


@dataclass(frozen=True)
class _Selector:
    """The steps of a selection, each a stage with a task for each range."""

    index: Index
    similarity: float
    partition: Partition
    folder: Location

    def _rows(self, task: Task) -> tuple[int, csr.Csr]:
        start, stop = self.partition.span(task.number)
        return start, self.index.rows(start, stop)

    def _send(self, task: Task, channel: str, vertices: Array, columns: dict[str, Array]) -> None:
        """Send each row to the range that holds its vertex in `vertices`."""
        task.scatter(channel, self.partition.owners(vertices), columns)

    def announce(self, task: Task) -> None:
        """Tell each vertex the degrees of its neighbours."""
        _, rows = self._rows(task)
        degrees = np.diff(rows.offsets)
        sent = {"vertex": rows.neighbors, "degree": np.repeat(degrees.astype(rows.neighbors.dtype), degrees)}
        self._send(task, "degrees", rows.neighbors, sent)

    def propose(self, turn: str, task: Task) -> None:
        """Send each vertex that is still free, with its neighbour list, to its bucket."""
        start, rows = self._rows(task)
        heard = task.arrays("degrees")
        # Senders are read in order, so a vertex hears from its neighbours in the order of its row.
        degrees = csr.grouped(
            heard["vertex"] - heard["vertex"].dtype.type(start), rows.offsets, heard["degree"]
        )
        buckets, hashes = choose_buckets(
            rows.offsets, rows.neighbors, degrees, start, rarest=turn == "rarest"
        )
        if task.has("links"):  # from an earlier round
            buckets[task.arrays("clients")["target"] - start] = -1
            buckets[task.arrays("links")["pivot"] - start] = -1
        free = np.flatnonzero(buckets >= 0)
        lists = {"neighbors": rows.neighbors, **({"weights": rows.weights} if self.index.weighted else {})}
        sent = {
            name: pa.LargeListArray.from_arrays(rows.offsets, each).take(free) for name, each in lists.items()
        }
        sent |= {"vertex": free + start, "bucket": buckets[free], "hash": hashes[free]}
        task.scatter("lists", (buckets[free] % len(self.partition)).astype(np.int32), sent)

    def match(self, task: Task) -> None:
        """Match the vertices of some buckets, and tell the ranges of the pivots and the clients."""
        rows = task.table("lists")
        vertices, buckets, hashes = (as_array(rows[name]) for name in ("vertex", "bucket", "hash"))
        lists = whole(rows["neighbors"])
        offsets = as_array(lists.offsets)
        weights = as_array(whole(rows["weights"]).values) if self.index.weighted else csr.NO_WEIGHTS
        order = np.lexsort((shuffle_keys(vertices), hashes, -np.diff(offsets), buckets))
        pivots, factors, unshared = match_lists(
            csr.Csr(offsets, as_array(lists.values), weights), order, buckets, hashes, self.similarity
        )
        clients = np.flatnonzero(pivots >= 0)
        links = {"pivot": vertices[pivots[clients]], "target": vertices[clients], "factor": factors[clients]}
        self._send(task, "links", links["pivot"], {**links, "unshared": unshared[clients]})
        self._send(task, "clients", links["target"], {"target": links["target"]})

    def offer(self, task: Task) -> None:
        """Each pivot offers its neighbours a bound."""
        start, rows = self._rows(task)
        pivots = np.unique(task.arrays("links")["pivot"]) - start
        strengths = np.zeros(len(rows.offsets) - 1)
        strengths[pivots] = csr.strengths(rows.offsets, rows.weights, pivots)
        sources = csr.rows_of(rows.offsets)
        factors = strengths[sources] / (rows.weights if self.index.weighted else 1.0)
        useful = (factors > 0) & (factors <= _LARGEST_FACTOR)
        targets = rows.neighbors[useful].astype(np.int64)
        offers = {"pivot": sources[useful] + start, "target": targets, "factor": factors[useful]}
        self._send(task, "offers", targets, offers)

    def choose(self, task: Task) -> None:
        """Each vertex takes the offer with the least factor."""
        offers = task.arrays("offers")
        order = np.lexsort((offers["pivot"], offers["factor"], offers["target"]))
        best = order[np.diff(offers["target"][order], prepend=-1) != 0]
        self._send(task, "taken", offers["pivot"][best], {name: each[best] for name, each in offers.items()})

    def store(self, task: Task) -> dict[str, Any]:
        clients = task.arrays("links")
        neighbors = task.arrays("taken")
        count = len(clients["pivot"])
        links = np.zeros(count + len(neighbors["pivot"]), _LINK)
        links["client"][:count] = True
        for records, columns in ((links[:count], clients), (links[count:], neighbors)):
            for name, column in columns.items():
                records[name] = column
        data = links[np.lexsort((links["target"], links["pivot"]))].tobytes()
        start, stop = self.partition.span(task.number)
        part = {
            "start": start,
            "stop": stop,
            "bytes": len(data),
            "sha256": hashlib.sha256(data).hexdigest(),
        }
        (self.folder / _file_name(part)).write_bytes(data)
        counts = {
            "pivots": len(np.unique(clients["pivot"])),
            "clients": count,
            "neighbors": len(links) - count,
        }
        return {**part, "counts": counts}
