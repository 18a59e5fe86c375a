"""Any input as a table: files, a catalog, Delta or Iceberg table, a DataFrame, or a table in memory.

A Delta or Iceberg table is first pinned at its current version, so that a commit during the run changes
nothing. Spark's connector reads it where the run has one, and a library does otherwise. A `Stack` is several
inputs read as one table, such as the days of a window.
"""

from __future__ import annotations

import contextlib
import importlib.util
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Literal, TypeAlias

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG, Source
from graphgen.errors import GraphgenError, InputError
from graphgen.messages import log
from graphgen.readers.detect import OF_ANY_TABLE
from graphgen.readers.files import open_files, same_columns, stem
from graphgen.readers.formats.by_row import FIRST_IDS, ByRowTable
from graphgen.readers.formats.in_memory import MemoryTable
from graphgen.readers.formats.matrix import as_edges
from graphgen.readers.formats.snapshot import Metadata, Snapshot, Version, current_metadata
from graphgen.readers.formats.spark_frames import FrameTable, open_catalog
from graphgen.readers.names import is_position
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Conversion, EmptyFileError, Hints, Rows, Table, Tally, read_cost, stretches
from graphgen.readers.table_roots import Selection, find_selection
from graphgen.readers.where.conditions import Condition, tests_in
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from graphgen.engine.spark.connectors import PinnedTable

_LIBRARIES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}

Frame: TypeAlias = "MemoryTable | DataFrame"
Input: TypeAlias = "str | Snapshot | Stack | Table | Frame"


@dataclass(frozen=True)
class Stack:
    """Several inputs of one layout, whose rows are read as one table."""

    path: str  # as the user wrote it
    parts: Sequence[str | Snapshot]


def hints_for(role: Literal["edges", "attributes"], params: ImportParams, has_options: bool = True) -> Hints:
    """What the options say of the edge or the attribute file. `has_options` is as in `Hints`."""
    columns: tuple[str | None, ...]
    if role == "edges":
        columns = (params.src, params.dst, params.weight, params.time, *params.evidence)
        header = params.header
        separator = params.separator
        form = params.format
        is_table = any((params.src, params.dst, header))
    else:
        columns = (params.id, *params.label, *params.value)
        header = params.attributes_header
        separator = params.attributes_separator
        form = params.attributes_format
        is_table = any((*columns, header))
    if condition := params.condition if role == "edges" else params.attributes_condition:
        columns += tuple(dict.fromkeys(test.column for test in tests_in(condition)))
    return Hints(
        role,
        names=tuple(column for column in columns if column and not is_position(column)),
        header=None if header is None else header == "yes",
        separator=separator,
        encoding=params.encoding,
        format=form,
        positions=frozenset(int(column) - 1 for column in columns if column and is_position(column)),
        is_table=is_table,
        two_types=params.src_type != params.dst_type,
        has_options=has_options,
    )


def open_input(engine: Engine, given: Input, hints: Hints) -> Table:
    """Open an input, and refuse options that do not apply to it. A path into a table must be pinned first."""
    if isinstance(given, Stack):
        return _open_stack(engine, given, hints)
    if isinstance(given, Snapshot):
        table = given.table
    elif not isinstance(given, str):
        table = frame_table(given, hints.role)
    elif given.startswith(CATALOG):
        table = open_catalog(engine, given)
    else:
        table = open_files(given, hints)
    for name, chosen in (("separator", hints.separator), ("header", hints.header)):
        if chosen is not None and name not in table.choices:
            raise InputError(
                hints.option(name), f" does not apply to the format of {table.name}.", fix="Leave it out."
            )
    is_file = isinstance(given, str) and not given.startswith(CATALOG)
    if hints.format and hints.format not in OF_ANY_TABLE and not is_file:
        raise InputError(
            hints.option("format", hints.format),
            f" is for a file, and {table.name} is none.",
            fix="Leave it out.",
        )
    if hints.format in FIRST_IDS:
        return ByRowTable(table, hints.format)
    return as_edges(table, hints) if hints.role == "edges" else table


def frame_table(frame: Table | Frame, role: str) -> Table:
    return frame if isinstance(frame, Table) else FrameTable(frame, f"the {role} DataFrame")


def source_of(engine: Engine, table: Table, conversion: Conversion, scratch: Location) -> Source:
    """The work of reading a table. One in memory is first saved in `scratch` if tasks run elsewhere."""
    slots = engine.resources.slots
    if isinstance(table, MemoryTable) and engine.name != "native":
        return table.stored_source(conversion, slots, engine.new_folder(scratch, "table"))
    return table.source(conversion, slots)


def list_name(given: Input | None) -> str:
    """The name of the attribute that a bare list of ids stands for."""
    if isinstance(given, Stack):
        return list_name(given.parts[0])
    if isinstance(given, Snapshot):
        return given.name
    return stem(given) if isinstance(given, str) else "attribute"


