"""Formats with a list on each line: adjacency lists, SIF, and sets of vertices."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.readers.lines import Lines, lines_of, part_blocks
from graphgen.readers.listing import split_name
from graphgen.readers.ragged.cells import Head
from graphgen.readers.table import Rows, Table, Tally, sample_of, shown

MEMBER, LINE_NUMBER = -1, -2  # in place of a cell's place


class Shape(NamedTuple):
    """What the lines of a format hold. Each member of a line's list makes a row."""

    claim: str
    start: int  # the place of the list's first member
    columns: dict[str, int]  # each with the place of its cell


SHAPES = {
    "adjlist": Shape("each line is a vertex and its neighbours", 1, {"source": 0, "target": MEMBER}),
    "sif": Shape(
        "each line is a vertex, a relation and its targets",
        2,
        {"source": 0, "interaction": 1, "target": MEMBER},
    ),
    "sets": Shape("each line is a set of vertices", 0, {"id": MEMBER, "attribute": LINE_NUMBER}),
    "named-sets": Shape("each line is a name and a set of vertices", 1, {"id": MEMBER, "attribute": 0}),
    "gmt": Shape(
        "each line is a name, a description and a set of vertices", 2, {"id": MEMBER, "attribute": 0}
    ),
    "labels": Shape("each line is a vertex and its labels", 1, {"id": 0, "attribute": MEMBER}),
}


class ListsTable(Table):
    """A line whose list is empty makes one row, with a null for the member."""

    choices = ("header", "separator")

    def __init__(self, head: Head, form: str) -> None:
        self._file, self._spelling, self._shape = head.file, head.spelling, SHAPES[form]
        super().__init__(head.file.name, list(self._shape.columns))
        self.format, self.lone_vertices = form, "target" in self.columns
        self.warnings |= head.warnings
        self.id_advice = "Check --attributes-format, and how both inputs spell ids."
        self._in_order = LINE_NUMBER in self._shape.columns.values()
        self.size = head.file.size
        self.most_parts = self.size if head.file.splittable and not self._in_order else 1

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return sample_of(self._rows([self._file.head()], 0, wanted, Tally()), wanted)

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        if self._in_order:
            return self._rows(() if part else self._file.blocks(), 0, wanted, tally)
        start, blocks = part_blocks(self._file, part, parts, lambda line: True)
        return self._rows(blocks, start, wanted, tally)

    def _rows(
        self, blocks: Iterable[bytes], start: int, wanted: Sequence[int], tally: Tally
    ) -> Iterator[Rows]:
        lists_before = 0
        for lines in lines_of(blocks, self._file, start):
            if len(lines := self._spelling.data(lines, tally)):
                yield self._rows_of(lines, wanted, lists_before)
                lists_before += len(lines)

    def _rows_of(self, lines: Lines, wanted: Sequence[int], lists_before: int) -> Rows:
        cells = self._spelling.cells(lines)
        members = cells.only(cells.places >= self._shape.start)
        empty = np.setdiff1d(cells.lines, members.lines)
        if self.format == "sif" and len(cut := np.intersect1d(empty, cells.lines[cells.places == 1])):
            raise InputError(
                f"{lines.where(cut[0])} has a relation and no target: {shown(lines.text[cut[0]].as_py())}. "
                "Mend the line, or pass --format table if the file is not SIF."
            )
        order = np.argsort(np.concatenate([members.lines, empty]), kind="stable")
        owners = np.concatenate([members.lines, empty])[order]

        def column(place: int) -> pa.Array:
            if place == MEMBER:
                return pa.concat_arrays([members.text, pa.nulls(len(empty), pa.string())]).take(order)
            if place == LINE_NUMBER:
                numbers = pa.array(lists_before + 1 + owners).cast(pa.string())
                return pc.binary_join_element_wise(split_name(self._file.name)[0], numbers, "=")
            return cells.at(place, len(lines)).take(owners)

        places = list(self._shape.columns.values())
        return Rows([column(places[at]) for at in wanted], lambda row: lines.where(owners[row]))
