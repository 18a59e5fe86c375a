"""A graph's table `evidence`: every input row that joins two vertices, with its time and its kept columns.

Its rows keep their ids and their direction, and are in no order. Only once all are read is it known which
type each column has, so until then they wait in chunks. A column of a text file becomes numbers only if every
cell of it is plainly one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_columns
from graphgen.engine.mail import Mail, Routing
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.build.shards import BUILDING
from graphgen.graph.build.sources import EvidenceSource, dropped_ids
from graphgen.graph.folder import Graph
from graphgen.manifests.graph import GraphEvidence
from graphgen.messages import Option
from graphgen.readers.columns.evidence import PREFIX, TIME
from graphgen.readers.columns.numbers import plain_type
from graphgen.readers.columns.times import INSTANT
from graphgen.storage.folders import stored_parts, write_part
from graphgen.storage.locations import Location

EVIDENCE = "evidence"  # the table, and the channel on which its rows wait
PARTS_A_SLOT = 10**6  # in a window, a file's number tells the slot that its rows are from
LABEL = f"{BUILDING}: keeping the evidence"
_ROW_GROUP = 1 << 19
_DECIMAL = re.compile(r"decimal128\(38, (\d+)\)")


class ColumnTypes(NamedTuple):
    """The kept columns of some rows. A type is named as Arrow prints it, and is "null" without a value."""

    by_name: Mapping[str, str]
    time_units: Sequence[float | None]  # those of the inputs that have times

    @staticmethod
    def of(rows: pa.Table, source: EvidenceSource) -> ColumnTypes:
        kinds = {
            name: str(_type_of(name, rows[name], source))
            for name in rows.column_names[2:]  # after the ends
        }
        return ColumnTypes(kinds, [source.time_unit] if kinds[TIME] != "null" else [])

    def joined(self, other: ColumnTypes) -> ColumnTypes:
        kinds = dict(self.by_name)
        for name, kind in other.by_name.items():
            kinds[name] = _common_type(kinds.get(name, "null"), kind)
        if kinds.get(TIME) == "string":
            raise InputError(
                *(Option("time", subject=True), " is dates in one input, and plain numbers in another."),
                fix=("If the numbers count seconds since 1970, pass ", Option("time_format", "unix"), "."),
            )
        return ColumnTypes(kinds, list(dict.fromkeys([*self.time_units, *other.time_units])))

    def record(self) -> GraphEvidence | None:
        """What the manifest says, if any column is kept."""
        unit = self.time_units[0] if len(self.time_units) == 1 else None
        return GraphEvidence(columns=dict(self.by_name), time_unit=unit) if self.by_name else None


NO_COLUMNS = ColumnTypes({}, [])


@dataclass
class WaitingRows:
    """What is known of the rows that wait to be written."""

    types: ColumnTypes = NO_COLUMNS
    files: dict[int, int] = field(default_factory=dict)  # for each receiver, the number of its file

    def add(self, other: WaitingRows) -> None:
        self.types = self.types.joined(other.types)
        self.files |= other.files

    def send(self, task: Task, part: int, slot: int | None, rows: pa.Table, source: EvidenceSource) -> None:
        """Let a chunk wait, which the reading of `part` has cleaned."""
        task.send(EVIDENCE, part, as_columns(rows))
        files = {part: (slot or 0) * PARTS_A_SLOT + part} if len(rows) else {}
        self.add(WaitingRows(ColumnTypes.of(rows, source), files))


def kept_columns(edges: pa.Table) -> list[str]:
    return [name for name in edges.column_names if name.startswith(PREFIX)]


def as_evidence(edges: pa.Table) -> pa.Table:
    """The columns of cleaned edges that the table takes, under their names there."""
    names = ["src", "dst", *kept_columns(edges)]
    return edges.select(names).rename_columns([name.removeprefix(PREFIX) for name in names])


def _type_of(name: str, cells: pa.ChunkedArray, source: EvidenceSource) -> pa.DataType:
    if cells.null_count == len(cells):
        return pa.null()
    if name == TIME and pa.types.is_floating(cells.type):
        is_whole = pc.and_(pc.equal(pc.floor(cells), cells), pc.less(pc.abs(cells), 2.0**53))
        return pa.int64() if pc.all(is_whole).as_py() else cells.type
    if pa.types.is_large_string(cells.type):
        return pa.string() if source.typed else plain_type(cells)
    return cells.type


def _common_type(one: str, other: str) -> str:
    kinds = {one, other} - {"null"}
    if len(kinds) < 2:
        return min(kinds, default="null")
    if all(kind in ("int64", "double") or _DECIMAL.fullmatch(kind) for kind in kinds):
        return "double"
    return str(INSTANT) if kinds == {str(INSTANT), str(pa.date32())} else "string"


def evidence_schema(evidence: GraphEvidence, id_type: str) -> pa.Schema:
    """The table's columns. One that has no value at all gets a type that every program can read."""

    def arrow_type(name: str, kind: str) -> pa.DataType:
        if kind == "null":
            return INSTANT if name == TIME else pa.string()
        decimal = _DECIMAL.fullmatch(kind)
        return pa.decimal128(38, int(decimal[1])) if decimal else pa.type_for_alias(kind)

    ids = pa.int64() if id_type == "integer" else pa.string()
    kept = {name: arrow_type(name, kind) for name, kind in evidence.columns.items()}
    return pa.schema({"src": ids, "dst": ids, **kept})


