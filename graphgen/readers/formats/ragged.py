"""Formats with a list on each line: adjacency lists, SIF, and sets of vertices.

`read_head` finds out from the first lines how cells are set off. A `ListDialect` then cuts whole blocks of
lines at once, and `SHAPES` says what the cells mean in each format.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, Text
from graphgen.readers.columns.lists import inner_separator, split_cells
from graphgen.readers.formats.dialect import COMMENT, MARKED, QUOTED, SPACES
from graphgen.readers.formats.header import count_list_titles, title_warning
from graphgen.readers.listing import split_name
from graphgen.readers.table import EmptyFileError, Hints, Rows, Tally, excerpt
from graphgen.readers.text import HEAD_BYTES, Lines, TextFile, TextTable, lines_of, part_blocks, split_lines

_ROWS = 200
_MARKS = "\t;|,"
_BLANK = r'^[\s,;|"]*$'
_FENCE = r"^(?:sep=.|```\w*)[ \t]*\n"
_COLON = r"^([ \t]*[^\s:]+)[ \t]*:[ \t]*"  # 1: 2 3

# In a `Shape`, these stand for columns that do not come from one place on the line.
_MEMBER = -1
_LINE_NUMBER = -2


class Shape(NamedTuple):
    """What the lines of a format hold. Each member of a line's list makes a row."""

    claim: str
    start: int  # the place of the list's first member
    columns: dict[str, int]  # each column's name, with the place of its cell on the line


SHAPES = {
    "adjlist": Shape("each line is a vertex and its neighbours", 1, {"source": 0, "target": _MEMBER}),
    "sif": Shape(
        "each line is a vertex, a relation and its targets",
        2,
        {"source": 0, "interaction": 1, "target": _MEMBER},
    ),
    "sets": Shape("each line is a set of vertices", 0, {"id": _MEMBER, "attribute": _LINE_NUMBER}),
    "named-sets": Shape("each line is a name and a set of vertices", 1, {"id": _MEMBER, "attribute": 0}),
    "gmt": Shape(
        "each line is a name, a description and a set of vertices", 2, {"id": _MEMBER, "attribute": 0}
    ),
    "labels": Shape("each line is a vertex and its labels", 1, {"id": 0, "attribute": _MEMBER}),
}


class ListsTable(TextTable):
    """A row for each member of each line's list. An empty list makes one row, with a null member."""

    choices = ("header", "separator")

    def __init__(self, head: Head, form: str) -> None:
        self._dialect = head.dialect
        self._shape = SHAPES[form]
        super().__init__(head.file, list(self._shape.columns))
        self.format = form
        self.lone_vertices = "target" in self.columns
        self.warnings |= head.warnings
        self.id_advice = Message("Check ", Option("attributes_format"), ", and how both inputs spell ids.")
        self._in_order = _LINE_NUMBER in self._shape.columns.values()
        if self._in_order:
            self.most_parts = 1

    def _head_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        return self._rows([self._file.head()], 0, wanted, Tally())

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
            if len(lines := self._dialect.data(lines, tally)):
                yield self._rows_of(lines, wanted, lists_before)
                lists_before += len(lines)

    def _rows_of(self, lines: Lines, wanted: Sequence[int], lists_before: int) -> Rows:
        cells = self._dialect.cells(lines)
        members = cells.only(cells.places >= self._shape.start)
        empty = np.setdiff1d(cells.lines, members.lines)
        if self.format == "sif" and len(cut := np.intersect1d(empty, cells.lines[cells.places == 1])):
            raise InputError(
                f"{lines.where(cut[0])} has a relation and no target: {excerpt(lines.text[cut[0]].as_py())}.",
                fix=("Mend the line, or pass ", Option("format", "table"), " if the file is not SIF."),
            )
        order = np.argsort(np.concatenate([members.lines, empty]), kind="stable")
        owners = np.concatenate([members.lines, empty])[order]

        def column(place: int) -> pa.Array:
            if place == _MEMBER:
                return pa.concat_arrays([members.text, pa.nulls(len(empty), pa.string())]).take(order)
            if place == _LINE_NUMBER:
                numbers = pa.array(lists_before + 1 + owners).cast(pa.string())
                return pc.binary_join_element_wise(split_name(self._file.name)[0], numbers, "=")
            return cells.at(place, len(lines)).take(owners)

        places = list(self._shape.columns.values())
        return Rows([column(places[at]) for at in wanted], lambda row: lines.where(owners[row]))


