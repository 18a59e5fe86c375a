"""The first stage of building a graph: read the input once, clean it, and sample its ids.

Only after this pass is it known whether the ids are integers, and where to cut the shards. Until then the
cleaned rows wait in chunks. A chunk of edges is kept small: integer ids get 32 bits if they fit, and text ids
become codes into the chunk's own dictionary.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import Columns, as_array, as_columns
from graphgen.engine.mail import Mail
from graphgen.engine.sources import FrameSource, Source, collect_returned, read_sources
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.build.evidence_table import EVIDENCE, WaitingRows, as_evidence, kept_columns
from graphgen.graph.build.sources import EvidenceSource, GraphSources, dropped_ids
from graphgen.graph.ids import encode_texts
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.messages import Option
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import ID_TYPES, TEXT, as_ids
from graphgen.readers.table import Tally
from graphgen.sizing import ceil_div
from graphgen.storage.locations import Location

_CHUNK_ROWS = 1 << 20
_CHUNK_BYTES = 96 << 20  # so that long ids make fewer rows, not larger tasks
_CHUNKS_IN_MEMORY = 16  # at the least, a task has room for this many
_MAX_ATTRIBUTES = 1_000_000
HANDFUL = 8  # an end of the edges with no more ids than this may be a column of types or flags
_SAMPLES = 512  # ids from each task
_ID_COLUMNS = ("src", "dst", "id")
_WAYS = 4  # tasks that may share the routing of what one piece has read

_CleanRows = Iterator[
    tuple[str, pa.Table]
]  # the kind of rows (edges, vertices, attributes, evidence), and rows
_Cleaner = Callable[[pa.Table, Counter[str]], _CleanRows]


@dataclass
class Intake:
    """What is known about the cleaned rows: of one task, or of them all."""

    rows: Counter[str] = field(default_factory=Counter)  # by kind, which is also their channel
    loads: Counter[int] = field(default_factory=Counter)  # rows by receiver
    counts: Counter[str] = field(default_factory=Counter)  # for the manifest
    samples: list[tuple[Any, float]] = field(default_factory=list)  # an id, and how many it stands for
    names: set[str] = field(default_factory=set)  # of the attributes
    text: bool = False  # whether any id is text
    wide: bool = False  # whether any edge or vertex has an id that is no integer of 32 bits
    id_bytes: int = 0  # of all the entries
    tallies: list[Tally] = field(default_factory=list)  # what the pieces returned
    by_input: list[Intake] = field(default_factory=list)  # the same for each input alone
    # The ids at each end of the edges, as text. Once they are more than a handful, no more are added.
    end_values: dict[str, set[str]] = field(default_factory=lambda: {"src": set(), "dst": set()})
    evidence: WaitingRows = field(default_factory=WaitingRows)

    def add(self, other: Intake) -> None:
        self.rows.update(other.rows)
        self.loads.update(other.loads)
        self.counts.update(other.counts)
        self.samples += other.samples
        self.names |= other.names
        self.text |= other.text
        self.wide |= other.wide
        self.id_bytes += other.id_bytes
        self.tallies += other.tallies
        self.evidence.add(other.evidence)
        for end, values in self.end_values.items():
            values |= other.end_values[end] if len(values) <= HANDFUL else set()

    def note_ends(self, edges: pa.Table) -> None:
        for end, values in self.end_values.items():
            for ids in (edges[end][:_SAMPLES], edges[end]):  # the first few nearly always exceed a handful
                if len(values) <= HANDFUL:
                    values.update(map(str, pc.unique(ids)[: HANDFUL + 1].to_pylist()))

    @property
    def id_type(self) -> str:
        return "text" if self.text else "integer"

    @property
    def entries(self) -> int:
        """How many ids the rows hold, which is what sizes the shards."""
        return self.rows.total() + self.rows["edges"]

    @property
    def bytes_per_id(self) -> int:
        """The mean size of an id. Among text ids, an integer becomes an offset and its digits."""
        return max(ceil_div(self.id_bytes, max(self.entries, 1)), 16 if self.text else 8)

    def splitters(self, shards: int) -> pa.Array:
        """Up to `shards − 1` ids that cut the entries into equal parts. A hub ends up nearly alone."""
        ordered = sorted((str(one) if self.text else one, share) for one, share in self.samples)
        below = np.cumsum([share for _, share in ordered])
        cuts = np.searchsorted(below, np.arange(1, shards) * below[-1] / shards, side="right")
        chosen = {ordered[min(cut, len(ordered) - 1)][0] for cut in cuts} - {ordered[0][0]}
        return pa.array(sorted(chosen), ID_TYPES[self.id_type])


def take_in(engine: Engine, *inputs: GraphSources) -> tuple[Intake, Mail]:
    """Read and clean the inputs. The rows are sent in chunks, on a channel for each kind."""
    chunk_bytes = min(_CHUNK_BYTES, engine.resources.task_memory // _CHUNKS_IN_MEMORY)
    sources = []
    for number, given in enumerate(inputs):
        for source, clean in _cleaners(given):
            is_frame = isinstance(source, FrameSource)
            settings = _PartSettings(number, clean, given.slot, given.evidence, is_frame, chunk_bytes)
            sources.append((source, partial(_take_in_part, settings)))
    parts, chunks = read_sources(engine, "reading the input", sources)
    intake = Intake(by_input=[Intake() for _ in inputs])
    for number, part in parts:
        intake.add(part)
        intake.by_input[number].add(part)
    _check_name_count(intake.names)
    return intake, chunks


def _cleaners(given: GraphSources) -> list[tuple[Source, _Cleaner]]:
    return [
        (given.edges, partial(_clean_edges, weighted=given.weighted)),
        (given.vertices, partial(_clean_vertices, rules=given.vertex_rules)),
        (given.attributes, _AttributeCleaner(given.trimmed).clean),
    ]


class _PartSettings(NamedTuple):
    """How to read a part of one source."""

    input: int  # the number of its `GraphSources`
    clean: _Cleaner
    slot: int | None
    evidence: EvidenceSource
    is_frame: bool
    chunk_bytes: int


def _check_name_count(names: set[str]) -> None:
    if len(names) > _MAX_ATTRIBUTES:
        raise InputError(
            f"there are more than {_MAX_ATTRIBUTES:,} distinct attributes.",
            fix=("Check that the attribute column holds categories; for numbers use ", Option("value"), "."),
        )


def _take_in_part(
    settings: _PartSettings, task: Task, part: int, batches: Iterator[pa.RecordBatch]
) -> tuple[int, Intake]:
    # If Spark reads a DataFrame again after a fault, rows may come in another order, and so fall into
    # other chunks. That changes nothing as long as all of a partition's chunks go to one receiver.
    intake = Intake()
    clean = settings.clean
    ways = 1 if settings.is_frame else _WAYS
    tables = _chunked(batches, settings.chunk_bytes, intake.tallies)
    cleaned = (each for table in tables for each in clean(table, intake.counts))
    chunks: Counter[str] = Counter()
    for kind, rows in cleaned:
        if kind == EVIDENCE:
            intake.evidence.send(task, part, settings.slot, rows, settings.evidence)
        if kind == EVIDENCE or rows.num_rows == 0:
            continue
        receiver = part * _WAYS + chunks[kind] % ways
        slots = {} if settings.slot is None else {"slot": np.full(rows.num_rows, settings.slot, np.uint16)}
        columns = _compact_edges(rows) if kind == "edges" else as_columns(rows)
        task.send(kind, receiver, {**columns, **slots})
        chunks[kind] += 1
        intake.rows[kind] += rows.num_rows
        intake.loads[receiver] += rows.num_rows
        places = np.random.default_rng(chunks.total()).integers(rows.num_rows, size=_SAMPLES)
        for column in (rows[column] for column in _ID_COLUMNS if column in rows.schema.names):
            intake.text |= column.type == TEXT
            intake.wide |= kind != "attributes" and not _are_narrow(column)
            intake.id_bytes += column.nbytes
            # `take` would first copy the column's batches into one.
            intake.samples += [(column[place].as_py(), rows.num_rows / _SAMPLES) for place in places.tolist()]
        if kind == "edges":
            intake.note_ends(rows)
        if kind == "attributes":
            intake.names.update(pc.unique(rows["attribute"]).drop_null().to_pylist())
            _check_name_count(intake.names)
    intake.samples = _thinned(intake.samples)
    return settings.input, intake


def _thinned(samples: list[tuple[Any, float]]) -> list[tuple[Any, float]]:
    """A sample of fixed size, so that what the driver gets does not grow with a task's rows."""
    if len(samples) <= 2 * _SAMPLES:
        return samples
    shares = np.array([share for _, share in samples])
    picks = np.random.default_rng(0).choice(len(samples), 2 * _SAMPLES, p=shares / shares.sum())
    share = shares.sum() / len(picks)
    return [(samples[pick][0], share) for pick in picks.tolist()]


