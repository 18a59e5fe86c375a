"""JSON Lines, read in parallel, and JSON documents, read whole."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.readers.end_names import endpoints
from graphgen.readers.formats.documents import as_record, column_of, flattened, graph_table, record_table
from graphgen.readers.formats.header import find_preamble, has_names, is_datum
from graphgen.readers.formats.json_graphs import graph_document
from graphgen.readers.names import IDS, folded
from graphgen.readers.readings import Reading, Remarks, choose_reading
from graphgen.readers.table import EmptyFileError, Hints, Rows, Table, Tally, WholeTable, excerpt
from graphgen.readers.text import Lines, TextFile, lines_of, part_blocks, split_lines

_NOT_A_RECORD = r"^\s*(?:(?:#|//|```).*\n)?$"
_SPACE = re.compile(r"(?:\s+|(?:#|//|```).*)*")


def open_json(file: TextFile, hints: Hints) -> Table:
    try:
        if _is_lines(file, hints):
            table: Table = JsonLinesTable(file)
        elif graph := graph_document(file.name, document := _document(file), hints):
            table = graph
        elif isinstance(document, dict):
            table = _object_table(file.name, document, hints)
        else:
            table = _list_table(file.name, document if isinstance(document, list) else [document], hints)
    except RecursionError:
        raise _too_deep(file.name) from None
    if not table.columns:
        raise EmptyFileError(file.name)
    return table


def _is_lines(file: TextFile, hints: Hints) -> bool:
    lines = [
        line
        for line in file.head().decode(errors="replace").split("\n")
        if not re.match(_NOT_A_RECORD, line + "\n")
    ]
    if not lines:
        raise EmptyFileError(file.name)
    try:
        first = json.loads(lines[0])
    except ValueError:
        return False
    if len(lines) > 1:
        return True
    lone = isinstance(first, dict) and not all(isinstance(value, dict | list) for value in first.values())
    return lone and _are_columns(list(first), hints)


class JsonLinesTable(Table):
    def __init__(self, file: TextFile) -> None:
        self._file = file
        lines = self._data(split_lines(file.head(), file), Tally())
        records = self._records(lines)
        self._head = record_table(file.name, records, "line", lines.numbers.tolist())
        super().__init__(file.name, self._head.columns)
        self.header = lines.text[0].as_py().decode().lstrip().startswith("{")
        self.size = file.size
        self.most_parts = file.size if file.splittable else 1
        # Arrow does not find a nested field by its dotted name.
        self._types = [
            None if "." in key else _arrow_type([record.get(key) for record in records])
            for key in self.columns
        ]

    @staticmethod
    def _data(lines: Lines, tally: Tally) -> Lines:
        keep = lines.initials == ord("{")
        if not keep.all():
            keep = ~lines.matches(_NOT_A_RECORD)
            blank = lines.matches(r"^\s*$").sum()
            tally.counts.update(blank_lines=blank, comment_lines=(~keep).sum() - blank)
        return lines.only(keep)

    def _records(self, lines: Lines) -> list[dict[str, Any]]:
        """Parse each line into a flat record."""
        records = []
        for row, line in enumerate(lines.text.to_pylist()):
            try:
                records.append(flattened(as_record(_DECODER.decode(line.decode()))))
            except RecursionError:
                raise _too_deep(lines.where(row)) from None
            except UnicodeDecodeError:
                raise self._file.not_utf8(lines.where(row), line) from None
            except ValueError as error:
                raise _invalid(lines.where(row), error) from None
        return records

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return self._head.sample(wanted)

    def _by_arrow(self, lines: Lines, wanted: Sequence[int]) -> list[pa.Array] | None:
        """The wanted columns of a block, or None if it does not fit the types of the first lines."""
        types = {self.columns[at]: self._types[at] for at in wanted}
        if not self.header or None in types.values():
            return None
        try:
            table = arrow_json.read_json(
                pa.BufferReader(lines.data),
                arrow_json.ReadOptions(use_threads=False, block_size=lines.data.size + 1),
                arrow_json.ParseOptions(pa.schema(types), unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
        except pa.ArrowInvalid:
            return None
        columns = [whole(table[self.columns[at]]) for at in wanted]
        plain = [
            each
            if pa.types.is_integer(each.type) or pa.types.is_floating(each.type)
            else pc.utf8_trim_whitespace(each.cast(pa.string()))
            for each in columns
        ]
        return plain if table.num_rows == len(lines) else None

    def _by_python(self, lines: Lines, wanted: Sequence[int]) -> list[pa.Array]:
        """The wanted columns of a block where a field changes type, or a faulty line must be named."""
        records = [{key.strip(): value for key, value in each.items()} for each in self._records(lines)]
        return [column_of([record.get(self.columns[at]) for record in records], self.name) for at in wanted]

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        start, blocks = part_blocks(self._file, part, parts, lambda line: True)
        for lines in lines_of(blocks, self._file, start):
            if len(lines := self._data(lines, tally)):
                yield Rows(self._by_arrow(lines, wanted) or self._by_python(lines, wanted), lines.where)


def _arrow_type(values: list[Any]) -> pa.DataType | None:
    """The type under which Arrow can parse a field, if its first values agree on one."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {_Number}:
        return pa.int64() if all(value.lstrip("-").isdigit() for value in values if value) else pa.float64()
    return pa.string() if kinds == {str} else pa.bool_() if kinds == {bool} else None


