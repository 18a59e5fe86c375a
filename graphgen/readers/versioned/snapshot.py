"""One version of a table, opened for reading."""

from __future__ import annotations

import copy
import itertools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from graphgen.readers.filtering.conditions import Condition
from graphgen.readers.filtering.pruning import Bounds, meant, possible
from graphgen.readers.table import SAMPLE_ROWS, Rows, Table, Tally, holds_text, read_cost, stretches


class Version(NamedTuple):
    """What a manifest says was read."""

    format: str  # "delta" or "iceberg"
    version: int | None  # Iceberg's snapshot id, of which an empty table has none


@dataclass(frozen=True)
class Snapshot:
    path: str  # as the user wrote it
    name: str  # the table's own
    table: Table
    version: Version
    identity: Any  # plain values, which change whenever the rows may have


class LiveFiles(Table):
    """A snapshot's data files, which tasks read themselves."""

    typed = True
    _condition: Condition | None = None

    def __init__(self, name: str, schema: pa.Schema, sizes: Sequence[int]) -> None:
        super().__init__(name, schema.names)
        self._types, self._sizes = schema.types, list(sizes)
        self.chosen = list(range(len(sizes)))  # the files that are read
        self.size = self.most_parts = max(read_cost(sizes), 1)

    @abstractmethod
    def _batches(self, file: int, wanted: Sequence[int], cut: int, cuts: int) -> Iterator[list[pa.Array]]:
        """The live rows of one of `cuts` stretches of a file."""

    @abstractmethod
    def _known(self, column: int) -> pa.Array | Bounds | None:
        """What the table's own records say of a column's values in each of the chosen files."""

    @abstractmethod
    def identity(self) -> Any:
        """Plain values that change whenever the chosen files' rows may have, and with no other commit."""

    def narrowed(self, condition: Condition) -> Table:
        def knowledge(name: str) -> pa.Array | Bounds | None:
            found = meant(self.columns, name)
            return None if found is None else self._known(self.columns.index(found))

        narrow, needed = copy.copy(self), possible(condition, len(self.chosen), knowledge)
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
