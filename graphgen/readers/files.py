"""From a path, a folder or a pattern to one table. A file's content decides its format."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, suggest
from graphgen.readers.formats import open_file, split_name
from graphgen.readers.names import find_column
from graphgen.readers.table import (
    EmptyFileError,
    Hints,
    Rows,
    Table,
    Tally,
)
from graphgen.storage.locations import Location

_SHEET = re.compile(r"(.*\.xls[xm])#(.+)", re.IGNORECASE)
_PATTERN = re.compile(r"[*?[]")
_OPENING_COST = 1 << 18  # opening a file takes about as long as reading this many bytes

Files = dict[Location, int]  # with their sizes


def stem(path: str) -> str:
    """What a list of ids is named after: its sheet, its table, or its file without extensions."""
    if sheet := _SHEET.fullmatch(path):
        return sheet[2]
    if path.startswith(CATALOG):
        return path.removeprefix(CATALOG).rpartition(".")[2].strip("`")
    place = Location.of(path)
    name = split_name(place.name)[0]
    return name if place.exists() else _PATTERN.split(name)[0].rstrip("-_. ") or place.parent.name


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def _matching(place: Location) -> list[Location]:
    if place.exists():
        return [place]
    if not _PATTERN.search(place.absolute):
        return []
    folders = [folder for folder in _matching(place.parent) if folder.is_folder()]
    if place.name == "**":
        return folders + [each for folder in folders for each in _inside(folder, folders=True)]
    return [
        each
        for folder in folders
        for each in folder.listing()
        if each.name == place.name or (fnmatch.fnmatchcase(each.name, place.name) and not _hidden(each.name))
    ]


def _inside(folder: Location, folders: bool = False) -> Files:
    found = {}
    for place, info in folder.listing(recursive=True).items():
        steps = place.absolute.removeprefix(folder.absolute).split("/")
        if {"_delta_log", ".hoodie"} & set(steps) or place.name.endswith(".metadata.json"):
            raise InputError(
                f"{folder} holds a Delta, Iceberg or Hudi table, whose files include deleted rows. "
                f"Name it through Spark's catalog, as {CATALOG}NAME."
            )
        if info.is_file != folders and not any(map(_hidden, steps)):
            found[place] = info.size
    return found


def _missing(place: Location) -> InputError:
    if _PATTERN.search(place.absolute):
        return InputError(f"no file matches {place}. Check the pattern.")
    beside = [each.name for each in place.parent.listing()] if place.parent.is_folder() else []
    near = suggest(place.name, beside)
    return InputError(f"{place} does not exist. {near if near.startswith('Did') else 'Check the path.'}")


def list_files(path: str) -> Files:
    """The data files that a path, a folder or a pattern stands for, in name order."""
    sheet = _SHEET.fullmatch(path)
    place = Location.of(sheet[1] if sheet else path)
    matches = _matching(place)
    if not matches:
        raise _missing(place)
    files: Files = {}
    for match in matches:
        info = match.info()
        if not info.is_file and not match.is_folder():
            raise InputError(f"{match} is a pipe or a device, which tasks cannot read. Save it to a file.")
        files |= {match: info.size} if info.is_file else _inside(match)
    if not files:
        raise InputError(f"{place} holds no data files. Check the path.")
    return dict(sorted(files.items()))


def _partitions(place: Location, root: str) -> dict[str, str | None]:
    """The columns that Spark and Hive keep in folder names, as `key=value`."""
    steps = [step.partition("=") for step in place.parent.absolute.removeprefix(root).split("/")]
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, equals, value in steps
        if equals
    }


class FileSet(Table):
    """Many files as one table. The driver opens only `first`; tasks match the others to it by name."""

    def __init__(
        self, name: str, root: str, files: Files, first: tuple[Location, Table], hints: Hints
    ) -> None:
        self._place, self._first = first
        self._root, self._files = root, files
        self._keys = [key for key in _partitions(self._place, root) if key not in self._first.columns]
        super().__init__(name, self._first.columns + self._keys)
        self.header, self.typed, self.directed = self._first.header, self._first.typed, self._first.directed
        self.separator, self.warnings = self._first.separator, self._first.warnings
        self.choices = self._first.choices
        self.size = self.most_parts = sum(files.values()) + _OPENING_COST * len(files)
        self._hints = replace(hints, separator=self.separator if self.header else hints.separator)

    def is_text(self, column: int) -> bool:
        return column >= len(self._first.columns) or self._first.is_text(column)

    def is_empty(self) -> bool:
        return self._first.is_empty()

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
                else open_file(place, self._files[place], replace(self._hints, names=names))
            )
        except EmptyFileError:
            return
        if table is not self._first:
            table.name = place.absolute.removeprefix(self._root).lstrip("/")
            tally.warnings |= {kind: text for kind, text in table.warnings.items() if kind != "header"}
        if self.header and table.header and table.columns != self._first.columns:
            stored = [find_column(table, name, f"the rows of {self.name}") for name in names]
        elif len(table.columns) != len(self._first.columns):
            raise InputError(
                f"{table.name} has {len(table.columns)} columns and {self._first.name} has "
                f"{len(self._first.columns)}. Name files of one layout, with a pattern if need be."
            )
        tally.counts["repeated_headers"] += part == 0 and table.header and not self.header
        for rows in table.read(stored, tally, part, parts):
            yield Rows(self._with_keys(place, wanted, rows.columns), rows.where)

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        """A part is a stretch of the files laid end to end. A large file is cut; a small one is not."""
        total, before = self.size, 0
        for place, size in self._files.items():
            cost = size + _OPENING_COST
            cuts = max(1, round(cost * parts / total))
            for cut in range(cuts):
                if (before + cost * (2 * cut + 1) // (2 * cuts)) * parts // total == part:
                    yield from self._read_file(place, wanted, tally, cut, cuts)
            before += cost


def open_files(path: str, hints: Hints) -> Table:
    files = list_files(path)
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
    if first[1].vertices:
        raise InputError(f"{first[0].name} is a whole graph, and {given} names {len(files)} files. Name one.")
    root = given.absolute if given.exists() else _PATTERN.split(given.absolute)[0].rpartition("/")[0]
    return FileSet(given.name, root, files, first, hints)
