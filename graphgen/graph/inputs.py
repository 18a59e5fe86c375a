"""A graph's edge and attribute inputs: opening them, choosing their columns, and telling what is noticed.

Everything that the head of a file can show is checked on the driver, before any task runs.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.sources import Source
from graphgen.errors import InputError, set_off, suggest
from graphgen.graph.build.sources import EvidenceSource, GraphSources
from graphgen.graph.folder import Graph
from graphgen.graph.row_labels import may_be_by_row
from graphgen.messages import Option, Placeholder, Text, joined, log
from graphgen.readers import names
from graphgen.readers.columns.attribute_rows import AttributeColumns
from graphgen.readers.columns.attributes import attribute_columns
from graphgen.readers.columns.cells import sample_cells
from graphgen.readers.columns.edges import DayFactors, edge_columns
from graphgen.readers.columns.evidence import place_among
from graphgen.readers.columns.times import Times
from graphgen.readers.files import open_files
from graphgen.readers.formats.documents import named_by, other_id_fields, with_best_ids
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT, as_ids, has_type, with_type
from graphgen.readers.inputs import Frame, Input, Stack, frame_table, hints_for, open_input, source_of
from graphgen.readers.params import ATTRIBUTE_FLAGS, ImportParams
from graphgen.readers.table import Conversion, Hints, Rows, Table, Tally
from graphgen.readers.where.conditions import Condition, day_range
from graphgen.readers.where.row_filter import with_filter
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class EdgePart:
    """One input of edges: all of a graph's, or those of one relation or one day."""

    given: Input
    params: ImportParams
    condition: Condition | None  # stands in for `params.where`
    factor: float | None = None  # for its weights, which are 1 if it has none of its own
    # If the condition has a range of days: a further factor for each day, and a call for those without rows.
    day_factors: Mapping[date, float] = field(default_factory=dict)
    on_empty_days: Callable[[list[date]], None] = lambda days: None

    @property
    def is_weighted(self) -> bool:
        return self.params.weight is not None or self.factor is not None


@dataclass(frozen=True)
class TableReader:
    """An opened table, and the conversion that makes edges, vertices or attributes of its rows."""

    table: Table
    conversion: Conversion
    evidence: EvidenceSource = field(default=EvidenceSource(), kw_only=True)

    def source(self, engine: Engine, scratch: Location) -> Source:
        return source_of(engine, self.table, self.conversion, scratch)

    def rows_read(self, tallies: Sequence[Tally]) -> int:
        return sum(tally.counts[self.conversion.prefix + "rows"] for tally in tallies)


@dataclass(frozen=True)
class AttributeReader(TableReader):
    """The reader of an attribute table."""

    columns: AttributeColumns  # the conversion, without its filter


class Notifier:
    """Tells the user what reading has noticed. What several days of one relation share is told once."""

    def __init__(self) -> None:
        self._noted: set[tuple[ImportParams, str]] = set()
        self._warned: set[tuple[ImportParams, str]] = set()

    def after_opening(self, table: Table, params: ImportParams, prefix: str) -> None:
        """Log the table's own warnings and notes. `prefix` is that of its conversion."""
        self.warn(params, {prefix + kind: text for kind, text in table.warnings.items()})
        if (params, prefix) not in self._noted:
            self._noted.add((params, prefix))
            for note in table.notes:
                log.info("%s", note)

    def after_reading(self, reader: TableReader, params: ImportParams, tallies: Sequence[Tally]) -> None:
        """Log the warnings that an input's pieces returned, and refuse a file that is cut short."""
        self.warn(params, {kind: text for each in reversed(tallies) for kind, text in each.warnings.items()})
        table = reader.table
        rows = reader.rows_read(tallies)
        if table.expected_rows and rows not in table.expected_rows:
            raise InputError(
                f"{table.name} announces {table.expected_rows[0]:,} entries and has {rows:,}.",
                fix="It may be cut short: copy it again, or mend its size line.",
            )

    def warn(self, params: ImportParams, warnings: Mapping[str, Text]) -> None:
        """Log each kind of warning once for the inputs that have these parameters."""
        for kind, text in warnings.items():
            if (params, kind) not in self._warned:
                self._warned.add((params, kind))
                log.warning("%s", text)


def open_edges(
    part: EdgePart, table: Table, notifier: Notifier, listed: pa.Array | None = None
) -> TableReader:
    """Choose the columns of an edge table, and apply its filter.

    `listed` are some ids of the attribute file, which may tell how the nodes of a graph file are named.
    """
    params = part.params
    if table.nodes or params.node_id:
        table = named_by(table, params.node_id) if params.node_id else with_best_ids(table, listed)
    columns = replace(edge_columns(table, params), factor=part.factor)
    if part.day_factors and part.condition and (days := day_range(part.condition)):
        column = names.find_column(table, days.column, Option("where"))
        times = Times(names.column_label(table, column), days.time_format)
        wanted = list(columns.wanted)
        day_factors = DayFactors(times, place_among(wanted, column), part.day_factors)
        columns = replace(columns, wanted=wanted, day_factors=day_factors)
    conversion = with_filter(columns, table, part.condition, Option("where"), params.decimal)
    notifier.after_opening(table, params, columns.prefix)
    evidence = EvidenceSource(table.typed, columns.evidence.time_unit if columns.evidence else None)
    return TableReader(
        table.narrowed(part.condition) if part.condition else table, conversion, evidence=evidence
    )


