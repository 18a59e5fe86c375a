"""A graph of many parts, such as the days of a window, made from the last one by reading only the new parts.

A `Window` is an index whose rows remember which part each entry is from, so that a part can be taken out
again. Each part has a slot while it is there. A vertex has a bit for each slot that names it, and goes with
the last of them. New rows reach their shards as in `build`, and are then merged with the old ones in one
pass, so nothing that stays is sorted again or crosses the network.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.assembly import NO_EDGES, Assembly, nothing_kept, with_types
from graphgen.graph.build.evidence_table import (
    EVIDENCE,
    LABEL,
    NO_COLUMNS,
    PARTS_A_SLOT,
    ColumnTypes,
    evidence_schema,
    write_evidence,
)
from graphgen.graph.build.intake import Intake, take_in
from graphgen.graph.build.renumbering import announce_places, renumbered
from graphgen.graph.build.routes import number_vertices, route
from graphgen.graph.build.shards import BUILDING, Builder, check_total
from graphgen.graph.build.stages import ZERO_COUNTS, shard_splitters
from graphgen.graph.folder import Graph, seal
from graphgen.graph.index import Form, Index, Shard, shard_file, write_adjacency
from graphgen.graph.inputs import EdgePart, edge_input
from graphgen.kernels import csr
from graphgen.kernels.jit import Array
from graphgen.kernels.updates import Entries, add_up_entries, merge_entries
from graphgen.manifests.graph import GraphEvidence
from graphgen.readers.columns.cleaning import merged_counts
from graphgen.sizing import round_up
from graphgen.storage.array_files import write_arrays
from graphgen.storage.folders import stored_parts
from graphgen.storage.locations import Location
from graphgen.storage.parts import Part

MAX_PARTS = 1 << 15  # slots have 16 bits
WINDOW_VERSION = 1
_DESCRIPTION = "window.json"
_WORD = 64  # slots in one word of a vertex's bits
_SMALL_SHARD = 1 << 20  # bytes, up to which a shard may grow by any factor
_FEW_ROWS = 1 << 17  # new rows that the old shards take, however few they had


class WindowPart(NamedTuple):
    """A part that a window holds."""

    slot: int
    counts: dict[str, int]  # of reading and cleaning it
    edge_rows: int  # that cleaning left
    has_text_ids: bool
    evidence: Sequence[Any] = NO_COLUMNS  # the fields of its `ColumnTypes`


@dataclass(frozen=True)
class Window:
    """What is stored of one graph so that the next can be made from it."""

    index: Index  # its files are `ids`, `bits` and `rows`
    parts: dict[str, WindowPart]  # by a name that changes with their rows
    even_bytes: int  # of the largest shard's rows, when the shards were last cut
    evidence: GraphEvidence | None = None  # the columns of its files of evidence

    @staticmethod
    def read(folder: Location) -> Window | None:
        """The window in `folder`, or None if there is none that this release reads."""
        try:
            saved = (folder / _DESCRIPTION).read_json()
        except FileNotFoundError:
            return None
        if saved["window_version"] != WINDOW_VERSION:
            return None
        index = Index(folder, *Form(**saved["form"]), tuple(saved["shards"]))
        parts = {name: WindowPart(**each) for name, each in saved["parts"].items()}
        evidence = GraphEvidence.from_json(saved[EVIDENCE]) if saved.get(EVIDENCE) else None
        return Window(index, parts, saved["even_bytes"], evidence)

    def write(self) -> None:
        (self.index.folder / _DESCRIPTION).write_json(
            {
                "window_version": WINDOW_VERSION,
                "form": self.index.form._asdict(),
                "parts": {name: each._asdict() for name, each in self.parts.items()},
                "even_bytes": self.even_bytes,
                "shards": self.index.shards,
                EVIDENCE: self.evidence and self.evidence.to_json(),
            }
        )


def _largest_shard(index: Index) -> int:
    return max(shard["rows"]["bytes"] for shard in index.shards)


def build_window(
    assembly: Assembly, parts: Mapping[str, EdgePart], old: Window | None, folder: Location, keep_in: Location
) -> tuple[Graph, set[str]]:
    """Write the graph of `parts` into `folder`, without a table of edges, and its `Window` into `keep_in`.

    Returns the graph, and the names of the parts that were read. A part's name must change with its rows,
    but not with its factor.
    """
    engine = assembly.engine
    directed = assembly.params.directed
    weighted = any(part.is_weighted for part in parts.values())
    kept = _reusable(old, parts, directed, weighted)
    taken = {each.slot for each in kept.values()}
    free = (slot for slot in itertools.count() if slot not in taken)
    slots = {name: next(free) for name in parts if name not in kept}
    added, intake, chunks = _read(assembly, parts, slots)
    held = kept | added
    form = Form(directed, weighted, "text" if any(each.has_text_ids for each in held.values()) else "integer")
    evidence = _evidence_of({name: held[name] for name in parts})
    if old and kept and not (_fits(old, form, kept, added) and _same_columns(old.evidence, evidence)):
        return build_window(assembly, parts, None, folder, keep_in)
    if not any(each.edge_rows for each in held.values()):
        is_filtered = any(part.condition for part in parts.values())
        raise nothing_kept("where", "edge of any input") if is_filtered else InputError(NO_EDGES)

    before = old.index if old and kept else None
    splitters = before.splitters if before else shard_splitters(engine, intake, weighted)
    factors = np.zeros(MAX_PARTS)
    is_kept = np.zeros(MAX_PARTS, bool)
    factors[[each.slot for each in held.values()]] = [parts[name].factor or 1.0 for name in held]
    is_kept[list(taken)] = True
    last_slot = max(each.slot for each in (*held.values(), *(old.parts.values() if old else ())))
    in_use = round_up(last_slot + 1, _WORD)
    builder = Builder.without_attributes(folder, splitters, form)
    merger = _Merger(keep_in, before, is_kept[:in_use], factors[:in_use])
    if evidence:
        tables = [folder / EVIDENCE, _evidence_table(keep_in)]
        write_evidence(engine, intake.evidence, chunks, evidence_schema(evidence, form.id_type), tables)
        chunks = chunks.without(EVIDENCE)
        if before:
            _copy_evidence(engine, _evidence_table(before.folder), taken, tables)
    routed = route(engine, builder, intake, chunks)
    del chunks
    builder, (numbered, mail) = number_vertices(engine, builder, routed, merger.number)
    del routed
    new = Index(folder / "index", *form, tuple(numbered))
    link = partial(merger.link, builder, new)
    linked = engine.stage(f"{BUILDING}: linking", link, builder.shards, mail).results

    shards = [one | other for one, other in zip(numbered, linked, strict=True)]
    of_window = ("vertices", "first_id", "ids", "bits", "rows")
    stored = Index(keep_in, *form, tuple({key: shard[key] for key in of_window} for shard in shards))
    Window(stored, held, old.even_bytes if old and kept else _largest_shard(stored), evidence).write()
    run = {**engine.record(), "evidence": evidence}
    graph = seal(folder, form, shards, [], _counts(held, shards, directed), run)
    return with_types(graph, list(parts.values())), set(added)


def _evidence_of(held: Mapping[str, WindowPart]) -> GraphEvidence | None:
    return reduce(
        ColumnTypes.joined, (ColumnTypes(*each.evidence) for each in held.values()), NO_COLUMNS
    ).record()


def _same_columns(one: GraphEvidence | None, other: GraphEvidence | None) -> bool:
    """Whether the kept files of evidence have the columns that new ones would, in the same order."""
    return list(one.columns.items() if one else ()) == list(other.columns.items() if other else ())


def _evidence_table(window: Location) -> Location:
    """A window's own evidence, which no trimming touches. It lies beside it, where tables are sealed."""
    return window.parent / f"{window.name}_{EVIDENCE}"


