"""Opening a graph's inputs, and hearing what the tasks that read them have noticed.

Everything that the head of a file can show is checked on the driver, before any task runs.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.sources import Source
from graphgen.errors import InputError, set_off, suggest
from graphgen.graph.build.sources import GraphInput
from graphgen.graph.folder import Graph
from graphgen.graph.row_labels import may_be_by_row
from graphgen.messages import log
from graphgen.readers import names
from graphgen.readers.columns.attributes import AttributeColumns, attribute_columns
from graphgen.readers.columns.cells import sampled
from graphgen.readers.columns.edges import ON_DAY, Ageing, edge_columns
from graphgen.readers.files import open_files
from graphgen.readers.formats.documents import named_by, other_names, with_settled_names
from graphgen.readers.ids import TEXT, as_ids, has_type, with_type
from graphgen.readers.inputs import Frame, Input, Stack, frame_table, hints_for, open_input, source_of
from graphgen.readers.params import ATTRIBUTE_FLAGS, ImportParams
from graphgen.readers.table import Conversion, Hints, Rows, Table, Tally
from graphgen.readers.where.conditions import Condition, day_range
from graphgen.readers.where.row_filter import cells_of, filtered
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class EdgePart:
    """One input of edges: all of a graph's, or those of one relation or one day."""

    given: Input
    params: ImportParams
    condition: Condition | None  # stands in for `params.where`
    factor: float | None = None  # for its weights, which are 1 if it has none of its own
    # Where the condition has a range of days: a further factor for each, and what to tell of empty ones.
    day_factors: Mapping[date, float] = field(default_factory=dict)
    on_empty_days: Callable[[list[date]], None] = lambda days: None

    @property
    def is_weighted(self) -> bool:
        return self.params.weight is not None or self.factor is not None


@dataclass(frozen=True)
class Opened:
    table: Table
    conversion: Conversion

    def source(self, engine: Engine, scratch: Location) -> Source:
        return source_of(engine, self.table, self.conversion, scratch)

    def rows_read(self, notes: Sequence[Any]) -> int:
        return sum(note["counts"].get(self.conversion.prefix + "rows", 0) for note in notes)


@dataclass(frozen=True)
class Described(Opened):
    """An attribute table."""

    columns: AttributeColumns  # the conversion, without its filter


class Listener:
    """Tells the user what reading has noticed. Of the days of one relation, only the first speaks."""

    def __init__(self) -> None:
        self._noted: set[tuple[ImportParams, str]] = set()
        self._warned: set[tuple[ImportParams, str]] = set()

    def opened(self, table: Table, params: ImportParams, prefix: str) -> None:
        """`prefix` is that of the table's conversion."""
        self.warn(params, {prefix + kind: text for kind, text in table.warnings.items()})
        if (params, prefix) not in self._noted:
            self._noted.add((params, prefix))
            for note in table.notes:
                log.info("%s", note)

    def read(self, opened: Opened, params: ImportParams, notes: Sequence[Any]) -> None:
        """Take in what an input's pieces returned, before any time goes into building."""
        self.warn(params, {kind: text for note in reversed(notes) for kind, text in note["warnings"].items()})
        table = opened.table
        rows = opened.rows_read(notes)
        if table.expected_rows and rows not in table.expected_rows:
            raise InputError(
                f"{table.name} announces {table.expected_rows[0]:,} entries and has {rows:,}. "
                "It may be cut short: copy it again, or mend its size line."
            )

    def warn(self, params: ImportParams, warnings: Mapping[str, str]) -> None:
        for kind, text in warnings.items():
            if (params, kind) not in self._warned:
                self._warned.add((params, kind))
                log.warning("%s", text)


def open_edges(part: EdgePart, table: Table, listener: Listener, listed: pa.Array | None = None) -> Opened:
    """`listed` are some ids of the attribute file, which may tell how the nodes of a graph file are named."""
    params = part.params
    if table.nodes or params.node_id:
        table = named_by(table, params.node_id) if params.node_id else with_settled_names(table, listed)
    columns = replace(edge_columns(table, params), factor=part.factor)
    if part.day_factors and part.condition and (days := day_range(part.condition)):
        column = names.find_column(table, days.column, "--where")
        ageing = Ageing(cells_of(table, column, params.decimal), part.day_factors)
        columns = replace(columns, wanted=[*columns.wanted, column], ageing=ageing)
    conversion = filtered(columns, table, part.condition, "--where", params.decimal)
    listener.opened(table, params, columns.prefix)
    return Opened(table.narrowed(part.condition) if part.condition else table, conversion)


