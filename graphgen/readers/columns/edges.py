"""Which columns of a table are the edges, and their rows as `src`, `dst` and `weight`.

The driver chooses the columns, and warns of what the first rows suggest: unused weights, lists in a cell, or
two kinds of thing whose ids would merge. Tasks then convert the rows with `EdgeColumns`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, set_off
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, together
from graphgen.readers import end_names, names
from graphgen.readers.columns.cells import Ids, as_text, is_among, warn_of_null_words
from graphgen.readers.columns.ends import edge_ends
from graphgen.readers.columns.evidence import EvidenceColumns, evidence_columns, place_among, time_column
from graphgen.readers.columns.lists import list_of_sources
from graphgen.readers.columns.numbers import Numbers, looks_numeric
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.columns.times import Times
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT, with_type
from graphgen.readers.params import ImportParams
from graphgen.readers.table import SAMPLE_ROWS, Conversion, Rows, Table, Tally, excerpt

# Neo4j has :START_ID(Person), and LDBC has Person.id.
_DECLARED = re.compile(r".*:(?:START|END)_ID\((\w+)\)|([A-Z]\w*)\.id(?:\.\d)?")
_THINGS = re.compile(
    r"product|item|movie|film|book|song|track|album|artist|tag|device|card|merchant|shop|store|business|paper"
    r"|article|group|forum|post|page|course|game|app|video|job|skill|gene|disease|drug|hashtag|repo|project"
    r"|event|order|sku|category|topic|keyword|word|document|company"
)
# A vertex's part in a relation says nothing of its kind.
_ROLES = re.compile(
    "|".join((*names.SOURCES, *names.TARGETS))
    + r"|start|end|head|tail|subject|object|left|right|first|second|other|counter\w*|party|peer"
    r"|partner|friend"
    r"|contact|neighbou?r|parent|child|father|mother|spouse|manager|boss|supervisor|mentor|refer\w+|invite[er]"
    r"|follow\w+|trust\w+|rate[er]|related|linked|similar|next|prev\w*|old|new|orig\w*|bene\w*|debi?t\w*"
    r"|credit\w*|lender|borrower|buyer|seller|winner|loser|home|away|repl\w+|mentioned|\w"
)

_DIRECTED = Option("directed", True)
_TWO_WAY = ("undirected", "mutual")


def edge_columns(table: Table, params: ImportParams) -> EdgeColumns:
    """Choose the columns of an edge table. Warnings and notes are added to the table."""
    weight = None if params.weight is None else names.find_column(table, params.weight, Option("weight"))
    filled = names.filled_columns(table) if None in (params.src, params.dst) else range(len(table.columns))
    free = [column for column in filled if column not in (weight, time_column(table, params))]
    ends = edge_ends(table, params, free)
    wanted = [*ends] if weight is None else [*ends, weight]
    if len(set(wanted)) < len(wanted):
        twice = names.column_label(table, max(wanted, key=wanted.count))
        raise InputError(
            f"column {twice} of {table.name} is named twice.",
            fix=("Give ", Option("src"), ", ", Option("dst"), " and ", Option("weight"), " one each."),
        )
    rest = [column for column in free if column not in ends]
    if weight is None:
        _note_unused_weights(table, [each for each in rest if each not in evidence_columns(table, params)])
    if not params.types:
        _check_id_spaces(table, ends)
    _warn_of_lists(table, ends)
    directions = _direction_column(table, rest)
    _tell_direction(table, params, directions)
    weights = None if weight is None else Numbers.of(table, weight, params.decimal)
    two_way_at = place_among(wanted, directions) if directions is not None and params.directed else None
    evidence = EvidenceColumns.of(table, params, wanted)
    return EdgeColumns(
        wanted,
        Ids.of(table, ends, IdRules.of(params)),
        weights,
        (params.src_type, params.dst_type),
        mirrored=table.symmetric and (params.directed or params.src_type != params.dst_type),
        two_way_at=two_way_at,
        lone_vertices=table.lone_vertices,
        evidence=evidence,
    )


@dataclass(frozen=True)
class EdgeColumns(Conversion):
    """The conversion of rows to edges. A row that names a vertex alone comes in a batch with only `id`."""

    prefix = ""
    wanted: list[int]  # src and dst, and then those in use of the weight, the direction and the others
    ids: Ids
    weights: Numbers | None
    types: tuple[str | None, str | None]
    mirrored: bool = False  # every row stands for both directions
    two_way_at: int | None = None  # the place among `wanted` of the column that says which rows do
    lone_vertices: bool = False
    factor: float | None = None  # multiplies the weights, which are 1 without a column; None does not
    day_factors: DayFactors | None = None
    evidence: EvidenceColumns | None = None

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        if self.lone_vertices and rows.columns[1].null_count:
            is_lone = np.asarray(pc.is_null(rows.columns[1]))
            lone = self.ids.read(rows.taken(np.flatnonzero(is_lone), [0]), 0, tally)
            yield pa.record_batch({"id": with_type(lone, self.types[0])})
            if is_lone.all():
                return
            rows = rows.taken(np.flatnonzero(~is_lone), range(len(rows.columns)))
        yield from self._edges(rows, tally)

    def _edges(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        ids = [self.ids.read(rows, at, tally) for at in (0, 1)]
        for each in () if self.ids.rules.are_confirmed else ids:
            warn_of_null_words(each, rows, tally)
        edges = {"src": with_type(ids[0], self.types[0]), "dst": with_type(ids[1], self.types[1])}
        if self.weights:
            edges["weight"] = self.weights.read(rows, 2)
            _check_weights(rows, edges)
        decay = self.day_factors.row_factors(rows, tally) if self.day_factors else 1.0
        if self.factor is not None:
            own = np.asarray(edges["weight"]) if self.weights else np.ones(len(edges["src"]))
            edges["weight"] = pa.array(own * (self.factor * decay))
        if self.evidence:
            edges |= self.evidence.read(rows)
        tally.counts["rows"] += len(edges["src"])
        yield pa.record_batch(edges)
        if self.mirrored:  # the matrix has a cell for the way back, whose row and column keep their types
            back = {"src": with_type(ids[1], self.types[0]), "dst": with_type(ids[0], self.types[1])}
            yield pa.record_batch(edges | back).filter(_differ(*ids))
        elif self.two_way_at is not None:
            words = pc.utf8_lower(as_text(rows.columns[self.two_way_at], "the column of directions"))
            back = pa.record_batch({**edges, "src": edges["dst"], "dst": edges["src"]})
            yield back.filter(pc.and_(is_among(words, _TWO_WAY), _differ(edges["src"], edges["dst"])))


@dataclass(frozen=True)
class DayFactors:
    """The factor by which each day's weights are multiplied, for a table that holds several days."""

    times: Times
    at: int  # the place of the dates among the wanted columns
    factors: Mapping[date, float]

    def row_factors(self, rows: Rows, tally: Tally) -> Array:
        coded = pc.dictionary_encode(self.times.read(rows, self.at).cast(pa.date32()))
        days = coded.dictionary.to_pylist()
        tally.days.update(days)
        return np.array([self.factors[day] for day in days])[np.asarray(coded.indices)]


