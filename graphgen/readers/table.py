"""What every format becomes: named columns, a sample on the driver, and rows in tasks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import ClassVar, Literal

import numpy as np
import pyarrow as pa

from graphgen.engine.sources import Source
from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Option, Text, Value
from graphgen.readers.readings import Remarks
from graphgen.readers.where.conditions import Condition
from graphgen.sizing import ceil_div, round_up

SAMPLE_ROWS = 10_000
BATCH_ROWS = 1 << 19
PIECE_BYTES = 128 << 20
_OPENING_COST = 1 << 18  # opening a file takes about as long as reading this many bytes


class EmptyFileError(InputError):
    """A file without rows, which is no fault in a folder of others."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} is empty: it has no rows. Check the file.")


@dataclass(frozen=True)
class Hints:
    """What is known about an input before it is opened: its role, and what the options say."""

    role: Literal["edges", "attributes"]
    names: tuple[str, ...] = ()  # the columns that the user asked for by name
    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    format: str | None = None
    positions: frozenset[int] = frozenset()  # those asked for by number, counted from 0
    is_table: bool = False  # options name its columns, so no other shape is considered
    two_types: bool = False  # the two ends of an edge have different types
    ids: frozenset[str] = frozenset()  # some vertices, which tell a first row of data from a header
    sheet: str | None = None
    likely_sheet: str | None = None  # the sheet to prefer, if a workbook has several
    has_options: bool = False  # the user can say how to read it, as for edges but not for a list to exclude

    def option(self, name: str, value: Value | tuple[Value, ...] = (), subject: bool = False) -> Option:
        """The option that sets `format`, `header` or `separator` for this file."""
        return Option(name if self.role == "edges" else f"attributes_{name}", value, subject=subject)


@dataclass
class Tally:
    """The counts and warnings that a task gathers while it reads."""

    counts: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, Text] = field(default_factory=dict)  # the first of each kind
    days: set[date] = field(default_factory=set)  # those with a row, in a table that holds several


@dataclass(frozen=True)
class Rows:
    """The wanted columns of some rows."""

    columns: list[pa.Array]
    where: Callable[[int], str]  # names a row's file and line, for a message

    def taken(self, places: Array, columns: Iterable[int]) -> Rows:
        """Some of the rows, in order, with some of the columns."""
        if len(places) == len(self.columns[0]):
            return Rows([self.columns[at] for at in columns], self.where)
        return Rows([_taken(self.columns[at], places) for at in columns], lambda row: self.where(places[row]))


def _taken(cells: pa.Array, places: Array) -> pa.Array:
    return (cells.cast(pa.large_string()) if pa.types.is_string_view(cells.type) else cells).take(places)


class Conversion(ABC):
    """The columns to take from a table, and what to make of them."""

    wanted: list[int]
    prefix: ClassVar[str]  # what the names of its counts start with in the manifest

    @abstractmethod
    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]: ...


def converted(
    read: Callable[[Tally], Iterator[Rows]], conversion: Conversion
) -> Generator[pa.RecordBatch, None, Tally]:
    """Read and convert one part of a table, as every task does. The tally's names get the prefix."""
    tally = Tally()
    for rows in read(tally):
        if len(rows.columns[0]):
            yield from conversion.convert(rows, tally)
    counts = {conversion.prefix + name: int(count) for name, count in tally.counts.items()}
    warnings = {conversion.prefix + kind: text for kind, text in tally.warnings.items()}
    return Tally(Counter(counts), warnings, tally.days)