@dataclass(frozen=True)
class Head:
    """The first lines of a file, as far as they hold data."""

    file: TextFile
    dialect: ListDialect
    rows: list[list[str]]
    is_whole: bool
    warnings: dict[str, Text]

    @property
    def is_rectangle(self) -> bool:
        return len(set(map(len, self.rows))) == 1

    @property
    def is_even(self) -> bool:
        """Whether the lines could be those of a table, with a damaged line or an optional third cell."""
        widths = Counter(map(len, self.rows))
        return max(widths.values()) >= min(0.7 * len(self.rows), len(self.rows) - 1) or set(widths) <= {2, 3}

    def column(self, place: int) -> list[str]:
        return [row[place] for row in self.rows if len(row) > place]

    def cells_from(self, place: int) -> list[str]:
        return [cell for row in self.rows for cell in row[place : place + _ROWS]]


def read_head(file: TextFile, hints: Hints) -> Head:
    """The first rows of a file as lists, with the dialect that they show."""
    head = file.head()
    every = split_lines(head, file)
    lines = ListDialect(SPACES, comment=COMMENT).data(every, Tally())
    if not re.search(rb"(?m)^[^#%\n].*[\s,;|][#%]\w", head[:HEAD_BYTES]):  # else #rust is an id
        lines = lines.only(~lines.matches(f"^{MARKED}"))
        comment = MARKED
    else:
        comment = COMMENT
    is_whole = len(head) < HEAD_BYTES and len(lines) <= _ROWS
    lines = lines.only(np.arange(len(lines)) < _ROWS)
    if not len(lines):
        raise EmptyFileError(file.name)
    texts = lines.decoded().to_pylist()
    colons = sum(bool(re.match(r"\s*(?:\d+\s*:|[^\s:]+:\s)", text)) for text in texts)
    colon = colons >= max(1, 0.8 * len(texts))
    after_colons = [re.sub(_COLON, "", text) for text in texts] if colon else texts
    dialect = ListDialect(hints.separator or separator_of(after_colons), colon=colon, comment=comment)
    cells = dialect.cells(lines)
    dialect = replace(dialect, indent=int(cells.places.min()) if len(cells.places) else 0)
    rows = dialect.rows(lines)
    blank = set(every.numbers[every.matches(_BLANK)].tolist())
    titles = count_list_titles(rows, [number + 1 in blank for number in lines.numbers.tolist()], hints)
    dialect = replace(dialect, skip=int(lines.numbers[titles - 1]) if titles else 0)
    if inner := inner_separator(rows[titles:], hints.ids):
        dialect = replace(dialect, inner=inner)
        rows = dialect.rows(lines)
    if not (rows := [row for row in rows[titles:] if row]):
        raise EmptyFileError(file.name)
    return Head(file, dialect, rows, is_whole, title_warning(file.name, [texts[:1]] if titles else []))


def separator_of(texts: Sequence[str]) -> str:
    """The mark that follows the first number of most lines, or else the one that most lines have."""
    after_numbers = [
        found[1] for text in texts if (found := re.match(r'\s*"?-?\d+"?:? *([\t;|,]| (?=\S))', text))
    ]
    if after_numbers and 2 * len(after_numbers) >= len(texts):
        mark = Counter(after_numbers).most_common(1)[0][0]
        return SPACES if mark == "\t" and not re.search(r"[^\W\d]", "".join(texts[1:])) else mark
    split = [text for text in texts if re.search(rf"\S[ {_MARKS}]+\S", text)]
    having = (mark for mark in _MARKS if 2 * sum(mark in text for text in split) >= max(len(split), 1))
    return next(having, SPACES)


