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
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import Exchange, as_array, as_arrays, whole
from graphgen.engine.tasks import Cluster
from graphgen.errors import GraphgenError
from graphgen.graph.index import Index
from graphgen.kernels import csr
from graphgen.kernels.iceberg.pivots import choose_buckets, match_lists, shuffled
from graphgen.kernels.jit import Array
from graphgen.logs import log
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
                place = self.folder / _file_name(part)
                data = place.read_bytes() if place.exists() else b""
                if hashlib.sha256(data).hexdigest() != part["sha256"]:
                    raise GraphgenError(
                        f"{place} is damaged. Delete {self.folder}: the next run selects the pivots again."
                    )
                links = np.frombuffer(data, _LINK)
                found.append(links[slice(*np.searchsorted(links["pivot"], [start, stop]))])
        return np.concatenate(found)


def _file_name(part: dict[str, Any]) -> str:
    # Named by content, so that two runs may store a selection at once, over different ranges.
    return f"{part['sha256'][:32]}.links"


def select_pivots(
    cluster: Cluster, index: Index, similarity: float, bounds: Array, scratch: Location
) -> Pivots:
    """The pivots of an undirected graph: the stored ones, else chosen by a task for each of the ranges."""
    folder = index.folder / f"pivots-v{SELECTION_VERSION}-{index.key}-{similarity!r}"
    spare = scratch / folder.name
    if stored := _read(folder) or _read(spare):
        return stored
    if not _can_write(folder):
        log.info("%s is read-only, so the pivots are selected again on every run.", index.folder)
        folder = spare
    selector = _Selector(
        index, similarity, csr.frozen(np.asarray(bounds)), scratch / uuid.uuid4().hex, folder
    )
    steps = [selector.announce]
    for turn in _ROUNDS:
        steps += [partial(selector.propose, turn), partial(selector.match, turn)]
    steps += [selector.offer, selector.choose]
    for number, step in enumerate(steps, 1):
        cluster.run(f"select pivots: step {number} of {len(steps)}", step, selector.parts)
    parts = cluster.run("select pivots: storing", selector.store, selector.parts)
    selector.scratch.delete()
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.pop("counts"))
    (folder / _DESCRIPTION).write_json({"parts": parts, "counts": counts})
    return Pivots(folder, parts, dict(counts))


