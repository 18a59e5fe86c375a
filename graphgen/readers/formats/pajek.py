"""Pajek, read whole. A vertex is named by its label, or by its number where labels are missing or repeat.

networkx reads the vertices. It passes over *Arcslist and takes *Arcs after *Edges for more edges, so the
sections of numbers are cut here, as other lists are.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.readers.formats.documents import (
    column_of,
    is_key,
    named_by,
    record_table,
    with_directions,
    with_nodes,
)
from graphgen.readers.formats.numbered import checked_indices
from graphgen.readers.formats.ragged import ListDialect, separator_of
from graphgen.readers.table import Hints, Table, Tally, WholeTable, excerpt
from graphgen.readers.text import Lines, TextFile, split_lines

MAX_SECTIONS = 1000
MAX_VERTICES = 10_000_000
_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")


class _Section(NamedTuple):
    kind: str
    words: list[str]  # the rest of its first line
    where: str
    lines: Lines
    dialect: ListDialect


class _Edges(NamedTuple):
    sources: pa.Array
    targets: pa.Array
    weights: pa.Array
    line_numbers: pa.Array
    are_arcs: pa.Array


def open_pajek(file: TextFile, hints: Hints) -> Table:
    networks = []
    values = {}
    edge_sections = []
    owner = None  # the name of the partition or vector that the next *Vertices belongs to
    for section in _sections(file):
        if section.kind == "vertices" and owner:
            values[owner] = section
        elif section.kind == "vertices":
            networks.append(section)
        elif section.kind in _EDGE_SECTIONS:
            edge_sections.append(section)
        elif section.kind in ("network", "partition", "vector"):
            owner = None if section.kind == "network" else " ".join(section.words) or section.kind
        elif len(section.lines):
            raise InputError(
                f"{section.where} starts the section {excerpt('*' + section.kind)}, which is not read.",
                fix="Remove it.",
            )
    if len(networks) != 1:
        raise InputError(f"{file.name} holds {len(networks)} Pajek networks. Save one in a file.")
    count, first_mode = _size(networks[0])
    nodes = _node_table(file.name, networks[0], count, values)
    parts = [_edges(section, count, first_mode) for section in edge_sections if len(section.lines)]
    table = with_nodes(_edge_table(file.name, parts), nodes)
    if is_key(nodes.cells[nodes.columns.index("label")]):
        table = named_by(table, "label")
    elif pc.count(nodes.cells[nodes.columns.index("label")]).as_py():
        table.notes.append(
            f"the labels of {file.name} repeat or are missing, so its vertices go by their numbers."
        )
    return table if hints.role == "edges" else table.nodes or nodes


def _sections(file: TextFile) -> Iterator[_Section]:
    lines = ListDialect(" ").data(split_lines(file.whole("Pajek").encode(), file), Tally())
    starts = [*np.flatnonzero(lines.matches(r'^[ \t"]*\*')), len(lines)]
    if len(starts) > MAX_SECTIONS:
        raise InputError(f"{file.name} has over {MAX_SECTIONS:,} sections, the limit for Pajek. Join them.")
    for start, stop in pairwise(starts):
        kind, *words = re.findall(r'[^\s,;|"*]+', lines.text[start].as_py().decode()) or [""]
        body = Lines(lines.text[start + 1 : stop], lines.numbers[start + 1 : stop], file)
        dialect = ListDialect(separator_of([line.decode() for line in body.text[:50].to_pylist()]))
        yield _Section(kind.lower(), words, lines.where(start), body, dialect)


def _size(section: _Section) -> tuple[int, int]:
    sizes = [int(word) for word in section.words[:2] if word.isascii() and word.isdigit() and len(word) < 19]
    if not sizes or sizes[0] > MAX_VERTICES:
        raise InputError(
            f"{section.where} must give the number of vertices, which is at most {MAX_VERTICES:,} for Pajek. "
            "Mend the line, or save the graph as an edge list."
        )
    return sizes[0], sum(sizes[1:])


def _node_table(name: str, vertices: _Section, count: int, values: dict[str, _Section]) -> WholeTable:
    fields = _vertex_fields(vertices, count)
    listed = record_table(name, list(fields.values()), "vertex", first=["id", "label"])
    numbers = pa.array(np.arange(1, count + 1))
    places = pc.index_in(numbers, pa.array(list(fields), pa.int64()))
    columns = {"id": numbers.cast(pa.string()), "number": numbers.cast(pa.string())}
    columns |= {
        field: cells.take(places) for field, cells in zip(listed.columns[1:], listed.cells[1:], strict=True)
    }
    for field, section in values.items():
        if len(section.lines) != count:
            raise InputError(
                f"{section.where} is followed by {len(section.lines):,} values for {count:,} vertices.",
                fix="Mend it.",
            )
        columns[field] = (
            section.dialect.cells(section.lines).at(0, count) if count else pa.array([], pa.string())
        )
    return WholeTable(name, list(columns), list(columns.values()), "vertex")


def _vertex_fields(section: _Section, count: int) -> dict[int, dict[str, Any]]:
    """The fields of the vertices that have a line.

    networkx is given each one's number as its label, since it would merge those whose labels are the same.
    """
    if not len(section.lines):
        return {}
    rows = section.dialect.rows(section.lines)
    numbers = checked_indices(
        pa.array([row[0] if row else None for row in rows], pa.string()), count, section.lines.where
    )
    numbered = dict(zip(numbers.to_pylist(), rows, strict=True))
    lines = [shlex.join([str(number), str(number), *row[2:]]) for number, row in numbered.items()]
    parsed = nx.parse_pajek([f"*vertices {len(lines)}", *lines])
    return {
        number: {**parsed.nodes[str(number)], "label": row[1] if len(row) > 1 else None}
        for number, row in numbered.items()
    }


def _edges(section: _Section, count: int, first_mode: int) -> _Edges:
    """The edges of a section. `first_mode` is the size of a bipartite graph's first side, or 0."""
    lines = section.lines
    cells = section.dialect.cells(section.lines)
    if section.kind == "matrix":
        cells = cells.only(~np.asarray(pc.match_substring_regex(cells.text, r"^-?0*[.,]?0*$")))
        owners = cells.lines
        weights = cells.text
        sources = pa.array(owners + 1)
        targets = pa.array(cells.places + 1 + first_mode)
    elif section.kind.endswith("list"):
        members = cells.only(cells.places > 0)
        owners = members.lines
        weights = pa.nulls(len(members.lines), pa.string())
        sources = cells.at(0, len(lines)).take(owners)
        targets = members.text
    else:
        owners = np.arange(len(lines))
        sources, targets, weights = (cells.at(place, len(lines)) for place in range(3))
        weights = pc.if_else(pc.match_substring_regex(weights, r"^[-+.\d]"), weights, None)  # else a drawing
    ends = [checked_indices(each, count, lambda row: lines.where(owners[row])) for each in (sources, targets)]
    is_arc = not section.kind.startswith("edges")
    return _Edges(*ends, weights, pa.array(lines.numbers[owners]), pa.repeat(is_arc, len(owners)))  # type: ignore[call-arg]


def _edge_table(name: str, parts: list[_Edges]) -> WholeTable:
    if not parts:
        return WholeTable(name, ["source", "target"], [column_of([], name)] * 2, "line")
    edges = _Edges(*map(pa.concat_arrays, zip(*parts, strict=True)))
    cells = [edges.sources.cast(pa.string()), edges.targets.cast(pa.string()), edges.weights.fill_null("1")]
    width = 2 + (edges.weights.null_count < len(edges.weights))
    table = WholeTable(
        name, ["source", "target", "weight"][:width], cells[:width], "line", edges.line_numbers
    )
    return with_directions(table, np.asarray(edges.are_arcs))
