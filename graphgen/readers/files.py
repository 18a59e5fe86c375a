"""From a path, a folder or a pattern to one table.

The driver opens only the first file that has rows, and chooses columns from it. Tasks open the others, and
find the same columns in each.
"""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError
from graphgen.readers.detect import open_file
from graphgen.readers.listing import Files, list_files, split_name
from graphgen.readers.names import find_column, folded, listed
from graphgen.readers.table import (
    EmptyFileError,
    Hints,
    Rows,
    Table,
    Tally,
    read_cost,
    stretches,
)
from graphgen.readers.table_roots import HIVE_NULL, PATTERN, partition_values
from graphgen.readers.where.conditions import Condition
from graphgen.readers.where.pushdown import matching_column, possible
from graphgen.storage.locations import Location

_SHEET = re.compile(r"(.*\.xls[xm])#(.+)", re.IGNORECASE)


def open_files(path: str, hints: Hints) -> Table:
    """Open the files that a path stands for. `book.xlsx#Sheet` names one sheet of a workbook."""
    files = files_of(path)
    sheet = _SHEET.fullmatch(path)
    hints = replace(hints, sheet=sheet[2]) if sheet else hints
    given = Location.of(sheet[1] if sheet else path)
    kinds = {split_name(place.name)[1]: place for place in files}
    if len(kinds) > 1 and given.is_folder():
        one, other = list(kinds.values())[:2]
        raise InputError(
            f"{given} holds files of several kinds, such as {one.name} and {other.name}. "
            f"Name one file, or a pattern in quotes such as '{given / '*'}.{split_name(one.name)[1]}'."
        )
    if given in files:
        return open_file(given, files[given], hints)
    first = None
    for place, size in files.items():
        try:
            first = place, open_file(place, size, hints)
        except EmptyFileError:
            continue
        if not first[1].is_empty():
            break
    if first is None:
        raise EmptyFileError(given.name)
    if len(files) == 1 and "=" not in first[0].absolute:
        return first[1]
    if first[1].vertices or first[1].expected_rows:
        raise InputError(f"{first[0].name} is a whole graph, and {given} names {len(files)} files. Name one.")
    root = given.absolute if given.exists() else PATTERN.split(given.absolute)[0].rpartition("/")[0]
    return FileSet(given.name, root, files, first, hints)


def files_of(path: str) -> Files:
    """The data files that a path, a folder or a pattern stands for, in name order."""
    sheet = _SHEET.fullmatch(path)
    return list_files(Location.of(sheet[1] if sheet else path))


def stem(path: str) -> str:
    """What a list of ids is named after: its sheet, its table, or its file without extensions."""
    if sheet := _SHEET.fullmatch(path):
        return sheet[2]
    if path.startswith(CATALOG):
        return path.removeprefix(CATALOG).rpartition(".")[2].strip("`")
    place = Location.of(path)
    name = split_name(place.name)[0]
    return name if place.exists() else PATTERN.split(name)[0].rstrip("-_. ") or place.parent.name