class StoredEvidence(NamedTuple):
    """A finished graph's table. It travels to tasks."""

    table: Location
    schema: pa.Schema
    described: GraphEvidence
    directed: bool  # whether the graph is, as it was imported

    @staticmethod
    def of(graph: Graph) -> StoredEvidence | None:
        if (described := graph.manifest.evidence) is None:
            return None
        schema = evidence_schema(described, graph.index.id_type)
        return StoredEvidence(graph.folder / EVIDENCE, schema, described, graph.manifest.directed)


def _conformed(rows: pa.RecordBatch, schema: pa.Schema) -> pa.Table:
    """The rows with these columns and types. A column that their own input lacks is null."""

    def cells(column: pa.Field) -> pa.Array:
        if column.name not in rows.schema.names or rows[column.name].null_count == len(rows):
            return pa.nulls(len(rows), column.type)
        return rows[column.name].cast(column.type, safe=False)

    return pa.table(list(map(cells, schema)), schema)


def _encodings(schema: pa.Schema) -> dict[str, dict[str, str]]:
    """Each run reads the table through. Integers as differences take less room and time than compressed."""
    return {
        "compression": {each.name: "snappy" if each.type == pa.string() else "none" for each in schema},
        "column_encoding": {
            each.name: "DELTA_BINARY_PACKED" for each in schema if each.type in (pa.int64(), INSTANT)
        },
    }


def write_evidence(
    engine: Engine, waiting: WaitingRows, mail: Mail, schema: pa.Schema, tables: Sequence[Location]
) -> None:
    """Write the rows that wait in `mail` into each of `tables`, in a file for each part that was read."""
    receivers = sorted(waiting.files)
    tasks = [0] * (max(receivers, default=0) + 1)
    for task, receiver in enumerate(receivers):
        tasks[receiver] = task

    def write(task: Task) -> None:
        for table in tables:
            blocks = task.blocks(EVIDENCE)
            chunks = (rows[at : at + _ROW_GROUP] for rows in blocks for at in range(0, len(rows), _ROW_GROUP))
            number = waiting.files[receivers[task.number]]
            write_part(table, number, (_conformed(rows, schema) for rows in chunks), **_encodings(schema))

    engine.stage(LABEL, write, len(receivers), mail.only(EVIDENCE).routed(Routing.to_tasks(tasks)))


def carry_evidence(engine: Engine, old: Graph, new: Graph, is_trimmed: bool = False) -> None:
    """Give a graph the evidence of the one that it was made from, without the rows of dropped vertices."""
    if old.manifest.evidence is None:
        return
    schema = evidence_schema(old.manifest.evidence, new.index.id_type)
    parts = stored_parts(old.folder / EVIDENCE)

    def carry(number: int) -> None:
        part = parts[number]
        if not is_trimmed and old.index.id_type == new.index.id_type:
            return part.copy_to(new.folder / part.name)
        gone = (dropped_ids(new.folder) if is_trimmed else pa.array([])).cast(schema.field("src").type)

        def rows() -> Iterator[pa.Table]:
            yield schema.empty_table()
            for batch in part.batches(_ROW_GROUP):
                yield _conformed(batch, schema).filter(
                    ~pc.field("src").isin(gone) & ~pc.field("dst").isin(gone)
                )

        write_part(new.folder / EVIDENCE, number, rows(), **_encodings(schema))

    engine.map(LABEL, carry, range(len(parts)))
