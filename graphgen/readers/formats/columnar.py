"""Parquet and ORC. A task reads the wanted columns of some row groups or stripes."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from graphgen.errors import InputError, is_storage_error
from graphgen.readers.table import BATCH_ROWS, SAMPLE_ROWS, Rows, Table, Tally, holds_text
from graphgen.readers.where.conditions import Condition
from graphgen.readers.where.pushdown import matching_column, possible_row_groups
from graphgen.sizing import share
from graphgen.storage.locations import Location

_TEXT_BATCH_ROWS = 1 << 16  # Arrow copies a batch's text each time that it outgrows its buffer


class ColumnarTable(Table):
    typed = True
    _condition: Condition | None = None

    def __init__(self, place: Location, size: int, form: str) -> None:
        self._place = place
        self._form = form
        with self._opened() as file:
            if form == "ORC":
                schema = file.schema
                self._rows = file.nrows
                self._groups = file.nstripes
            else:
                schema = file.schema_arrow
                self._rows = file.metadata.num_rows
                self._groups = file.num_row_groups
        super().__init__(place.name, schema.names)
        self._types = schema.types
        self.size = size
        self.most_parts = max(self._groups, 1)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        if self._form == "ORC":
            from pyarrow.orc import ORCFile as File
        else:
            from pyarrow.parquet import ParquetFile as File
        with self._place.open() as file:
            try:
                yield File(file)
            except (pa.ArrowException, OSError) as error:
                if isinstance(error, MemoryError) or is_storage_error(error):
                    raise
                raise InputError(
                    f"{self._place.name} is not a readable {self._form} file ({str(error).strip()}). "
                    "Copy or write it again."
                ) from None

    def is_text(self, column: int) -> bool:
        return holds_text(self._types[column])

    def is_empty(self) -> bool:
        return bool(self._rows == 0)

    def _batches(self, wanted: Sequence[int], groups: Sequence[int], rows: int) -> Iterator[list[pa.Array]]:
        names = [self.columns[column] for column in wanted]
        if repeated := [name for name in names if self.columns.count(name) > 1]:
            raise InputError(f'{self.name} has more than one column named "{repeated[0]}". Rename one.')
        distinct = list(dict.fromkeys(names))
        with self._opened() as file:
            batches: Iterable[pa.RecordBatch]
            if self._form == "ORC":
                batches = (file.read_stripe(stripe, distinct) for stripe in groups)
            else:
                batches = file.iter_batches(rows, groups, distinct, use_threads=False) if groups else ()
            for batch in batches:
                yield [batch[name] for name in names]

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        for columns in self._batches(wanted, range(self._groups), SAMPLE_ROWS):
            return [column[:SAMPLE_ROWS] for column in columns]
        return [pa.array([], self._types[column]) for column in wanted]

    def narrowed(self, condition: Condition) -> Table:
        narrow = copy.copy(self)
        narrow._condition = condition if self._form == "Parquet" else None  # Arrow shows no stripe's bounds
        return narrow

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        groups: Sequence[int] = range(self._groups)
        if self._condition:
            with self._opened() as file:
                groups = possible_row_groups(
                    file, groups, self._condition, partial(matching_column, self.columns)
                )
        groups = groups[slice(*share(len(groups), part, parts))]
        done = 0
        rows = _TEXT_BATCH_ROWS if any(map(self.is_text, wanted)) else BATCH_ROWS
        for columns in self._batches(wanted, groups, rows):
            yield Rows(columns, partial(self._where, wanted[0], groups, done))
            done += len(columns[0])

    def _where(self, column: int, groups: Sequence[int], done: int, row: int) -> str:
        """Name a row for a message. Its batch comes after `done` other rows of these groups."""
        row = row + done
        before = 0
        for group in range(groups[-1] + 1):
            size = sum(len(each[0]) for each in self._batches([column], [group], BATCH_ROWS))
            if group in groups:
                if row < size:
                    break
                row -= size
            before += size
        return f"row {before + row + 1} of {self.name}"