def _differ(one: pa.Array, other: pa.Array) -> pa.Array:
    return (
        pc.not_equal(one, other) if one.type == other.type else pc.not_equal(one.cast(TEXT), other.cast(TEXT))
    )


def _check_weights(rows: Rows, edges: dict[str, pa.Array]) -> None:
    weights = np.asarray(edges["weight"])
    present = np.asarray(pc.and_(pc.is_valid(edges["src"]), pc.is_valid(edges["dst"])))
    if len(bad := np.flatnonzero(present & ~((weights >= 0) & (weights < np.inf)))):
        row = int(bad[0])
        cell = rows.columns[2][row].as_py()
        weight = "no weight" if cell in (None, "") else f"the weight {excerpt(cell)}"
        src, dst = (set_off(edges[end][row]) for end in ("src", "dst"))
        raise InputError(
            f"{rows.where(row)} has {weight} for the edge from {src} to {dst}.",
            fix=(
                "Weights must be finite and not negative: mend the row, or leave out ",
                Option("weight"),
                ".",
            ),
        )


def _note_unused_weights(table: Table, rest: list[int]) -> None:
    column = names.usual(table.columns, names.WEIGHTS, rest)
    if not table.header and rest[:1] == [2] and len(table.columns) <= 4 and looks_numeric(table, 2):
        column = 2
    if column is not None:
        label = names.column_label(table, column)
        unused = f"column {label} of {table.name} looks like weights, which are not used."
        weight = Option("weight", names.as_argument(table, column))
        table.notes.append(Message(unused, fix=("Pass ", weight, " to use them.")))