def pin_version(engine: Engine, given: Input) -> Input:
    """A Delta or Iceberg table at its current version, and anything else as it is."""
    return (open_snapshot(engine, given) if isinstance(given, str) else None) or given


def open_snapshot(engine: Engine, path: str) -> Snapshot | None:
    """The current version of the Delta or Iceberg table that `path` names or leads into, or else None."""
    if path.startswith(CATALOG):
        spark = engine.as_spark(path).spark
        from graphgen.engine.spark.connectors import pin_table

        pinned = pin_table(spark, path.removeprefix(CATALOG))
        return pinned and _from_spark(pinned, path, stem(path), path.removeprefix(CATALOG))
    selection = find_selection(path)
    if selection is None:
        return None
    metadata = current_metadata(selection) if selection.root.format == "Iceberg" else None
    snapshot = _by_connector(engine, selection, metadata) if engine.name == "spark" else None
    return snapshot or _by_library(selection, metadata)


def _by_connector(engine: Engine, selection: Selection, metadata: Metadata | None) -> Snapshot | None:
    from graphgen.engine.spark import connectors

    spark = engine.as_spark(selection.path).spark
    folder = selection.root.folder
    if metadata:
        pinned = connectors.pin_iceberg(spark, metadata.file, metadata.snapshot)
    else:
        pinned = connectors.pin_delta(spark, folder)
    # A key that Iceberg derives, such as the day of a time, is no column to filter by.
    if pinned is None or not selection.partitions.keys() <= set(pinned.partition_columns):
        return None
    if selection.partitions:
        pinned = connectors.narrowed(pinned, selection.partitions, selection.fixed_keys, selection.takes_null)
        if pinned.frame.isEmpty():
            raise selection.nothing_there()
    log.debug("reading %s through Spark's connector.", selection.root)
    return _from_spark(pinned, selection.path, folder.name, folder.name)


def _from_spark(pinned: PinnedTable, path: str, name: str, label: str) -> Snapshot:
    version = Version(pinned.format, pinned.version)
    return Snapshot(path, name, FrameTable(pinned.frame, label), version, pinned.identity)


def _by_library(selection: Selection, metadata: Metadata | None) -> Snapshot:
    kind = selection.root.format
    if importlib.util.find_spec(_LIBRARIES[kind]) is None:
        raise GraphgenError(
            f"reading {selection.root} needs {_LIBRARIES[kind]}: pip install 'graphgen[{kind.lower()}]'. "
            f"Or run on a Spark that has the {kind} connector, and name it by path or as {CATALOG}NAME."
        )
    log.debug("reading %s through %s.", selection.root, _LIBRARIES[kind])
    if metadata:
        from graphgen.readers.formats.iceberg import open_iceberg

        return open_iceberg(selection, metadata)
    from graphgen.readers.formats.delta import open_delta

    return open_delta(selection)


def _open_stack(engine: Engine, stack: Stack, hints: Hints) -> Table:
    tables = []
    for part in stack.parts:
        with contextlib.suppress(EmptyFileError):
            tables.append(open_input(engine, part, hints))
    if not tables:
        raise EmptyFileError(stack.path)
    return _stack_tables(stack.path, tables, hints.positions)


def _stack_tables(name: str, tables: Sequence[Table], positions: Collection[int]) -> Table:
    """One table with the columns of the first that has rows. Options gave `positions` by number."""
    tables = [table for table in tables if not table.is_empty()] or tables[:1]
    frames = [table.frame for table in tables if isinstance(table, FrameTable)]
    if len(tables) == 1:
        return tables[0]
    if not frames:
        return _StackTable(name, tables, positions)
    if len(frames) < len(tables):
        raise InputError(f"some days of {name} are files, and some are tables. Make them all of one kind.")
    return FrameTable(reduce(lambda one, other: one.unionByName(other, True), frames), name)


class _StackTable(Table):
    def __init__(self, name: str, tables: Sequence[Table], positions: Collection[int]) -> None:
        super().__init__(name, tables[0].columns)
        self.take_form_of(tables[0])
        self._tables = tables
        self._positions = positions
        self.size = self.most_parts = read_cost([table.size for table in tables])

    def is_text(self, column: int) -> bool:
        return self._tables[0].is_text(column)

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return self._tables[0].sample(wanted)

    def narrowed(self, condition: Condition) -> Table:
        return _StackTable(self.name, [table.narrowed(condition) for table in self._tables], self._positions)

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        for at, cut, cuts in stretches([table.size for table in self._tables], part, parts):
            table = self._tables[at]
            yield from table.read(
                same_columns(self._tables[0], table, wanted, self._positions, tally), tally, cut, cuts
            )