def _chunked(batches: Iterator[pa.RecordBatch], most_bytes: int, tallies: list[Tally]) -> Iterator[pa.Table]:
    """Batches regrouped into tables of bounded size. A piece's return value goes to `tallies`."""
    waiting: list[pa.RecordBatch] = []
    rows = 0
    for batch in collect_returned(batches, tallies):
        most = max(1, min(_CHUNK_ROWS, most_bytes * batch.num_rows // max(batch.nbytes, 1)))
        for start in range(0, batch.num_rows, most):
            part = batch[start : start + most]
            if waiting and (rows + part.num_rows > most or part.schema != waiting[0].schema):
                yield pa.Table.from_batches(waiting)
                waiting = []
                rows = 0
            waiting.append(part)
            rows += part.num_rows
    if waiting:
        yield pa.Table.from_batches(waiting)


def _present(rows: pa.Table, columns: list[str], counts: Counter[str], count_as: str) -> pa.Table:
    """The rows that have all these ids, which come back as ids of one type."""

    def typed(table: pa.Table) -> pa.Table:
        ids = {column: [as_ids(batch) for batch in table[column].chunks] for column in columns}
        is_text = any(batch.type == TEXT for batches in ids.values() for batch in batches)
        common = TEXT if is_text else pa.int64()
        for column, batches in ids.items():
            cells = pa.chunked_array([batch.cast(common) for batch in batches], common)
            table = table.set_column(table.schema.get_field_index(column), column, cells)
        return table

    rows = typed(rows)
    if not any(rows[column].null_count for column in columns):
        return rows
    keep = pc.and_(pc.is_valid(rows[columns[0]]), pc.is_valid(rows[columns[-1]]))
    kept = rows.filter(keep)
    counts[count_as] += rows.num_rows - kept.num_rows
    return typed(kept)  # the only text id may have gone with a skipped row


def _numbers(column: pa.ChunkedArray, what: str) -> pa.ChunkedArray:
    try:
        return column.cast(pa.float64(), safe=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"{what} must be numbers: {error}. Name another column, or mend the value."
        ) from None


def _clean_edges(table: pa.Table, counts: Counter[str], weighted: bool) -> _CleanRows:
    """The edges, and as vertices the ends of the self-loops and of the edges that weigh nothing."""
    if "src" not in table.schema.names:  # a batch of lone vertices
        yield from _clean_vertices(table, counts, IdRules())
        return
    counts["rows"] += table.num_rows
    own = ["src", "dst", "weight"][: 2 + weighted]
    rows = _present(table.select([*own, *kept_columns(table)]), ["src", "dst"], counts, "missing_endpoint")
    dropped = as_array(pc.equal(rows["src"], rows["dst"]))
    if kept_columns(rows):
        yield EVIDENCE, as_evidence(rows).filter(~dropped) if dropped.any() else as_evidence(rows)
        rows = rows.select(own)
    counts["self_loops"] += int(dropped.sum())
    if weighted:
        rows = rows.set_column(2, "weight", _numbers(rows["weight"], "weights"))
        weights = as_array(rows["weight"])
        if len(bad := np.flatnonzero(~((weights >= 0) & (weights < math.inf)))):
            src, dst, weight = rows.slice(bad[0], 1).to_pylist()[0].values()
            has = "no weight" if weight is None else f"the weight {weight}"
            raise InputError(
                f"the edge from {src} to {dst} has {has}.",
                fix=(
                    "Weights must be finite and not negative: mend the row, or leave out ",
                    Option("weight"),
                    ".",
                ),
            )
        counts["zero_weight"] += int((~dropped & (weights == 0)).sum())
        dropped = dropped | (weights == 0)
    if dropped.any():
        ends = rows.filter(dropped)
        yield "vertices", pa.table({"id": pa.chunked_array(ends["src"].chunks + ends["dst"].chunks)})
        rows = rows.filter(~dropped)
    yield "edges", rows


def _clean_vertices(table: pa.Table, counts: Counter[str], rules: IdRules) -> _CleanRows:
    yield "vertices", _present(pa.table({"id": rules.ids(table["id"])}), ["id"], counts, "missing_vertex_id")


@dataclass
class _AttributeCleaner:
    trimmed: Location | None  # a graph folder whose dropped vertices get no attributes

    @cached_property
    def _dropped(self) -> pa.Array:
        return dropped_ids(self.trimmed) if self.trimmed else pa.array([], TEXT)

    def clean(self, table: pa.Table, counts: Counter[str]) -> _CleanRows:
        counts["attribute_rows"] += table.num_rows
        rows = _present(table.select(["id", "attribute", "value"]), ["id"], counts, "missing_attribute_id")
        if len(self._dropped):
            is_gone = as_array(pc.is_in(rows["id"].cast(TEXT), self._dropped))
            counts["dropped_attributes"] += int(is_gone.sum())
            rows = rows.filter(~is_gone)
        names = rows["attribute"].cast(TEXT)
        values = _numbers(rows["value"], "attribute values")
        named = pc.is_valid(names)
        counts["missing_value"] += pc.sum(pc.and_(named, pc.is_null(values)), min_count=0).as_py()
        values = values.fill_null(0.0)
        if len(bad := np.flatnonzero(as_array(named) & ~np.isfinite(as_array(values)))):
            at = int(bad[0])
            raise InputError(
                f'attribute "{names[at]}" of vertex {rows["id"][at]} is {values[at]}.',
                fix="Values must be finite: mend the row, or leave its value empty.",
            )
        yield "attributes", pa.table({"id": rows["id"], "attribute": names, "value": values})


class CodedEnds(NamedTuple):
    """The ends of some edges, as places among their distinct text ids."""

    ids: pa.Array
    src: Array
    dst: Array


def _compact_edges(edges: pa.Table) -> Columns:
    """A chunk of edges in its small form. For text ids, `src` carries the dictionary of both ends."""
    src, dst = edges["src"], edges["dst"]
    ends: Columns
    if src.type == TEXT:
        coded = _coded(src.chunks, dst.chunks)
        ends = {"src": pa.DictionaryArray.from_arrays(coded.src, coded.ids, safe=False), "dst": coded.dst}
    else:
        kind = np.int32 if _are_narrow(src) and _are_narrow(dst) else np.int64
        ends = {end: np.concatenate(_arrays(edges[end]), dtype=kind) for end in ("src", "dst")}
    return {**ends, **as_columns(edges.drop_columns(["src", "dst"]))}


def _are_narrow(ids: pa.ChunkedArray) -> bool:
    """Whether the ids are integers that 32 bits can hold."""
    if ids.type == TEXT:
        return False
    limits = np.iinfo(np.int32)
    return all(
        limits.min <= each.min(initial=0) and each.max(initial=0) <= limits.max for each in _arrays(ids)
    )


def _arrays(column: pa.ChunkedArray) -> list[Array]:
    return [as_array(batch) for batch in column.chunks]


def coded_ends(chunk: pa.RecordBatch) -> CodedEnds:
    """The ends of a chunk's edges, for a graph with text ids. The chunk itself may have only integers."""
    src, dst = chunk["src"], chunk["dst"]
    if pa.types.is_dictionary(src.type):
        return CodedEnds(src.dictionary, as_array(src.indices), as_array(dst))
    return _coded([src.cast(TEXT)], [dst.cast(TEXT)])


def _coded(src: list[pa.Array], dst: list[pa.Array]) -> CodedEnds:
    ids, codes = encode_texts(src + dst)
    return CodedEnds(ids, *np.split(frozen(codes), 2))