def _document(file: TextFile) -> Any:
    """The file's value, or the list of them where several follow one another as `jq` prints them."""
    text = file.whole("a JSON document")
    values = []
    at = 0
    try:
        while (at := _SPACE.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = _DECODER.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        raise _invalid(f"line {error.lineno} of {file.name}, at character {error.colno},", error) from None
    except ValueError as error:
        raise _invalid(file.name, error) from None
    return values[0] if len(values) == 1 else values


def _list_table(name: str, items: list[Any], hints: Hints) -> Table:
    if not items:
        raise EmptyFileError(name)
    table = record_table(name, [as_record(item) for item in items], "item")
    if isinstance(items[0], dict):
        return table
    rows = [[str(cell) for cell in as_record(item).values()] or [""] for item in items[:200]]
    preamble = find_preamble(name, rows, hints)
    if preamble.names is None or len(preamble.names) != len(table.columns):
        table.header = False
        return table
    places = range(preamble.start + 1, len(items) + 1)
    return WholeTable(
        name, preamble.names, [cells[preamble.start :] for cells in table.cells], "item", places
    )


def _object_table(name: str, document: dict[str, Any], hints: Hints) -> Table:
    if not document:
        raise EmptyFileError(name)
    lists = {folded(key): value for key, value in document.items() if isinstance(value, list)}
    tables = [value for value in lists.values() if value and isinstance(value[0], dict | list)]
    if len(tables) == 1 and len(lists) <= 3:  # rows inside an envelope
        [rows] = tables
        has_header = "columns" in lists and isinstance(rows[0], list)
        return _list_table(name, [lists["columns"], *rows] if has_header else rows, hints)
    if tables:
        raise InputError(
            f'{name} has lists of records under several keys. Keep one, or name the edges "edges".'
        )
    if _are_columns(list(document), hints):  # a column under each key, as pandas writes by default
        columns = {key: as_record(value) for key, value in document.items()}
        keys = dict.fromkeys(row for cells in columns.values() for row in cells)
        return record_table(
            name, [{key: cells.get(row) for key, cells in columns.items()} for row in keys], "row"
        )
    return _map_table(name, document, hints)


def _are_columns(keys: list[str], hints: Hints) -> bool:
    """Whether an object's keys are the names of fields, and not vertices."""
    if hints.role == "edges":
        return has_names(keys[:100], hints) or None not in endpoints(keys[:100], range(len(keys[:100])))
    return has_names(keys[:100], hints) or (len(keys) <= 100 and not set(IDS).isdisjoint(map(folded, keys)))


def _map_table(name: str, mapped: dict[str, Any], hints: Hints) -> Table:
    """The table of an object whose keys are vertices, each with its attributes or its neighbours."""
    if hints.role == "edges":
        if (odd := _odd_key(mapped)) is not None:
            raise InputError(
                f"{name} is JSON of a layout that is not known: {excerpt(odd)} is neither a list of nodes or "
                "edges nor a vertex with its neighbours. Save it as node-link JSON, GraphML or an edge list."
            )
        edges = [
            {**(data if isinstance(data, dict) else {"weight": data}), "source": source, "target": target}
            for source, near in mapped.items()
            for target, data in (
                near.items() if isinstance(near, dict) else ((each, {}) for each in as_record(near).values())
            )
        ]
        return graph_table(name, [{"id": vertex} for vertex in mapped], edges, None, hints)
    remarks = Remarks(hints.has_options)
    if _holds_sets(name, mapped, hints, remarks):
        members = column_of(list(mapped.values()), name)
        names = column_of(list(mapped), name).take(pc.list_parent_indices(members))
        sets = WholeTable(name, ["id", "attribute"], [members.flatten(), names], "member")
        sets.add_remarks(remarks)
        return sets
    if not any(isinstance(value, dict) for value in mapped.values()):
        column = (
            "attribute"
            if any(isinstance(value, list) for value in mapped.values())
            else name.partition(".")[0]
        )
        return WholeTable(
            name, ["id", column], [column_of(list(each), name) for each in (mapped, mapped.values())], "key"
        )
    if not all(value is None or isinstance(value, dict) for value in mapped.values()):
        raise InputError(f"{name} maps some ids to objects and others not. Give every id the same form.")
    if hints.names:
        return record_table(
            name, [{**(fields or {}), "id": key} for key, fields in mapped.items()], "key", first=["id"]
        )
    rows = [
        (key, attribute, value, place)
        for place, (key, fields) in enumerate(mapped.items(), 1)
        for attribute, value in list(_attribute_rows(fields or {})) or [(None, None)]
    ]
    *cells, places = zip(*rows, strict=True)
    return WholeTable(
        name, ["id", "attribute", "value"], [column_of(each, name) for each in cells], "key", places
    )


def _odd_key(mapped: dict[str, Any]) -> str | None:
    """A key that a map of vertices to their neighbours would not have, since its edges are all alike."""
    inner = [data for near in mapped.values() if isinstance(near, dict) for data in near.values()]
    are_all_lists = all(isinstance(data, list) for data in inner)
    for key, near in mapped.items():
        lists = (
            [name for name, data in near.items() if isinstance(data, list)] if isinstance(near, dict) else []
        )
        if (
            isinstance(near, bool)
            or (lists and not are_all_lists)
            or {"nodes", "edges", "links"} & set(lists)
        ):
            return key
    return None


def _holds_sets(name: str, mapped: dict[str, Any], hints: Hints, remarks: Remarks) -> bool:
    """Whether each key names a set of vertices, where it usually is a vertex with its labels."""
    if not all(isinstance(value, list) for value in mapped.values()):
        return False
    members = (str(each) for value in list(mapped.values())[:200] for each in value)
    fits = (
        hints.ids.isdisjoint(mapped) and not hints.ids.isdisjoint(members) and not all(map(is_datum, mapped))
    )
    usual = Reading(
        False,
        "each key is a vertex",
        Option("attributes_format", "json"),
        "its keys are no vertices" if fits else None,
    )
    sets = Reading(
        True,
        "each key names a set of vertices",
        Option("attributes_format", "named-sets"),
        None if fits else "its members are no vertices",
    )
    return hints.format == "named-sets" or (
        not hints.format and not hints.is_table and choose_reading(name, usual, [sets], remarks)
    )


def _attribute_rows(fields: dict[str, Any]) -> Iterator[tuple[str | None, Any]]:
    """The attributes in one vertex's object. A number or a truth value is a value, and text is a label."""
    for key, value in flattened(fields).items():
        if value is None or isinstance(value, _Number | bool):
            yield key, value
        else:
            yield from (
                (f"{key}={str(each).strip()}", 1) for each in (value if isinstance(value, list) else [value])
            )


class _Number(str):
    """A number as it was written, so that a long id keeps every digit."""


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise ValueError(f"the key {excerpt(key)} comes twice in one object")
            seen.add(key)
    return found


_DECODER = json.JSONDecoder(
    parse_int=_Number, parse_float=_Number, parse_constant=_Number, object_pairs_hook=_unique
)


def _too_deep(where: str) -> InputError:
    return InputError(f"{where} is nested too deeply to be read as a table.", fix="Check the file.")


def _invalid(where: str, error: Exception) -> InputError:
    cause = error.msg if isinstance(error, json.JSONDecodeError) else str(error)
    return InputError(f"{where} is not valid JSON: {cause[0].lower()}{cause[1:]}. Mend it there.")