def edge_input(
    engine: Engine, part: EdgePart, opened: Opened, scratch: Location, vertices: Frame | None
) -> GraphInput:
    """Vertices that are listed apart from the edges have no type to go by, where the two ends' differ."""
    listed = opened.table.vertices
    types = set(part.params.types)
    if vertices is not None:
        listed = Opened(frame_table(vertices, "vertices"), _VertexIds()).source(engine, scratch)
    return GraphInput(
        opened.source(engine, scratch),
        vertices=listed if len(types) < 2 else (),
        directed=part.params.directed,
        weighted=part.is_weighted,
        vertex_type=min(types, default=None),
    )


def tell_empty_days(part: EdgePart, notes: Sequence[Any]) -> None:
    """Also takes the counts by day out of the notes, since they are not for the manifest."""
    counted = {
        day: sum(note["counts"].pop(f"{ON_DAY}{day}", 0) for note in notes) for day in part.day_factors
    }
    if empty := sorted(day for day, rows in counted.items() if not rows):
        part.on_empty_days(empty)


class _VertexIds(Conversion):
    """The first column of a table of vertices."""

    prefix = "vertex_"

    def __init__(self) -> None:
        self.wanted = [0]

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        yield pa.record_batch({"id": rows.columns[0]})


def _some_ids(edges: Opened | Graph, id_type: str | None) -> frozenset[str]:
    """The vertices of the first edges, where they can be had without Spark, as an attribute file has them."""
    if isinstance(edges, Opened):
        ends = edges.conversion.wanted[:2]
        return frozenset(() if edges.table.is_remote else sampled(edges.table, ends).to_pylist())
    name, ends = ("edges", [0, 1]) if table_parts(edges.folder / "edges") else ("vertices", [0])
    try:
        ids = sampled(open_files(str(edges.folder / name), Hints("edges")), ends).to_pylist()
    except InputError:  # they are only a hint, and the index may be whole
        return frozenset()
    return frozenset(each.removeprefix(f"{id_type}:") for each in ids) if id_type else frozenset(ids)


def listed_ids(engine: Engine, given: Input | None, params: ImportParams, edges: Table) -> pa.Array | None:
    """The first ids of the attribute file, if the nodes of a graph file have names besides their ids."""
    others = other_names(edges)
    if given is None or not others or not edges.nodes or params.node_id:
        return None
    known = frozenset(
        each for cells in (*edges.nodes.sample([0]), *others.values()) for each in cells.to_pylist()
    )
    table = open_input(engine, given, replace(hints_for("attributes", params), ids=known))
    if may_be_by_row(table, params):
        return None
    return pc.unique(sampled(table, attribute_columns(table, params, "").wanted[:1]))


def attribute_table(
    engine: Engine, given: Input | None, params: ImportParams, edges: Opened | Graph, types: Collection[str]
) -> Table | None:
    """The one given, or else the data on a graph's nodes if flags ask for it.

    `types` are those of the graph's vertices.
    """
    nodes = edges.table.nodes if isinstance(edges, Opened) else None
    if given is not None:
        is_file = isinstance(given, str | Stack)  # only a file may lack a header
        ids = _some_ids(edges, params.id_type or min(types, default=None)) if is_file else frozenset()
        return open_input(engine, given, replace(hints_for("attributes", params), ids=ids))
    if nodes and (params.label or params.value):
        return nodes
    if flags := params.flags_among(ATTRIBUTE_FLAGS):
        raise InputError(
            f"{flags[0]} is about the attribute file, and there is none. Pass --attributes FILE."
        )
    if nodes and nodes.columns[1:]:
        log.info(
            "the nodes of %s have data (%s), which --label or --value would make attributes.",
            *(nodes.name, ", ".join(map(set_off, nodes.columns[1:9]))),
        )
    return None


def open_attributes(
    table: Table, name: str, params: ImportParams, types: Collection[str], listener: Listener
) -> Described:
    """`name` is that of the attribute, if the table is a list of ids."""
    columns = attribute_columns(table, params, name)
    condition = params.attributes_condition
    columns = replace(columns, id_type=_id_type(table, columns.wanted[0], params.id_type, types))
    conversion = filtered(columns, table, condition, "--attributes-where", params.decimal)
    listener.opened(table, params, columns.prefix)
    return Described(table.narrowed(condition) if condition else table, conversion, columns)


def _id_type(table: Table, column: int, given: str | None, types: Collection[str]) -> str | None:
    """None for ids that are taken as they stand."""
    if given and types and given not in types:
        raise InputError(f'--id-type is "{given}", which no vertex is. {suggest(given, types, "types")}')
    if given or not types:
        return given
    ids = as_ids(sampled(table, [column])).cast(TEXT)
    if not len(ids) or pc.any(has_type(ids, types)).as_py():
        return None
    if len(types) > 1:
        example = with_type(ids[:1], min(types))[0]
        raise InputError(
            f'the graph\'s vertices have types, as in "{example}", and the ids of {table.name} have none. '
            f"Pass --id-type {' or --id-type '.join(map(set_off, sorted(types)))}."
        )
    return min(types)