def _check_id_spaces(table: Table, ends: tuple[int, int]) -> None:
    """Refuse if the header declares two spaces that share an id. Warn if its names only suggest two."""
    if not table.header or table.nodes:
        return
    declared = [_DECLARED.fullmatch(table.columns[end]) for end in ends]
    is_declared = all(declared)
    kinds = [found[1] or found[2] for found in declared if found] if is_declared else _kinds(table, ends)
    if len(set(kinds)) < 2:
        return
    one, other = profiles_of(table, ends).values()
    shared = one.distinct.filter(pc.is_in(one.distinct, other.distinct))
    columns = " and ".join(names.column_label(table, end) for end in ends)
    types = together(Option("src_type", kinds[0]), Option("dst_type", kinds[1]))
    fix = ("Pass ", types, " to keep them apart.")
    if len(shared):
        merged = f"{kinds[0]} {shared[0]} and {kinds[1]} {shared[0]}"
        if is_declared:
            raise InputError(
                f"the columns {columns} of {table.name} declare two id spaces, and {merged} would be one "
                "vertex.",
                fix=fix,
            )
        table.warnings["spaces"] = Message(
            f"the columns {columns} of {table.name} seem to be different kinds of thing, and their ids "
            f"overlap: {merged} are one vertex.",
            fix=fix,
        )
    elif len(one.cells) >= SAMPLE_ROWS / 10 and (is_declared or _ranges_meet(one, other)):
        table.warnings["spaces"] = Message(
            f"the columns {columns} of {table.name} seem to be different kinds of thing. Their first rows "
            "share no id, but one that both have further on is one vertex.",
            fix=fix,
        )


def _kinds(table: Table, ends: tuple[int, int]) -> list[str]:
    """The nouns of two names such as `customer_id` and `product_id`, or none if they may be of one kind."""
    nouns = [names.nouns_of(table.columns[end]) for end in ends]
    words = [word for each in nouns for word in each]
    are_one_kind = names.are_kindred(table, *ends) or end_names.mirrored_pairs(table.columns, ends)
    if not all(nouns) or are_one_kind or any(map(_ROLES.fullmatch, words)):
        return []
    are_ids = all(names.is_id_name(table.columns[end]) for end in ends)
    return ["_".join(each) for each in nouns] if are_ids or any(map(_THINGS.fullmatch, words)) else []


def _ranges_meet(one: Profile, other: Profile) -> bool:
    """Whether two columns of numbers overlap in range, or may further on, as sorted ids do."""
    if one.kind != "whole" or other.kind != "whole":
        return False
    low, high = sorted((one.numbers, other.numbers), key=lambda numbers: numbers.min())
    return bool(high.min() <= 10 * low.max())


def _warn_of_lists(table: Table, ends: tuple[int, int]) -> None:
    """Warn if the targets seem to be lists, as in the line `1<TAB>2,3,4`."""
    if table.separator is None or len(table.columns) > 2:
        return
    sources, targets = profiles_of(table, ends).values()
    if targets.kind != "whole" and (example := list_of_sources(targets.distinct, sources.distinct)):
        table.warnings["lists"] = Message(
            f"column {names.column_label(table, ends[1])} of {table.name} seems to hold lists, such as "
            f"{excerpt(example)}, and each is taken for one vertex.",
            fix=("Pass ", Option("format", "adjlist"), " to split them."),
        )


def _direction_column(table: Table, rest: list[int]) -> int | None:
    """The column that says of each edge whether it is directed, as Gephi's `Type` does."""
    for column in (each for each in rest if table.header and names.is_named(table, each, names.DIRECTIONS)):
        words = set(pc.utf8_lower(profiles_of(table, [column])[column].distinct[:8]).to_pylist())
        if words and words <= {"directed", *_TWO_WAY}:
            table.directed = table.directed or "directed" in words or None
            return column
    return None


def _tell_direction(table: Table, params: ImportParams, directions: int | None) -> None:
    if table.directed and not params.directed:
        unused = f"{table.name} says that it is directed, and is read as undirected."
        table.notes.append(Message(unused, fix=("Pass ", _DIRECTED, " to keep that.")))
    elif directions is not None and params.directed:
        table.notes.append(f"{table.name} says which of its edges are undirected, and those lead both ways.")
    elif table.directed is False and params.directed and not table.symmetric:
        table.warnings["direction"] = Message(
            f"{table.name} says that it is undirected, so ",
            _DIRECTED,
            " keeps whichever direction each edge happens to be written in.",
        )
