"""The index: the graph as CSR arrays over vertex numbers, in shards. It can be rebuilt from the tables.

A vertex's number is its rank in id order. A shard is a range of numbers, stored as three files of
raw little-endian arrays (`adjacency`, `ids`, `attributes`) that `index.json` describes. Tasks read
them through the host cache, or where they lie, and each process checks a file's digest when it first does.

The arrays' names are stored, and are part of the digests. So the fields of `Csr`, `Texts` and `Entries`
cannot be renamed without a new version of the index.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_128

from graphgen.engine.blocks import as_array
from graphgen.engine.partition import Partition
from graphgen.errors import DamageError
from graphgen.graph.ids import as_texts, from_texts, places_among, shard_of
from graphgen.kernels.csr import Csr, frozen, spans_within
from graphgen.kernels.jit import Array
from graphgen.kernels.text import Texts
from graphgen.messages import OUT
from graphgen.readers.ids import ID_TYPES, TEXT, as_ids
from graphgen.storage.array_files import read_arrays, write_arrays, write_pieces
from graphgen.storage.checksums import EARLY_BYTES
from graphgen.storage.host_cache import EntryWriter, cached, cached_arrays, is_cached, is_on_cache_disk
from graphgen.storage.locations import Location, side_by_side

INDEX_VERSION = 1
DESCRIPTION = "index.json"
_FILES = ("adjacency", "ids", "attributes")
_NO_VALUES = frozen(np.empty(0, np.int64)), frozen(np.empty(0))
_WORK_MARKS = 32  # stretches of equal work in a shard, between whose ends `Index.split` interpolates

Shard = dict[str, Any]  # an element of `shards` in index.json


class Form(NamedTuple):
    """What kind of graph an index holds."""

    directed: bool
    weighted: bool
    id_type: str  # "integer" or "text"


@dataclass(frozen=True)
class Index:
    """A small description of the files, which travels to tasks. Only tasks should ask it for arrays."""

    folder: Location
    directed: bool
    weighted: bool
    id_type: str
    shards: tuple[Shard, ...]
    elsewhere: Mapping[str, Location] = field(default_factory=dict)  # kinds of file that are not in `folder`

    def with_files(self, kind: str, folder: Location, written: Sequence[Shard]) -> Index:
        """The same vertices, with one kind of file taken from `folder`. `written` describes each shard's."""
        shards = tuple(old | new for old, new in zip(self.shards, written, strict=True))
        return replace(self, shards=shards, elsewhere={**self.elsewhere, kind: folder})

    @property
    def form(self) -> Form:
        return Form(self.directed, self.weighted, self.id_type)

    @property
    def partition(self) -> Partition:
        """The vertex ranges of the stored shards."""
        return Partition(self.starts)

    @cached_property
    def starts(self) -> Array:
        """The first number of each shard, and then the vertex count."""
        return np.cumsum([0, *(shard["vertices"] for shard in self.shards)], dtype=np.int64)

    @property
    def splitters(self) -> pa.Array:
        """The least id that each shard but the first may hold."""
        return pa.array([shard["first_id"] for shard in self.shards[1:]], ID_TYPES[self.id_type])

    @property
    def vertex_count(self) -> int:
        return int(self.starts[-1])

    @property
    def entries(self) -> int:
        """The length of all neighbour lists: twice the edges of an undirected graph."""
        return sum(shard["entries"] for shard in self.shards)

    @property
    def max_degree(self) -> int:
        return max(shard["max_degree"] for shard in self.shards)

    @property
    def sinks(self) -> int:
        """The number of vertices that a walk cannot leave."""
        return sum(shard["sinks"] for shard in self.shards)

    @property
    def adjacency_bytes(self) -> int:
        return sum(shard["adjacency"]["bytes"] for shard in self.shards)

    @cached_property
    def key(self) -> str:
        """A digest of the adjacency, which names the data that derives from it."""
        digests = " ".join(shard["adjacency"]["digest"] for shard in self.shards)
        return xxh3_128(f"{self.directed} {digests}".encode()).hexdigest()

    def split(self, parts: int) -> Partition:
        """Up to `parts` non-empty vertex ranges with about equal vertices plus edges."""
        vertices = []
        work = []
        before = 0
        for start, shard in zip(self.starts, self.shards, strict=False):
            vertices += [start + mark for mark in shard["marks"][0]]
            work += [before + mark for mark in shard["marks"][1]]
            before = work[-1]
        inner = np.interp(np.arange(1, parts) * before / parts, work, vertices).round()
        return Partition(np.unique(np.concatenate([[0], inner, [self.vertex_count]]).astype(np.int64)))

    def whole(self) -> Csr:
        """All of the graph's rows, memory-mapped from the host cache, for the replicated layout."""

        def build(entry: EntryWriter) -> None:
            _join(entry, (Csr(**self.stored(shard, "adjacency")) for shard in range(len(self.shards))))

        return Csr(**cached(f"{self.key}-whole", build))

    def derived(self, name: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """Flat arrays that depend on the adjacency alone, computed once on each host."""
        return cached_arrays(f"{self.key}-{name}", compute)

    def rows(self, start: int, stop: int) -> Csr:
        """The rows of a non-empty vertex range. Offsets start at 0; neighbours keep their numbers.

        They are memory-mapped. A range that meets several stored shards is joined once on each host.
        """
        overlaps = list(self._overlaps(start, stop))

        def parts() -> Iterator[Csr]:
            self._fetch([shard for shard, _, _ in overlaps])
            for shard, first, last in overlaps:
                offsets, neighbors, weights = Csr(**self.arrays(shard, "adjacency"))
                edges = slice(offsets[first], offsets[last])
                yield Csr(frozen(offsets[first : last + 1] - edges.start), neighbors[edges], weights[edges])

        if len(overlaps) == 1:
            return next(parts())
        name = "whole" if stop - start == self.vertex_count else f"rows-{start}-{stop}"
        return Csr(**cached(f"{self.key}-{name}", lambda entry: _join(entry, parts())))

    def shard_ids(self, shard: int) -> pa.Array:
        arrays = self.arrays(shard, "ids")
        if self.id_type == "integer":
            return pa.array(arrays["ids"])
        return from_texts(Texts(**arrays))

    def ids(self, numbers: Array) -> pa.Array:
        """The ids of vertex numbers in any order, typed as the tables have them."""
        kind = pa.int64() if self.id_type == "integer" else pa.string()
        if len(self.shards) == 1:
            return self.shard_ids(0).take(numbers).cast(kind)
        shards = self.partition.owners(numbers.astype(np.int64, copy=False))
        order = np.argsort(shards, kind="stable")
        bounds = np.searchsorted(shards[order], np.arange(len(self.shards) + 1))
        parts = [pa.array([], kind)]
        for shard in np.flatnonzero(np.diff(bounds)).tolist():
            inside = numbers[order[bounds[shard] : bounds[shard + 1]]] - self.starts[shard]
            parts.append(self.shard_ids(shard).take(inside).cast(kind))
        places = np.empty(len(order), np.int64)
        places[order] = np.arange(len(order))
        return pa.concat_arrays(parts).take(places)

    def ids_between(self, start: int, stop: int) -> list[pa.Array]:
        """The ids of a vertex range as they are stored, in a piece for each shard that it meets."""
        return [self.shard_ids(shard)[first:last] for shard, first, last in self._overlaps(start, stop)]

    def between(self, kind: str, start: int, stop: int) -> dict[str, Array]:
        """A non-empty vertex range of a kind of file whose arrays have a value for each vertex."""
        parts = [
            (self.arrays(shard, kind), first, last) for shard, first, last in self._overlaps(start, stop)
        ]
        return {
            name: _joined([arrays[name][first:last] for arrays, first, last in parts]) for name in parts[0][0]
        }

    def numbers(self, ids: pa.Array, shards: Sequence[int] | None = None) -> Array:
        """The numbers of ids in any order, given as text or integers, or −1 for one that `shards` lack."""
        wanted = as_ids(ids)
        numbers = np.full(len(wanted), -1, np.int64)
        present = np.flatnonzero(as_array(pc.is_valid(wanted)))
        wanted = wanted.take(present).cast(TEXT if self.id_type == "text" else wanted.type)
        # Integers are not in order as text, so then any shard may have any id.
        owners = shard_of(self.splitters, wanted) if wanted.type == ID_TYPES[self.id_type] else None
        if shards is None:
            shards = (
                range(len(self.shards)) if owners is None else np.flatnonzero(np.bincount(owners)).tolist()
            )
        for shard in shards:
            if owners is None:
                places = as_array(pc.index_in(wanted, self.shard_ids(shard).cast(TEXT)).fill_null(-1))
                numbers[present[places >= 0]] = self.starts[shard] + places[places >= 0]
            elif len(some := np.flatnonzero(owners == shard)):
                places = places_among(self.shard_ids(shard), wanted.take(some))
                numbers[present[some[places >= 0]]] = self.starts[shard] + places[places >= 0]
        return numbers

    def numbers_in(self, other: Index, start: int, stop: int) -> Array:
        """The numbers that the vertices of a non-empty range have in another graph, or −1."""
        found = []
        digests = [each["ids"]["digest"] for each in other.shards]
        for shard, first, last in self._overlaps(start, stop):
            if (digest := self.shards[shard]["ids"]["digest"]) in digests:
                found.append(np.arange(first, last) + other.starts[digests.index(digest)])
            else:
                found.append(other.numbers(self.shard_ids(shard)[first:last]))
        return np.concatenate(found)

    def attribute(self, codes: list[int], start: int, stop: int) -> list[tuple[Array, Array]]:
        """For each attribute, its black vertices in a non-empty range (ascending) and their values."""
        found: list[tuple[list[Array], list[Array]]] = [([], []) for _ in codes]
        wanted = np.array(codes, np.int64)
        for shard, first, last in self._overlaps(start, stop):
            arrays = self.arrays(shard, "attributes")
            base = self.starts[shard]
            lows, highs = spans_within(arrays["offsets"], arrays["vertices"], wanted, first, last)
            for at in np.flatnonzero(highs > lows).tolist():
                vertices, values = found[at]
                inside = slice(lows[at], highs[at])
                vertices.append(arrays["vertices"][inside] + base)
                values.append(arrays["values"][inside])
        return [(_joined(black), _joined(values)) if black else _NO_VALUES for black, values in found]

    def arrays(self, shard: int, kind: str) -> dict[str, Array]:
        """The arrays in one file of a shard, read through the host cache.

        The edges, which are most of an index, are mapped where they lie if that is the cache's own disk. So
        are a run's own files, which no later run could use.
        """
        if (kind == "adjacency" or kind in self.elsewhere) and is_on_cache_disk(self._place(shard, kind)):
            return self.stored(shard, kind)
        return cached_arrays(self.shards[shard][kind]["digest"], lambda: self.stored(shard, kind))

    def stored(self, shard: int, kind: str) -> dict[str, Array]:
        """The arrays in one file of a shard, read without the host cache. It suits what is read once."""
        place = self._place(shard, kind)
        try:
            return read_arrays(place, self.shards[shard][kind])
        except FileNotFoundError:
            raise DamageError(
                f"a task cannot find {place}.",
                fix=(
                    "The graph and ",
                    OUT,
                    " must be on storage that every executor reaches, and must not be replaced during a run.",
                ),
            ) from None

    def damage(self, kinds: Sequence[str] = _FILES) -> str | None:
        """A clause on the first file that is missing or damaged, so that the index can be built again.

        Of a remote or a very large index only the listing is read, and tasks check the content.
        """
        listing = self.folder.listing()
        files = {
            shard_file(self.folder, number, kind): shard[kind]
            for number, shard in enumerate(self.shards)
            for kind in kinds
        }
        for place, described in files.items():
            if place not in listing or listing[place].size != described["bytes"]:
                return f"{place.name} is {'of the wrong size' if place in listing else 'missing'}"
        if self.folder.is_local and sum(each["bytes"] for each in files.values()) <= EARLY_BYTES:
            for place, described in files.items():
                try:
                    read_arrays(place, described)
                except DamageError:
                    return f"{place.name} is damaged"
        return None

    def _place(self, shard: int, kind: str) -> Location:
        return shard_file(self.elsewhere.get(kind, self.folder), shard, kind)

    def _fetch(self, shards: list[int]) -> None:
        """Bring these shards' files from remote storage at once, since a request mostly waits."""
        if not self.folder.is_local:
            missing = [
                (shard, kind)
                for shard in shards
                for kind in _FILES
                if kind in self.shards[shard] and not is_cached(self.shards[shard][kind]["digest"])
            ]
            side_by_side(lambda file: self.arrays(*file), missing)

    def _overlaps(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        """Each shard that a vertex range meets, with the start and the stop of the range within it."""
        for shard in np.flatnonzero(np.minimum(self.starts[1:], stop) > np.maximum(self.starts[:-1], start)):
            base = self.starts[shard]
            yield int(shard), int(max(start, base) - base), int(min(stop, self.starts[shard + 1]) - base)


def _join(entry: EntryWriter, parts: Iterable[Csr]) -> None:
    """Write the rows of all parts, whose offsets each start at 0, as one `Csr`."""
    entry.append("offsets", np.zeros(1, np.int64))
    before = 0
    for offsets, neighbors, weights in parts:
        entry.append("offsets", offsets[1:] + before)
        entry.append("neighbors", neighbors)
        entry.append("weights", weights)
        before += len(neighbors)


def _joined(parts: list[Array]) -> Array:
    return frozen(parts[0] if len(parts) == 1 else np.concatenate(parts))


def shard_file(folder: Location, shard: int, kind: str) -> Location:
    return folder / f"{shard:05d}.{kind}"


def write_as_one_shard(index: Index, folder: Location) -> Shard:
    """Write all the neighbour lists of an index into one file, which can be mapped whole where it lies."""

    def pieces() -> Iterator[Array]:
        yield np.zeros(1, np.int64)
        for name in Csr._fields:
            before = 0
            for shard in range(len(index.shards)):
                array = index.stored(shard, "adjacency")[name]
                yield array[1:] + before if name == "offsets" else array
                before += index.shards[shard]["entries"]

    lengths = (index.vertex_count + 1, index.entries, index.entries * index.weighted)
    layout = [
        [*each[:2], length]
        for each, length in zip(index.shards[0]["adjacency"]["arrays"], lengths, strict=True)
    ]
    written = write_pieces(shard_file(folder, 0, "adjacency"), layout, pieces())
    return {"vertices": index.vertex_count, "entries": index.entries, "adjacency": written}


def write_ids(folder: Location, shard: int, ids: pa.Array) -> Shard:
    """Write a shard's ids, and return their part of its description."""
    arrays = {"ids": as_array(ids)} if ids.type != TEXT else _text_arrays(ids)
    return {
        "ids": write_arrays(shard_file(folder, shard, "ids"), arrays),
        "vertices": len(ids),
        "first_id": ids[0].as_py() if len(ids) else None,
    }


def _text_arrays(ids: pa.Array) -> dict[str, Array]:
    bounds, letters = as_texts(ids)
    return {"bounds": bounds - bounds[0], "letters": letters[bounds[0] : bounds[-1]]}


def write_adjacency(folder: Location, shard: int, rows: Csr) -> Shard:
    """Write a shard's neighbour lists, and return their part of its description."""
    written = write_arrays(shard_file(folder, shard, "adjacency"), rows._asdict())
    return {"adjacency": written, **describe_rows(rows)}


def describe_rows(rows: Csr) -> Shard:
    """What a shard's description says of its neighbour lists, apart from their file."""
    degrees = np.diff(rows.offsets)
    work = rows.offsets + np.arange(len(rows.offsets))  # the edges and vertices before each row
    marks = np.unique(np.searchsorted(work, np.linspace(0, work[-1], _WORK_MARKS + 1)))
    return {
        "entries": len(rows.neighbors),
        "max_degree": int(degrees.max(initial=0)),
        "sinks": int((degrees == 0).sum()),
        "marks": [marks.tolist(), work[marks].tolist()],
    }
