"""Formats with a list on each line: adjacency lists, SIF, and sets of vertices.

Cutting lines of uneven length into cells, and finding out from a file's head how to cut them.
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
from graphgen.readers.columns.cells import split_cells
from graphgen.readers.formats.dialect import COMMENT, MARKED, QUOTED, SPACES
from graphgen.readers.formats.header import MAX_TITLE_ROWS, is_datum
from graphgen.readers.listing import split_name
from graphgen.readers.names import is_heading
from graphgen.readers.table import EmptyFileError, Hints, Rows, Table, Tally, sample_of, shown
from graphgen.readers.text import HEAD_BYTES, Lines, TextFile, lines_of, part_blocks, split_lines

_ROWS = 200
_MARKS = "\t;|,"
_BLANK = r'^[\s,;|"]*$'
_FENCE = r"^(?:sep=.|```\w*)[ \t]*\n"
_COLON = r"^([ \t]*[^\s:]+)[ \t]*:[ \t]*"  # 1: 2 3


class Cells(NamedTuple):
    """The filled cells of some lines, in order."""

    text: pa.Array
    lines: Array  # the place of each one's line
    places: Array  # on its line, from 0

    def only(self, keep: Array) -> Cells:
        return Cells(self.text.filter(keep), self.lines[keep], self.places[keep])

    def at(self, place: int, count: int) -> pa.Array:
        """The cell in this place on each of `count` lines, or null."""
        found = np.full(count, -1)
        found[self.lines[self.places == place]] = np.flatnonzero(self.places == place)
        return self.text.take(pa.array(found, mask=found < 0))


@dataclass(frozen=True)
class Spelling:
    """How a file sets off its cells."""

    separator: str
    inner: str | None = None  # inside the second cell, where that is the whole list
    colon: bool = False  # after the first cell
    comment: str = MARKED
    skip: int = 0  # lines of titles

    def data(self, lines: Lines, tally: Tally) -> Lines:
        """Without titles, comments and blank lines."""
        blank = lines.matches(_BLANK)
        comment = lines.matches(f"^{self.comment}|{_FENCE}")
        title = (lines.numbers <= self.skip) & (lines.start == 0) & ~blank & ~comment
        tally.counts.update(blank_lines=blank.sum(), comment_lines=comment.sum(), title_lines=title.sum())
        return lines.only(~(blank | comment | title))

    def cells(self, lines: Lines) -> Cells:
        if self.colon:
            lines = lines.rewritten(_COLON, rf"\1{self.separator}")
        lists = self._split(lines.decoded())
        text = pc.utf8_trim_whitespace(lists.flatten())
        owners = np.asarray(pc.list_parent_indices(lists))
        found = Cells(text, owners, _places(owners))
        if self.inner:
            lists = split_cells(text, self.inner, where=found.places > 0)
            found = Cells(lists.flatten(), owners[np.asarray(pc.list_parent_indices(lists))], found.places)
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


def _places(owners: Array) -> Array:
    return np.asarray(np.arange(len(owners)) - np.searchsorted(owners, owners))


@dataclass(frozen=True)
class Head:
    """The first lines of a file, as far as they hold data."""

    file: TextFile
    spelling: Spelling
    rows: list[list[str]]
    is_whole: bool
    warnings: dict[str, str]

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


def _inner_separator(rows: list[list[str]], hints: Hints) -> str | None:
    """For lines such as `1<TAB>2,3,4`. The parts must be numbers or vertices: a name may hold a comma too."""
    known = {row[0] for row in rows if row} | hints.ids
    seconds = [row[1] for row in rows if len(row) > 1 and row[1] not in known]
    for mark in ",;| " if max(map(len, rows)) == 2 else "":
        parts = [part.strip("[]'\" ") for cell in seconds if mark in cell for part in cell.split(mark)]
        if parts and 2 * sum(part in known or part.isdigit() for part in parts) >= len(parts):
            return mark
    return None


def _is_title(row: list[str], below: list[list[str]], is_set_apart: bool, hints: Hints) -> bool:
    """A title names no vertex, and differs from the lines below it."""
    seen = {cell for other in below for cell in other} | hints.ids
    if not below or not seen.isdisjoint(row) or all(map(is_datum, row)):
        return False
    last_cells = [other[-1] for other in below[-20:] if len(other) > 1]
    over_numbers = (
        bool(last_cells) and all(map(is_datum, last_cells)) and not all(map(is_datum, row[1:] or row))
    )
    is_sentence = len(row) == 1 and " " in row[0] and not any(" " in other[0] for other in below[-2:])
    return is_set_apart or over_numbers or is_sentence or (len(row) > 1 and all(map(is_heading, row)))


def read_head(file: TextFile, hints: Hints) -> Head:
    head = file.head()
    every = split_lines(head, file)
    lines = Spelling(SPACES, comment=COMMENT).data(every, Tally())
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
    spelling = Spelling(hints.separator or separator_of(after_colons), colon=colon, comment=comment)
    rows = spelling.rows(lines)
    blank = set(every.numbers[every.matches(_BLANK)].tolist())
    titles = _count_titles(rows, [number + 1 in blank for number in lines.numbers.tolist()], hints)
    spelling = replace(spelling, skip=int(lines.numbers[titles - 1]) if titles else 0)
    if inner := _inner_separator(rows[titles:], hints):
        spelling = replace(spelling, inner=inner)
        rows = spelling.rows(lines)
    if not (rows := [row for row in rows[titles:] if row]):
        raise EmptyFileError(file.name)
    skipped = {"title": f"skipped the title {shown(texts[0])} at the top of {file.name}."} if titles else {}
    return Head(file, spelling, rows, is_whole, skipped)


def _count_titles(rows: list[list[str]], blank_follows: list[bool], hints: Hints) -> int:
    """A blank line sets titles apart only where it is the one blank line among the first."""
    gaps = [at for at, follows in enumerate(blank_follows[:-1]) if follows]
    last_apart = gaps[0] if len(gaps) == 1 and gaps[0] < 3 else -1
    count = 0
    while count < min(len(rows), MAX_TITLE_ROWS) and rows[count]:
        below = [row for row in rows[max(count, last_apart) + 1 :] if row]
        if hints.header is False or not _is_title(rows[count], below, count <= last_apart, hints):
            break
        count += 1
    return max(count, min(bool(hints.header), len(rows) - 1))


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
        self._file = head.file
        self._spelling = head.spelling
        self._shape = SHAPES[form]
        super().__init__(head.file.name, list(self._shape.columns))
        self.format = form
        self.lone_vertices = "target" in self.columns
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