@dataclass(frozen=True)
class ListDialect:
    """How a file of lists sets off its cells."""

    separator: str
    inner: str | None = None  # the separator inside the second cell, where that holds the whole list
    colon: bool = False  # a colon follows the first cell
    comment: str = MARKED
    skip: int = 0  # how many lines the titles take
    indent: int = 0  # how many empty cells all of the first lines start with

    def data(self, lines: Lines, tally: Tally) -> Lines:
        """The lines without titles, comments and blank lines."""
        blank = lines.matches(_BLANK)
        comment = lines.matches(f"^{self.comment}|{_FENCE}")
        title = (lines.numbers <= self.skip) & (lines.start == 0) & ~blank & ~comment
        tally.counts.update(blank_lines=blank.sum(), comment_lines=comment.sum(), title_lines=title.sum())
        return lines.only(~(blank | comment | title))

    def cells(self, lines: Lines) -> LineCells:
        if self.colon:
            lines = lines.rewritten(_COLON, rf"\1{self.separator}")
        lists = self._split(lines.decoded())
        text = pc.utf8_trim_whitespace(lists.flatten())
        owners = np.asarray(pc.list_parent_indices(lists))
        found = LineCells(text, owners, _places(owners))
        if self.indent:  # a later line that has less of it loses no cell
            is_empty = np.asarray(pc.equal(text, ""))
            is_indent = is_empty & (found.places < self.indent)
            text = text.filter(~is_indent)
            owners = owners[~is_indent]
            found = LineCells(text, owners, _places(owners))
        if self.inner:
            lists = split_cells(text, self.inner, where=found.places > 0)
            found = LineCells(
                lists.flatten(), owners[np.asarray(pc.list_parent_indices(lists))], found.places
            )
            found = found._replace(places=_places(found.lines))
        return found.only(np.asarray(pc.not_equal(found.text, "")))

    def _split(self, text: pa.Array) -> pa.ListArray:
        text = pc.ascii_trim(text, " \t\n" if self.separator == SPACES else "\n")
        if not pc.any(pc.match_substring(text, '"')).as_py():
            is_spaced = self.separator == SPACES
            return pc.ascii_split_whitespace(text) if is_spaced else pc.split_pattern(text, self.separator)
        # No text has a zero byte, so one can stand for the separators that are outside quotes.
        mark = r" \t" if self.separator == SPACES else rf"\x{ord(self.separator):02x}"
        gap = f"[{mark}]+" if self.separator == SPACES else f"[{mark}]"
        marked = pc.replace_substring_regex(text, rf"( *{QUOTED} *?|[^{mark}]*)(?:{gap}|$)", "\\1\0")
        lists = pc.split_pattern(marked, "\0")
        bare = pc.replace_substring_regex(lists.values, r'^ *"((?:[^"]|"")*)" *$', r"\1")
        return pa.ListArray.from_arrays(lists.offsets, pc.replace_substring(bare, '""', '"'))

    def rows(self, lines: Lines) -> list[list[str]]:
        """The filled cells of each line of a file's head."""
        cells = self.cells(lines)
        words = cells.text.to_pylist()
        bounds = np.searchsorted(cells.lines, np.arange(len(lines) + 1))
        return [words[bounds[at] : bounds[at + 1]] for at in range(len(lines))]


class LineCells(NamedTuple):
    """The filled cells of some lines, in order."""

    text: pa.Array
    lines: Array  # which line each cell is on
    places: Array  # each cell's place on its line, from 0

    def only(self, keep: Array) -> LineCells:
        return LineCells(self.text.filter(keep), self.lines[keep], self.places[keep])

    def at(self, place: int, count: int) -> pa.Array:
        """The cell in this place on each of `count` lines, or null."""
        found = np.full(count, -1)
        found[self.lines[self.places == place]] = np.flatnonzero(self.places == place)
        return self.text.take(pa.array(found, mask=found < 0))


def _places(owners: Array) -> Array:
    return np.asarray(np.arange(len(owners)) - np.searchsorted(owners, owners))