def _read(folder: Location) -> Pivots | None:
    try:
        stored = Pivots(folder, **(folder / _DESCRIPTION).read_json(), reused=True)
        sizes = {place.name: info.size for place, info in folder.listing().items()}
        return stored if all(sizes[_file_name(part)] == part["bytes"] for part in stored.parts) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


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
    """The steps of a selection, each a task for one part."""

    index: Index
    similarity: float
    bounds: Array
    scratch: Location
    folder: Location

    @property
    def parts(self) -> range:
        return range(len(self.bounds) - 1)

    def _rows(self, part: int) -> tuple[int, csr.Csr]:
        return int(self.bounds[part]), self.index.rows(*self.bounds[part : part + 2])

    def _exchange(self, name: str) -> Exchange:
        return Exchange(self.scratch / name, len(self.parts))

    def _send(self, name: str, part: int, owners: Array, columns: dict[str, Array]) -> None:
        """Send each row to the range that holds its vertex in `owners`."""
        self._exchange(name).send(part, csr.find_ranges(self.bounds[1:-1], csr.frozen(owners)), columns)

    def _receive(self, part: int, *names: str) -> dict[str, Array]:
        return as_arrays(pa.concat_tables(self._exchange(name).receive(part, self.parts) for name in names))

    def announce(self, part: int) -> None:
        """Tell each vertex the degrees of its neighbours."""
        _, rows = self._rows(part)
        degrees = np.diff(rows.offsets)
        sent = {"vertex": rows.neighbors, "degree": np.repeat(degrees.astype(rows.neighbors.dtype), degrees)}
        self._send("degrees", part, rows.neighbors, sent)

    def propose(self, turn: str, part: int) -> None:
        """Send each vertex that is still free, with its neighbour list, to its bucket."""
        start, rows = self._rows(part)
        heard = self._receive(part, "degrees")
        # Senders are read in order, so a vertex hears from its neighbours in the order of its row.
        degrees = csr.grouped(
            heard["vertex"] - heard["vertex"].dtype.type(start), rows.offsets, heard["degree"]
        )
        buckets, hashes = choose_buckets(rows.offsets, rows.neighbors, degrees, start, turn == "rarest")
        for earlier in _ROUNDS[: _ROUNDS.index(turn)]:
            buckets[self._receive(part, f"clients-{earlier}")["target"] - start] = -1
            buckets[self._receive(part, f"links-{earlier}")["pivot"] - start] = -1
        free = np.flatnonzero(buckets >= 0)
        lists = {"neighbors": rows.neighbors, **({"weights": rows.weights} if self.index.weighted else {})}
        sent = {
            name: pa.LargeListArray.from_arrays(rows.offsets, each).take(free) for name, each in lists.items()
        }
        sent |= {"vertex": free + start, "bucket": buckets[free], "hash": hashes[free]}
        self._exchange(f"lists-{turn}").send(part, (buckets[free] % len(self.parts)).astype(np.int32), sent)

    def match(self, turn: str, part: int) -> None:
        """Match the vertices of some buckets, and tell the ranges of the pivots and the clients."""
        rows = self._exchange(f"lists-{turn}").receive(part, self.parts)
        vertices, buckets, hashes = (as_array(rows[name]) for name in ("vertex", "bucket", "hash"))
        lists = whole(rows["neighbors"])
        offsets = as_array(lists.offsets)
        weights = as_array(whole(rows["weights"]).values) if self.index.weighted else csr.NO_WEIGHTS
        order = np.lexsort((shuffled(vertices), hashes, -np.diff(offsets), buckets))
        pivots, factors, unshared = match_lists(
            offsets, as_array(lists.values), weights, order, buckets, hashes, self.similarity
        )
        clients = np.flatnonzero(pivots >= 0)
        links = {"pivot": vertices[pivots[clients]], "target": vertices[clients], "factor": factors[clients]}
        self._send(f"links-{turn}", part, links["pivot"], {**links, "unshared": unshared[clients]})
        self._send(f"clients-{turn}", part, links["target"], {"target": links["target"]})

    def _client_links(self, part: int) -> dict[str, Array]:
        return self._receive(part, *(f"links-{turn}" for turn in _ROUNDS))

    def offer(self, part: int) -> None:
        """Each pivot offers its neighbours a bound."""
        start, rows = self._rows(part)
        pivots = np.unique(self._client_links(part)["pivot"]) - start
        strengths = np.zeros(len(rows.offsets) - 1)
        strengths[pivots] = csr.strengths(rows.offsets, rows.weights, pivots)
        sources = csr.rows_of(rows.offsets)
        factors = strengths[sources] / (rows.weights if self.index.weighted else 1.0)
        useful = (factors > 0) & (factors <= _LARGEST_FACTOR)
        targets = rows.neighbors[useful].astype(np.int64)
        offers = {"pivot": sources[useful] + start, "target": targets, "factor": factors[useful]}
        self._send("offers", part, targets, offers)

    def choose(self, part: int) -> None:
        """Each vertex takes the offer with the least factor."""
        offers = self._receive(part, "offers")
        order = np.lexsort((offers["pivot"], offers["factor"], offers["target"]))
        best = order[np.diff(offers["target"][order], prepend=-1) != 0]
        self._send("taken", part, offers["pivot"][best], {name: each[best] for name, each in offers.items()})

    def store(self, part: int) -> dict[str, Any]:
        clients, neighbors = self._client_links(part), self._receive(part, "taken")
        count = len(clients["pivot"])
        links = np.zeros(count + len(neighbors["pivot"]), _LINK)
        links["client"][:count] = True
        for records, columns in ((links[:count], clients), (links[count:], neighbors)):
            for name, column in columns.items():
                records[name] = column
        data = links[np.lexsort((links["target"], links["pivot"]))].tobytes()
        described = {
            "start": self.bounds[part],
            "stop": self.bounds[part + 1],
            "bytes": len(data),
            "sha256": hashlib.sha256(data).hexdigest(),
        }
        (self.folder / _file_name(described)).write_bytes(data)
        counts = {
            "pivots": len(np.unique(clients["pivot"])),
            "clients": count,
            "neighbors": len(links) - count,
        }
        return {**described, "counts": counts}
