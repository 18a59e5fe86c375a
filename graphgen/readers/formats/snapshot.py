"""One version of a Delta or Iceberg table, opened for reading.

Only its catalog knows for certain which version of an Iceberg table is current. Without one, the numbers of
its metadata files decide, and a doubt is refused.
"""

from __future__ import annotations

import contextlib
import copy
import gzip
import itertools
import json
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.sources import CATALOG
from graphgen.errors import GraphgenError, InputError
from graphgen.kernels.jit import Array
from graphgen.readers.formats.columnar import open_columnar
from graphgen.readers.table import (
    BATCH_ROWS,
    SAMPLE_ROWS,
    Rows,
    Table,
    Tally,
    holds_text,
    read_cost,
    stretches,
)
from graphgen.readers.table_roots import METADATA_FILE, Selection, metadata_files
from graphgen.readers.where.conditions import Condition
from graphgen.readers.where.pushdown import Bounds, matching_column, possible
from graphgen.sizing import share
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class Snapshot:
    path: str  # as the user wrote it
    name: str  # the table's own name
    table: Table
    version: Version
    identity: Any  # plain values, which change whenever the rows may have


class Version(NamedTuple):
    """The version that was read, as a manifest records it."""

    format: str  # "delta" or "iceberg"
    version: int | None  # Iceberg's snapshot id, of which an empty table has none


class DataFile(NamedTuple):
    """One live file of a table."""

    place: Location
    size: int
    constants: dict[str, Any]  # the values of columns that it may lack, such as those of its partition
    form: str = "Parquet"


class LiveFiles(Table):
    """A snapshot's data files, which tasks read themselves, with the table's present columns and types."""

    typed = True
    _condition: Condition | None = None

    def __init__(self, name: str, schema: pa.Schema, files: Sequence[DataFile]) -> None:
        super().__init__(name, schema.names)
        self._types = schema.types
        self._files = files
        self._sizes = [file.size for file in files]
        self.chosen = list(range(len(files)))  # the files that are read
        self.size = self.most_parts = max(read_cost(self._sizes), 1)

    @abstractmethod
    def _stored_name(self, column: int, stored: pa.Schema) -> str | None:
        """Find a column in a file with the schema `stored`. It may have another name there, or be absent."""

    @abstractmethod
    def _deleted(self, file: int) -> Array:
        """Read the numbers of a file's deleted rows, in ascending order."""

    @abstractmethod
    def _statistics(self, column: int) -> pa.Array | Bounds | None:
        """What the table's own records say of a column's values in each of the chosen files."""

    @abstractmethod
    def identity(self) -> Any:
        """Plain values that change whenever the chosen files' rows may have, and with no other commit."""

    def narrowed(self, condition: Condition) -> Table:
        def statistics(name: str) -> pa.Array | Bounds | None:
            found = matching_column(self.columns, name)
            return None if found is None else self._statistics(self.columns.index(found))

        narrow = copy.copy(self)
        needed = possible(condition, len(self.chosen), statistics)
        narrow.chosen = list(itertools.compress(self.chosen, needed))
        narrow.size = narrow.most_parts = max(read_cost([self._sizes[file] for file in narrow.chosen]), 1)
        narrow._condition = condition
        return narrow

    def is_text(self, column: int) -> bool:
        return holds_text(self._types[column])

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        for file in range(len(self._sizes)):
            for columns in self._batches(file, wanted, 0, 1):
                if len(columns[0]):
                    return [column[:SAMPLE_ROWS] for column in columns]
        return [pa.array([], self._types[column]) for column in wanted]

    def is_empty(self) -> bool:
        return not self._sizes  # if all their rows are deleted, building the graph finds out

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        for file, cut, cuts in stretches([self._sizes[file] for file in self.chosen], part, parts):
            for columns in self._batches(self.chosen[file], wanted, cut, cuts):
                yield Rows(columns, lambda row: f"a row of {self.name}")

    def _batches(self, file: int, wanted: Sequence[int], cut: int, cuts: int) -> Iterator[list[pa.Array]]:
        """Read the live rows of one of `cuts` stretches of a file."""
        place, _, constants, form = self._files[file]
        try:
            deleted = self._deleted(file)
            with open_columnar(place, form) as source:
                names = {column: self._stored_name(column, source.schema) for column in wanted}
                present = list(dict.fromkeys(filter(None, names.values())))
                groups = source.possible_groups(self._condition, partial(self._bounded_as, source.schema))
                # Only deletions need the rows' numbers, which in ORC cost a pass over the file.
                lengths = [source.group_rows(group) if len(deleted) else 0 for group in source.groups]
                starts = np.cumsum([0, *lengths])
                for group in groups[slice(*share(len(groups), cut, cuts))]:
                    start = int(starts[group])
                    for batch in source.batches(present, [group], BATCH_ROWS):
                        columns = [self._cells(column, names[column], batch, constants) for column in wanted]
                        yield _without(deleted, start, columns)
                        start += len(batch)
        except FileNotFoundError as error:
            raise GraphgenError(
                f"a file of {self.name} is gone ({error}).",
                fix="If VACUUM or the expiry of a snapshot has removed it, run again.",
            ) from None

    def _bounded_as(self, stored: pa.Schema, name: str) -> str | None:
        """Find the column of a file whose bounds hold for the table's column `name`."""
        found = matching_column(self.columns, name)
        if found is None:
            return None
        column = self.columns.index(found)
        stored_name = self._stored_name(column, stored)
        if stored_name is None:
            return None
        kind = stored.field(stored_name).type
        # A type that was widened since may compare in another way.
        is_alike = kind == self._types[column] or (holds_text(kind) and self.is_text(column))
        return stored_name if is_alike else None

    def _cells(
        self, column: int, stored_name: str | None, batch: pa.RecordBatch, constants: dict[str, Any]
    ) -> pa.Array:
        """Make one column of a batch. A file may lack its partition's columns, and those added later."""
        kind = self._types[column]
        if stored_name is None:
            value = constants.get(self.columns[column])
            plain = getattr(kind, "storage_type", kind)
            return pa.repeat(pa.scalar(value, plain), len(batch)).cast(kind)
        if pa.types.is_nested(kind):
            return batch[stored_name]
        # Nanoseconds are dropped, as Spark drops them, but a value that overflows is an error.
        return pc.cast(batch[stored_name], options=pc.CastOptions(kind, allow_time_truncate=True))