class FileSet(Table):
    """Many files as one table. The driver opens only `first`; tasks match the others to it by name."""

    _condition: Condition | None = None

    def __init__(
        self, name: str, root: str, files: Files, first: tuple[Location, Table], hints: Hints
    ) -> None:
        self._place, self._first = first
        self._root = root
        self.files = files
        self.partition_columns = [
            key for key in _partitions(self._place, root) if key not in self._first.columns
        ]
        super().__init__(name, self._first.columns + self.partition_columns)
        self.take_form_of(self._first)
        self.size = self.most_parts = read_cost(list(files.values()))
        self._hints = replace(
            hints,
            separator=self.separator if self.header else hints.separator,
            format=hints.format if self.format == "table" else self.format,
            is_table=True,
        )

    def is_text(self, column: int) -> bool:
        return column >= len(self._first.columns) or self._first.is_text(column)

    def is_empty(self) -> bool:
        return self._first.is_empty()

    def narrowed(self, condition: Condition) -> Table:
        def statistics(name: str) -> pa.Array | None:
            key = matching_column(self.columns, name)
            if key is None or key not in self.partition_columns:
                return None
            return pa.array([_partitions(place, self._root).get(key) for place in self.files], pa.string())

        narrow = copy.copy(self)
        needed = possible(condition, len(self.files), statistics)
        narrow.files = dict(itertools.compress(self.files.items(), needed))
        narrow.size = narrow.most_parts = read_cost(list(narrow.files.values()))
        narrow._condition = condition
        return narrow

    def _stored(self, wanted: Sequence[int]) -> list[int]:
        return [column for column in wanted if column < len(self._first.columns)] or [0]

    def _with_keys(self, place: Location, wanted: Sequence[int], stored: list[pa.Array]) -> list[pa.Array]:
        cells = dict(zip(self._stored(wanted), stored, strict=True))
        values = _partitions(place, self._root)
        for column in set(wanted) - set(cells):
            cells[column] = pa.repeat(
                pa.scalar(values.get(self.columns[column]), pa.string()), len(stored[0])
            )
        return [cells[column] for column in wanted]

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return self._with_keys(self._place, wanted, self._first.sample(self._stored(wanted)))

    def _read_file(
        self, place: Location, wanted: Sequence[int], tally: Tally, part: int, parts: int
    ) -> Iterator[Rows]:
        stored = self._stored(wanted)
        names = tuple(self.columns[column] for column in stored) if self.header else ()
        try:
            table = (
                self._first
                if place == self._place
                else open_file(place, self.files[place], replace(self._hints, names=names))
            )
        except EmptyFileError:
            return
        if table is not self._first:
            table.name = place.absolute.removeprefix(self._root).lstrip("/")
            tally.warnings |= {kind: text for kind, text in table.warnings.items() if kind != "header"}
        stored = same_columns(self._first, table, stored, self._hints.positions, tally)
        tally.counts["repeated_headers"] += part == 0 and table.header and not self.header
        table = table.narrowed(self._condition) if self._condition else table
        for rows in table.read(stored, tally, part, parts):
            yield Rows(self._with_keys(place, wanted, rows.columns), rows.where)

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        places = list(self.files)
        for file, cut, cuts in stretches(list(self.files.values()), part, parts):
            yield from self._read_file(places[file], wanted, tally, cut, cuts)


def _partitions(place: Location, root: str) -> dict[str, str | None]:
    """The columns that Spark and Hive keep in folder names, as `key=value`."""
    values = partition_values(place.parent.absolute.removeprefix(root).split("/"))
    return {key: None if value == HIVE_NULL else value for key, value in values.items()}


def same_columns(
    first: Table, other: Table, wanted: Sequence[int], positions: Collection[int], tally: Tally
) -> list[int]:
    """The columns of `other` for those `wanted` of `first`. Options gave `positions` by number.

    Columns are matched by name. One that an option gave by number, such as 2, is the second of each file,
    unless a file has the names of `first` in another order: then it is matched by name too.
    """
    by_number = [column for column in wanted if column in positions and column < len(other.columns)]
    if not (first.header and other.header):
        if len(other.columns) != len(first.columns) and len(by_number) < len(wanted):
            raise InputError(
                f"{other.name} has {len(other.columns)} columns and {first.name} has {len(first.columns)}. "
                "Name files of one layout, or give each column as a position."
            )
        if first.header and by_number and "header" in other.warnings:
            tally.warnings["header"] = other.warnings["header"]
        return list(wanted)
    if other.columns == first.columns:
        return list(wanted)
    has_the_names = {folded(first.columns[column]) for column in wanted} <= set(map(folded, other.columns))
    found = [
        column
        if column in by_number and not has_the_names
        else find_column(other, first.columns[column], f"the rows that go with those of {first.name}")
        for column in wanted
    ]
    if moved := [
        column for column, at in zip(wanted, found, strict=True) if column in by_number and at != column
    ]:
        tally.warnings["order"] = (
            f"{other.name} has the columns {listed(first, moved)} of {first.name} in other positions, and "
            "they are matched by name. Give their names in place of positions to confirm that."
        )
    return found
