"""Any input as a table: files, a catalog, Delta or Iceberg table, a DataFrame, or a table in memory."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG, Source
from graphgen.errors import InputError
from graphgen.readers.files import open_files, stem
from graphgen.readers.filtering.conditions import tests_in
from graphgen.readers.formats import OF_ANY_TABLE
from graphgen.readers.names import is_position
from graphgen.readers.params import ImportParams
from graphgen.readers.stacks import stacked
from graphgen.readers.table import Conversion, EmptyFileError, Hints, Table
from graphgen.readers.tables.by_row import FIRST_IDS, ByRowTable
from graphgen.readers.tables.dense import as_edges
from graphgen.readers.tables.frames import FrameTable, open_catalog
from graphgen.readers.tables.memory import MemoryTable
from graphgen.readers.versioned.opening import open_snapshot
from graphgen.readers.versioned.snapshot import Snapshot
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Frame: TypeAlias = "MemoryTable | DataFrame"
Input: TypeAlias = "str | Snapshot | Stack | Table | Frame"


@dataclass(frozen=True)
class Stack:
    """Several inputs of one layout, whose rows are read as one table."""

    path: str  # as the user wrote it
    parts: Sequence[str | Snapshot]


def hints_for(role: Literal["edges", "attributes"], params: ImportParams) -> Hints:
    columns: tuple[str | None, ...]
    if role == "edges":
        columns, header, separator = (params.src, params.dst, params.weight), params.header, params.separator
        form, is_table = params.format, any((params.src, params.dst, header))
    else:
        columns = (params.id, *params.label, *params.value)
        header, separator = params.attributes_header, params.attributes_separator
        form, is_table = params.attributes_format, any((*columns, header))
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
    )


def pinned(engine: Engine, given: Input) -> Input:
    """A Delta or Iceberg table at its current version, and anything else as it is."""
    return (open_snapshot(engine, given) if isinstance(given, str) else None) or given


def frame_table(frame: Table | Frame, role: str) -> Table:
    return frame if isinstance(frame, Table) else FrameTable(frame, f"the {role} DataFrame")


def open_input(engine: Engine, given: Input, hints: Hints) -> Table:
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
                f"{hints.flag(name)} does not apply to the format of {table.name}. Leave it out."
            )
    if hints.format not in (None, *OF_ANY_TABLE) and (
        not isinstance(given, str) or given.startswith(CATALOG)
    ):
        raise InputError(
            f"{hints.flag('format')} {hints.format} is for a file, and {table.name} is none. Leave it out."
        )
    if hints.format in FIRST_IDS:
        return ByRowTable(table, hints.format)
    return as_edges(table, hints) if hints.role == "edges" else table


def _open_stack(engine: Engine, stack: Stack, hints: Hints) -> Table:
    tables = []
    for part in stack.parts:
        with contextlib.suppress(EmptyFileError):
            tables.append(open_input(engine, part, hints))
    if not tables:
        raise EmptyFileError(stack.path)
    return stacked(stack.path, tables, hints.positions)


def source_of(engine: Engine, table: Table, conversion: Conversion, scratch: Location) -> Source:
    slots = engine.resources.slots
    if isinstance(table, MemoryTable) and engine.name != "native":
        return table.stored_source(conversion, slots, scratch / f"table-{uuid.uuid4().hex}")
    return table.source(conversion, slots)


def list_name(given: Input | None) -> str:
    """The name of the attribute that a bare list of ids stands for."""
    if isinstance(given, Stack):
        return list_name(given.parts[0])
    if isinstance(given, Snapshot):
        return given.name
    return stem(given) if isinstance(given, str) else "attribute"