def _without(deleted: Array, start: int, columns: list[pa.Array]) -> list[pa.Array]:
    """Drop the deleted rows from a batch, whose first row has the number `start` in its file."""
    live = np.ones(len(columns[0]), bool)
    live[deleted[slice(*np.searchsorted(deleted, [start, start + len(live)]))] - start] = False
    return columns if live.all() else [column.filter(pa.array(live)) for column in columns]


def names_by_id(stored: pa.Schema) -> dict[int, str]:
    """Give the names of those columns of a Parquet or ORC file that have an id."""
    return {
        int(value): field.name
        for field in stored
        for key, value in (field.metadata or {}).items()
        if key in (b"PARQUET:field_id", b"iceberg.id")
    }


class Metadata(NamedTuple):
    """One metadata file of an Iceberg table, with the snapshot that it calls current."""

    file: Location
    table_id: str | None
    snapshot: int | None


def current_metadata(selection: Selection) -> Metadata:
    """The metadata file that the path names, or else the one with the highest number."""
    if selection.metadata_file:
        return _read(selection.metadata_file)
    written = metadata_files(selection.root.folder)
    highest = max(map(_number, written))
    last = [file for file in written if _number(file) == highest]
    newest = max(written, key=written.__getitem__)
    current = _read(last[0])
    if len(last) > 1:  # left by a commit that failed
        raise _in_doubt(selection, last[0], last[1])
    if newest != current.file and _read(newest).table_id != current.table_id:  # of a table made anew
        raise _in_doubt(selection, current.file, newest)
    return current


def _in_doubt(selection: Selection, one: Location, other: Location) -> InputError:
    return InputError(
        f"either {one.name} or {other.name} may be the current state of {selection.root}. Name the "
        f"right file in its folder `metadata`, or the table in Spark's catalog, as {CATALOG}NAME."
    )


def _number(file: Location) -> int:
    found = METADATA_FILE.fullmatch(file.name)
    return int(found[1]) if found and found[1] else -1


def _read(file: Location) -> Metadata:
    try:
        data = file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{file} does not exist. Check the path.") from None
    with contextlib.suppress(ValueError, AttributeError, EOFError, RecursionError, gzip.BadGzipFile):
        content = json.loads(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
        snapshot = content.get("current-snapshot-id")
        return Metadata(file, content.get("table-uuid"), None if snapshot == -1 else snapshot)
    raise InputError(f"{file} is not readable as Iceberg's metadata. Name an earlier file in its folder.")
