"""Parquet and ORC. A task reads the wanted columns of some row groups or stripes.

Every such file of a user's is opened by `open_columnar`, also those of Delta and Iceberg tables.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, is_storage_error
from graphgen.readers.table import BATCH_ROWS, SAMPLE_ROWS, Rows, Table, Tally, holds_text
from graphgen.readers.where.conditions import Condition
from graphgen.readers.where.pushdown import matching_column, possible_row_groups
from graphgen.sizing import share
from graphgen.storage.locations import Location

_TEXT_BATCH_ROWS = 1 << 16  # Arrow copies a batch's text each time that it outgrows its buffer
_FAR_TIME = "out of range for nanosecond"  # in Arrow's error for a time that it cannot read from ORC
_YEAR_2100 = 4_102_444_800 * 10**9  # in nanoseconds


class ParquetFile:
    """An open Parquet file, whose groups are its row groups."""

    def __init__(self, source: pa.NativeFile) -> None:
        import pyarrow.parquet as pq

        # Spark stores times as INT96. As nanoseconds, which is Arrow's default, 9999 would wrap to 1816.
        self._file = pq.ParquetFile(source, coerce_int96_timestamp_unit="us")
        self.schema: pa.Schema = self._file.schema_arrow
        self.rows: int = self._file.metadata.num_rows
        self.groups = range(self._file.num_row_groups)

    def possible_groups(
        self, condition: Condition | None, stored_as: Callable[[str], str | None]
    ) -> Sequence[int]:
        """Find the groups in which a row may pass. `stored_as` gives the file's name for a column."""
        return possible_row_groups(self._file, self.groups, condition, stored_as)

    def group_rows(self, group: int) -> int:
        return int(self._file.metadata.row_group(group).num_rows)

    def batches(self, names: list[str], groups: Sequence[int], rows: int) -> Iterator[pa.RecordBatch]:
        if groups:
            yield from self._file.iter_batches(rows, groups, names, use_threads=False)


class OrcFile:
    """An open ORC file, whose groups are its stripes. Arrow shows neither their bounds nor their lengths."""

    def __init__(self, source: pa.NativeFile) -> None:
        from pyarrow import orc

        self._file = orc.ORCFile(source)
        self.schema: pa.Schema = self._file.schema
        self.rows: int = self._file.nrows
        self.groups = range(self._file.nstripes)

    def possible_groups(
        self, condition: Condition | None, stored_as: Callable[[str], str | None]
    ) -> Sequence[int]:
        return self.groups

    def group_rows(self, group: int) -> int:
        return sum(map(len, self.batches([], [group], BATCH_ROWS)))

    def batches(self, names: list[str], groups: Sequence[int], rows: int) -> Iterator[pa.RecordBatch]:
        names = names or self.schema.names[:1]  # without a column, Arrow gives no rows
        for stripe in groups:
            batch = self._file.read_stripe(stripe, names)
            if any(_has_wrapped(column) for column in batch.columns if pa.types.is_timestamp(column.type)):
                raise pa.ArrowInvalid(_FAR_TIME)
            yield batch


def _has_wrapped(times: pa.Array) -> bool:
    """Tell whether an older Arrow has wrapped a time around, where a newer one raises an error.

    Wrapping leaves a multiple of 8 nanoseconds. No clock measures those before 1970 or after 2100.
    """
    nanoseconds = times.drop_null().cast(pa.int64()).to_numpy()
    unlikely = nanoseconds[(nanoseconds < 0) | (nanoseconds > _YEAR_2100)]
    return bool(np.any((unlikely % 8 == 0) & (unlikely % 1000 != 0)))


@contextlib.contextmanager
def open_columnar(place: Location, form: str) -> Iterator[ParquetFile | OrcFile]:
    """Open a file of the form "Parquet" or "ORC", and explain the errors that reading it raises."""
    with place.open() as source:
        try:
            yield OrcFile(source) if form == "ORC" else ParquetFile(source)
        except (pa.ArrowException, OSError) as error:
            if isinstance(error, MemoryError) or is_storage_error(error):
                raise
            if _FAR_TIME in str(error):
                raise InputError(
                    f"{place.name} has a time before 1677 or after 2262, which Arrow cannot read from ORC.",
                    fix=f"Save it as Parquet, or let Spark read it, as {CATALOG}NAME.",
                ) from None
            raise InputError(
                f"{place.name} is not a readable {form} file ({str(error).strip()}).",
                fix="Copy or write it again.",
            ) from None


class ColumnarTable(Table):
    typed = True
    _condition: Condition | None = None

    def __init__(self, place: Location, size: int, form: str) -> None:
        self._opened = partial(open_columnar, place, form)
        with self._opened() as file:
            super().__init__(place.name, file.schema.names)
            self._types = file.schema.types
            self._rows = file.rows
            self._groups = file.groups
        self.size = size
        self.most_parts = max(len(self._groups), 1)

    def is_text(self, column: int) -> bool:
        return holds_text(self._types[column])

    def is_empty(self) -> bool:
        return self._rows == 0

    def _batches(self, wanted: Sequence[int], groups: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        names = [self.columns[column] for column in wanted]
        if repeated := [name for name in names if self.columns.count(name) > 1]:
            raise InputError(f'{self.name} has more than one column named "{repeated[0]}". Rename one.')
        with self._opened() as file:
            for batch in file.batches(list(dict.fromkeys(names)), groups, rows):
                yield [batch[name] for name in names]

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        for columns in self._batches(wanted, self._groups, SAMPLE_ROWS):
            return [column[:SAMPLE_ROWS] for column in columns]
        return [pa.array([], self._types[column]) for column in wanted]

    def narrowed(self, condition: Condition) -> Table:
        narrow = copy.copy(self)
        narrow._condition = condition
        return narrow

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        groups: Sequence[int] = self._groups
        if self._condition:
            with self._opened() as file:
                groups = file.possible_groups(self._condition, partial(matching_column, self.columns))
        groups = groups[slice(*share(len(groups), part, parts))]
        done = 0
        rows = _TEXT_BATCH_ROWS if any(map(self.is_text, wanted)) else BATCH_ROWS
        for columns in self._batches(wanted, groups, rows):
            yield Rows(columns, partial(self._where, groups, done))
            done += len(columns[0])

    def _where(self, groups: Sequence[int], done: int, row: int) -> str:
        """Name a row for a message. Its batch comes after `done` other rows of these groups."""
        row = row + done
        before = 0
        with self._opened() as file:
            for group in range(groups[-1] + 1):
                size = file.group_rows(group)
                if group in groups:
                    if row < size:
                        break
                    row -= size
                before += size
        return f"row {before + row + 1} of {self.name}"