def part_count(size: int, slots: int) -> int:
    """How many tasks should read this many bytes: a multiple of `slots`, or fewer for a small input."""
    parts = max(ceil_div(size, PIECE_BYTES), min(slots, size * 16 // PIECE_BYTES), 1)
    return parts if parts <= slots else round_up(parts, slots)


def read_cost(sizes: Sequence[int]) -> int:
    """The work of opening and reading files with these sizes, counted in bytes."""
    return sum(sizes) + _OPENING_COST * len(sizes)


def stretches(sizes: Sequence[int], part: int, parts: int) -> Iterator[tuple[int, int, int]]:
    """The stretches of files that one of `parts` tasks reads, each as (file, cut, cuts).

    (3, 1, 4) is the second quarter of file 3. A large file is cut; a small one is not.
    """
    total = read_cost(sizes)
    before = 0
    for file, size in enumerate(sizes):
        cost = size + _OPENING_COST
        cuts = max(1, round(cost * parts / total))
        for cut in range(cuts):
            if (before + cost * (2 * cut + 1) // (2 * cuts)) * parts // total == part:
                yield file, cut, cuts
        before += cost


def excerpt(value: object) -> str:
    """A cell or a line, quoted and cut short for a message."""
    text = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).rstrip("\n")
    return f'"{text[:80]}…"' if len(text) > 80 else f'"{text}"'


class Table(Remarks, ABC):
    """One input, opened. It travels to tasks, so it holds no more than a bounded part of its file."""

    header = True  # if not, `columns` are the positions from 1
    typed = False  # a program wrote it with a schema, so its text is taken to the letter
    choices: tuple[str, ...] = ()  # which of `header` and `separator` an option can set
    separator: str | None = None  # only delimited text has one
    directed: bool | None = None  # what the file says of itself
    symmetric = False  # each row stands for both directions
    format = "table"  # or another, such as "adjlist", which the other files of its folder must share
    is_remote = False  # Spark reads it, so a sample costs a job and has no order
    lone_vertices = False  # a row without a target names a vertex, and lacks nothing
    vertices: Source = ()  # the vertices that the file lists apart from its edges
    nodes: Table | None = None  # the attributes of those vertices
    expected_rows: tuple[int, ...] = ()  # the count that the file announces, and other counts that fit it
    id_column: int | None = None  # set where the format says which column has the ids
    id_advice: Text | None = None  # for ids that are no vertices, where no option can name another column
    partition_columns: Sequence[str] = ()  # their values say which files to read
    size = 0
    most_parts = 1

    def __init__(self, name: str, columns: Sequence[str]) -> None:
        super().__init__()
        self.name = name
        self.columns = list(columns)

    def take_form_of(self, other: Table) -> None:
        """Copy the traits and remarks of `other`, for a table that wraps it or several like it."""
        self.header = other.header
        self.typed = other.typed
        self.separator = other.separator
        self.directed = other.directed
        self.symmetric = other.symmetric
        self.format = other.format
        self.lone_vertices = other.lone_vertices
        self.choices = other.choices
        self.id_column = other.id_column
        self.id_advice = other.id_advice
        self.has_options = other.has_options
        self.warnings = other.warnings
        self.notes = other.notes

    @abstractmethod
    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        """The rows in one of `parts` parts of the table, with the columns at the positions `wanted`."""

    @abstractmethod
    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        """The first rows of these columns."""

    def first_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        """Rows from the start of the table, typed as tasks get them, for a driver that stops early."""
        return self.read(wanted, Tally())

    def is_text(self, column: int) -> bool:
        """Whether a column may hold text. A typed table answers from its schema, without a sample."""
        return True

    def is_empty(self) -> bool:
        return len(self.sample([0])[0]) == 0

    def narrowed(self, condition: Condition) -> Table:
        """The table without files and row groups in which no row meets the condition, as far as is known."""
        return self

    def source(self, conversion: Conversion, slots: int) -> Source:
        """The work of reading and converting the table, divided for `slots` tasks at once."""
        parts = min(self.most_parts, part_count(self.size, slots))
        return [
            partial(converted, partial(self.read, conversion.wanted, part=part, parts=parts), conversion)
            for part in range(parts)
        ]


class WholeTable(Table):
    """A table that is parsed whole, within a size limit.

    A message names a row by `unit` and its number in `places`, as in "line 12" or "node 3".
    """

    def __init__(
        self,
        name: str,
        columns: Sequence[str],
        cells: Sequence[pa.Array],
        unit: str,
        places: Sequence[int] | Array | None = None,
    ) -> None:
        super().__init__(name, columns)
        self.counts: Counter[str] = Counter()
        self.cells = list(cells)
        self._unit = unit
        self._places = None if places is None else pa.array(places, pa.int32())

    def where(self, row: int) -> str:
        return f"{self._unit} {row + 1 if self._places is None else self._places[row].as_py()} of {self.name}"

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        if part == 0:
            tally.counts.update(self.counts)
            yield Rows([self.cells[column] for column in wanted], self.where)

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return [self.cells[column][:SAMPLE_ROWS] for column in wanted]


def bytes_within(text: pa.Array, low: str, high: str) -> bool:
    """Whether all the text has only characters from `low` to `high`. It is far quicker than a pattern."""
    letters = np.frombuffer(text.buffers()[2] or low.encode(), np.uint8)
    return bool(letters.min() >= ord(low) and letters.max() <= ord(high))


def holds_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))