def _copy_evidence(engine: Engine, old: Location, slots: set[int], tables: Sequence[Location]) -> None:
    def slot_of(part: Part) -> int:
        return int(part.place.name.removeprefix("part-").removesuffix(".parquet")) // PARTS_A_SLOT

    def copy(part: Part) -> None:
        for table in tables:
            part.copy_to(table / part.place.name)

    engine.map(LABEL, copy, [part for part in stored_parts(old) if slot_of(part) in slots])


def _reusable(
    old: Window | None, parts: Mapping[str, EdgePart], directed: bool, weighted: bool
) -> dict[str, WindowPart]:
    """The parts of `old` that need not be read again.

    There are none once the shards have grown uneven, as they do where new ids keep coming at one end.
    """
    if old is None or (old.index.directed, old.index.weighted) != (directed, weighted):
        return {}
    if _largest_shard(old.index) > max(2 * old.even_bytes, _SMALL_SHARD):
        return {}
    return {name: each for name, each in old.parts.items() if name in parts}


def _fits(old: Window, form: Form, kept: Mapping[str, WindowPart], added: Mapping[str, WindowPart]) -> bool:
    """Whether the old shards can take the new parts: the ids keep their order, and the rows are few."""
    had, comes = (sum(each.edge_rows for each in some.values()) for some in (old.parts, added))
    return old.index.id_type == form.id_type and comes <= max(2 * had, _FEW_ROWS)


def _read(
    assembly: Assembly, parts: Mapping[str, EdgePart], slots: Mapping[str, int]
) -> tuple[dict[str, WindowPart], Intake, Mail]:
    """Read the parts that have `slots`. Their factors are applied later, since those change by the day."""
    bare = {name: replace(parts[name], factor=parts[name].factor and 1.0) for name in slots}
    opened = {name: each for name, part in bare.items() for each in assembly.open([part])}
    inputs = [
        replace(edge_input(assembly.engine, *each, assembly.scratch, None), slot=slots[name])
        for name, each in opened.items()
    ]
    intake, mail = take_in(assembly.engine, *inputs)
    assembly.check_edges(list(opened.values()), intake)
    held = {name: WindowPart(slot, {}, 0, False) for name, slot in slots.items()}
    for name, taken in zip(opened, intake.by_input, strict=True):
        counts = merged_counts(ZERO_COUNTS | taken.counts, taken.tallies)
        held[name] = WindowPart(slots[name], counts, taken.rows["edges"], taken.text, taken.evidence.types)
    return held, intake, mail


