"""The columns that are kept with each row of edges: its time, and those that the user names as evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.readers import names
from graphgen.readers.columns import time_patterns as patterns
from graphgen.readers.columns.cells import as_text, matches, sample_cells
from graphgen.readers.columns.numbers import Numbers, looks_numeric
from graphgen.readers.columns.times import INSTANT, UNIX_SIZES, Times
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Rows, Table

PREFIX = "evidence:"  # before these columns' names in a batch of edges, which has a `weight` of its own
TIME = "time"
_TAKEN = ("src", "dst", TIME, "left_out")  # by the table `evidence` itself
_LEAST_DATE = 10**7  # as in 20260302. A smaller number is a step or a year


@dataclass(frozen=True)
class EvidenceColumns:
    """How to read the kept columns. Each has a place among the conversion's wanted columns."""

    time: Times | Numbers | None
    time_at: int
    time_unit: float | None  # in microseconds, if the instants are written as Unix times
    places: dict[str, int]  # of the others, by their names in the table `evidence`

    @staticmethod
    def of(table: Table, params: ImportParams, wanted: list[int]) -> EvidenceColumns | None:
        """The columns that the parameters name, if any. They are added to `wanted`."""
        if params.time is None and not params.evidence:
            return None
        places: dict[str, int] = {}
        for column in dict.fromkeys(evidence_columns(table, params)):
            name = table.columns[column] if table.header and table.columns[column] else f"column_{column + 1}"
            while name.lower() in (*_TAKEN, *map(str.lower, places)):
                name += "_input"
            places[name] = place_among(wanted, column)
        if (times := time_column(table, params)) is None:
            return EvidenceColumns(None, 0, None, places)
        reader = _time_reader(table, times, params)
        return EvidenceColumns(reader, place_among(wanted, times), _unit(table, times, reader), places)

    def read(self, rows: Rows) -> dict[str, pa.Array]:
        times = self.time.read(rows, self.time_at) if self.time else pa.nulls(len(rows.columns[0]))
        if pa.types.is_floating(times.type):
            times = pc.if_else(pc.is_finite(times), times, None)
        others = {name: _kept(rows.columns[at], name) for name, at in self.places.items()}
        return {PREFIX + name: cells for name, cells in {TIME: times, **others}.items()}


def time_column(table: Table, params: ImportParams) -> int | None:
    return None if params.time is None else names.find_column(table, params.time, Option("time"))


def evidence_columns(table: Table, params: ImportParams) -> Sequence[int]:
    return [names.find_column(table, each, Option("evidence")) for each in params.evidence]


def place_among(wanted: list[int], column: int) -> int:
    """A column's place among those that are read. It is added if it is not there yet."""
    if column not in wanted:
        wanted.append(column)
    return wanted.index(column)


def _time_reader(table: Table, column: int, params: ImportParams) -> Times | Numbers:
    """Times are instants, unless they are numbers that are too small to be dates or Unix times."""
    times = Times(names.column_label(table, column), params.time_format, is_compared=False)
    if params.time_format in patterns.UNIX_UNITS or not looks_numeric(table, column):
        return times
    numbers = Numbers.of(table, column, params.decimal)
    [cells] = table.sample([column])
    values = numbers.read(Rows([cells], lambda row: f"row {row + 1} of {table.name}"), 0)
    least = pc.min(values).as_py()
    are_understood = times.understood(cells).null_count == values.null_count
    return times if least >= UNIX_SIZES[1][0] or (least >= _LEAST_DATE and are_understood) else numbers


def _unit(table: Table, column: int, reader: Times | Numbers) -> float | None:
    """How many microseconds the column's numbers count, if they are Unix times."""
    if not isinstance(reader, Times) or not looks_numeric(table, column):
        return None
    if reader.format in patterns.UNIX_UNITS:
        return float(patterns.UNIX_UNITS[reader.format])
    cells = sample_cells(table, [column])
    if reader.format or matches(cells, patterns.COMPACT).any():
        return None
    size = np.nanmax(np.asarray(Numbers("", "point").read(Rows([cells], str), 0)))
    return next((1e6 / in_a_second for in_a_second, (_, beyond) in UNIX_SIZES.items() if size < beyond), None)


def _kept(cells: pa.Array, name: str) -> pa.Array:
    """Cells in the widest type of their kind, so that the files of a folder agree."""
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    kind = cells.type
    if pa.types.is_null(kind) or pa.types.is_boolean(kind):
        return cells
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return cells.cast(pa.int64())
    if pa.types.is_floating(kind):
        return cells.cast(pa.float64())
    if pa.types.is_decimal128(kind) and kind.scale >= 0:
        return cells.cast(pa.decimal128(38, kind.scale))
    if pa.types.is_timestamp(kind):
        return cells.cast(INSTANT, safe=False)
    if pa.types.is_date(kind):
        return cells.cast(pa.date32())
    if pa.types.is_nested(kind):
        raise InputError(
            *(f'column "{name}" in ', Option("evidence", subject=True), f" has the type {kind}."),
            fix="Name a column of text, numbers or times.",
        )
    return as_text(cells, f'column "{name}"')