def edge_input(
    engine: Engine, part: EdgePart, reader: TableReader, scratch: Location, vertices: Frame | None
) -> GraphSources:
    """What a build reads for one part.

    If the two ends have different types, vertices that are listed apart from the edges are left out, since
    they could be of either.
    """
    listed = reader.table.vertices
    types = set(part.params.types)
    if vertices is not None:
        listed = TableReader(frame_table(vertices, "vertices"), _VertexIds()).source(engine, scratch)
    return GraphSources(
        reader.source(engine, scratch),
        vertices=listed if len(types) < 2 else (),
        directed=part.params.directed,
        weighted=part.is_weighted,
        vertex_rules=IdRules.of(part.params, min(types, default=None)),
        evidence=reader.evidence,
    )


def tell_empty_days(part: EdgePart, tallies: Sequence[Tally]) -> None:
    """Call `on_empty_days` with the part's days for which no row was read."""
    with_rows = {day for tally in tallies for day in tally.days}
    if empty := sorted(part.day_factors.keys() - with_rows):
        part.on_empty_days(empty)


class _VertexIds(Conversion):
    """Takes the first column of a table of vertices as their ids."""

    prefix = "vertex_"

    def __init__(self) -> None:
        self.wanted = [0]

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        yield pa.record_batch({"id": rows.columns[0]})


def known_ids(
    edges: TableReader | Graph, given: Input | None, params: ImportParams, types: Collection[str]
) -> frozenset[str]:
    """Some vertices, by which to tell how an attribute file is written. Other inputs need none."""
    is_needed = isinstance(given, str | Stack) or (given is not None and params.split)
    return _some_ids(edges, params.id_type or min(types, default=None)) if is_needed else frozenset()


def _some_ids(edges: TableReader | Graph, id_type: str | None) -> frozenset[str]:
    """The ends of the first edges, spelled as in an attribute file. Empty if they would cost a Spark job."""
    if isinstance(edges, TableReader):
        ends = edges.conversion.wanted[:2]
        return frozenset(() if edges.table.is_remote else sample_cells(edges.table, ends).to_pylist())
    name, ends = ("edges", [0, 1]) if table_parts(edges.folder / "edges") else ("vertices", [0])
    try:
        ids = sample_cells(open_files(str(edges.folder / name), Hints("edges")), ends).to_pylist()
    except InputError:  # they are only a hint, and the index may be whole
        return frozenset()
    return frozenset(each.removeprefix(f"{id_type}:") for each in ids) if id_type else frozenset(ids)


def listed_ids(engine: Engine, given: Input | None, params: ImportParams, edges: Table) -> pa.Array | None:
    """The first ids of the attribute file, if the nodes of a graph file have names besides their ids."""
    others = other_id_fields(edges)
    if given is None or not others or not edges.nodes or params.node_id:
        return None
    known = frozenset(
        each for cells in (*edges.nodes.sample([0]), *others.values()) for each in cells.to_pylist()
    )
    table = open_input(engine, given, replace(hints_for("attributes", params), ids=known))
    if may_be_by_row(table, params):
        return None
    return pc.unique(sample_cells(table, attribute_columns(table, params, "").wanted[:1]))


def attribute_table(
    engine: Engine,
    given: Input | None,
    params: ImportParams,
    edges: TableReader | Graph,
    known: frozenset[str],
) -> Table | None:
    """Open the attribute input, or else the data on a graph file's nodes if parameters ask for that.

    `known` are the ids of some vertices.
    """
    nodes = edges.table.nodes if isinstance(edges, TableReader) else None
    if given is not None:
        return open_input(engine, given, replace(hints_for("attributes", params), ids=known))
    if nodes and (params.label or params.value):
        return nodes
    if options := params.options_among(ATTRIBUTE_FLAGS):
        raise InputError(
            options[0],
            " is about the attribute file, and there is none.",
            fix=("Pass ", Option("attributes", Placeholder("FILE")), "."),
        )
    if nodes and nodes.columns[1:]:
        log.info(
            "the nodes of %s have data (%s), which %s or %s would make attributes.",
            *(nodes.name, ", ".join(map(set_off, nodes.columns[1:9])), Option("label"), Option("value")),
        )
    return None


def open_attributes(
    table: Table,
    name: str,
    params: ImportParams,
    types: Collection[str],
    known: Collection[str],
    notifier: Notifier,
) -> AttributeReader:
    """Choose the columns of an attribute table, and apply its filter. A list of ids gets the name `name`."""
    columns = attribute_columns(table, params, name, known)
    condition = params.attributes_condition
    id_type = _id_type(table, columns.wanted[0], params.id_type, types)
    columns = columns.with_rules(IdRules.of(params, id_type, () if id_type else types))
    conversion = with_filter(columns, table, condition, Option("attributes_where"), params.decimal)
    notifier.after_opening(table, params, columns.prefix)
    return AttributeReader(table.narrowed(condition) if condition else table, conversion, columns)


def _id_type(table: Table, column: int, given: str | None, types: Collection[str]) -> str | None:
    """The type to put before the table's ids, or None if they are taken as they stand."""
    if given and types and given not in types:
        raise InputError(
            Option("id_type", subject=True),
            f' is "{given}", which no vertex is.',
            fix=suggest(given, types, "types"),
        )
    if given or not types:
        return given
    ids = as_ids(sample_cells(table, [column])).cast(TEXT)
    if not len(ids) or pc.any(has_type(ids, types)).as_py():
        return None
    if len(types) > 1:
        example = with_type(ids[:1], min(types))[0]
        raise InputError(
            f'the graph\'s vertices have types, as in "{example}", and the ids of {table.name} have none.',
            fix=("Pass ", joined(" or ", (Option("id_type", each) for each in sorted(types))), "."),
        )
    return min(types)