def _counts(held: Mapping[str, WindowPart], shards: list[Shard], directed: bool) -> dict[str, int]:
    counts = Counter(ZERO_COUNTS)
    for each in held.values():
        counts.update(each.counts)
    distinct = sum(shard["entries"] for shard in shards) // (1 if directed else 2)
    return {**counts, "repeated_edges": sum(each.edge_rows for each in held.values()) - distinct}


@dataclass(frozen=True)
class _Merger:
    """The tasks that number and link a window's shards, in the place of those of `Builder`."""

    keep_in: Location
    old: Index | None
    is_kept: Array  # by slot, in whole words: whether its old entries stay
    factors: Array  # by slot

    def number(self, builder: Builder, task: Task) -> Shard:
        """Number the vertices that stay and those that come, and pass the new edges on to their tails."""
        shard = task.number
        old_ids, old_bits = self._old_vertices(builder, task.number)
        edges, vertices = (builder.receive(task, kind) for kind in ("edges", "vertices"))
        staying = np.flatnonzero(old_bits.any(axis=1))
        ids, (heads, stayed, named) = builder.rank(edges, [old_ids.take(staying), vertices["id"]])
        places = np.full(len(old_ids), -1)
        old_rows = np.full(len(ids), -1)
        places[staying] = stayed
        old_rows[stayed] = staying
        announce_places(task, places)
        task.keep("old rows", {"row": old_rows})

        bits = np.zeros((len(ids), old_bits.shape[1]), np.uint64)
        bits[stayed] = old_bits[staying]
        for rows, source in ((heads, edges), (named, vertices)):
            word, bit = np.divmod(as_array(source["slot"]).astype(np.int64), _WORD)
            np.bitwise_or.at(
                bits.ravel(), rows * np.int64(bits.shape[1]) + word, np.uint64(1) << bit.astype(np.uint64)
            )
        builder.pass_on(task, edges, heads, len(ids))

        written = builder.write_bare_vertices(shard, ids)
        ids_file = shard_file(builder.folder / "index", shard, "ids")
        ids_file.copy_to(self.keep_in / ids_file.name)
        return written | {
            "bits": write_arrays(shard_file(self.keep_in, shard, "bits"), {"bits": bits.ravel()})
        }

    def _old_vertices(self, builder: Builder, shard: int) -> tuple[pa.Array, Array]:
        """A shard's ids, and their bits for the slots that are kept."""
        mask = np.packbits(self.is_kept, bitorder="little").view("<u8")
        if self.old is None or not self.old.shards[shard]["vertices"]:
            return builder.splitters[:0], np.zeros((0, len(mask)), np.uint64)
        ids = self.old.shard_ids(shard)
        stored = self.old.stored(shard, "bits")["bits"].reshape(len(ids), -1)[:, : len(mask)]
        return ids, np.pad(stored, ((0, 0), (0, len(mask) - stored.shape[1]))) & mask

    def link(self, builder: Builder, new: Index, task: Task) -> Shard:
        """Merge a shard's new entries with those that stay. The window gets them, and the graph the sums."""
        shard = task.number
        came = _frozen(*builder.passed_on(new, task))
        old = self._old_entries(new, task)
        old_rows = task.arrays("old rows")["row"]
        room = len(old.neighbors) + len(came.neighbors)

        number = came.neighbors.dtype

        def zeros(size: int) -> csr.Csr:
            rows = (
                (len(old_rows) + 1, np.int64),
                (size, number),
                (size * new.weighted, np.float64),
            )
            return csr.Csr(*(np.zeros(*each) for each in rows))

        offsets, neighbors, weights = zeros(room)
        merged = Entries(offsets, neighbors, np.zeros(room, np.uint16), weights)
        size = merge_entries(old, old_rows, csr.frozen(self.is_kept), came, merged)
        merged = _frozen(offsets, *(each[:size] for each in merged[1:]))
        del old, came
        rows = zeros(size)
        size = add_up_entries(merged, csr.frozen(self.factors), rows)
        check_total(rows.weights)
        return {
            "rows": write_arrays(shard_file(self.keep_in, shard, "rows"), merged._asdict()),
            **write_adjacency(
                new.folder, shard, csr.Csr(rows.offsets, rows.neighbors[:size], rows.weights[:size])
            ),
        }

    def _old_entries(self, new: Index, task: Task) -> Entries:
        if self.old is None:
            number = csr.number_type(new.vertex_count)
            return _frozen(np.zeros(1, np.int64), np.empty(0, number), np.empty(0, np.uint16), csr.NO_WEIGHTS)
        old = Entries(**self.old.stored(task.number, "rows"))
        return _frozen(*old._replace(neighbors=renumbered(task, self.old, new, old.neighbors)))


def _frozen(*arrays: Array) -> Entries:
    """Entries that are aligned and read-only, so that the kernels are compiled for one kind of array."""
    return Entries(*(csr.frozen(np.require(each, requirements="A")) for each in arrays))
