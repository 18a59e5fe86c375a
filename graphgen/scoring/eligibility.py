"""Which vertices may be leads, and which have an edge."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.errors import InputError, suggest
from graphgen.graph.folder import Graph, list_rules
from graphgen.graph.index import Index
from graphgen.graph.marks import mark_listed_vertices
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, log
from graphgen.readers.ids import TEXT
from graphgen.readers.inputs import Input
from graphgen.scoring.layout import Adjacency, Layout
from graphgen.scoring.signals import Signal, read_signals, read_stored_shard, read_together
from graphgen.storage.locations import Location

_TYPE = re.compile(r"([^\W\d][\w -]*):(?!//)")  # "user:" is one, and "http://" is not


class Eligibility(NamedTuple):
    """The vertices that the parameters `only` and `exclude` allow as leads."""

    span: tuple[int, int]  # of the vertices that may be leads
    excluded: Index | None  # marks, of one code
    excluded_count: int

    def allows(self, start: int, stop: int) -> Array:
        """In a task: whether each vertex of a range may be a lead, unless it is black."""
        allowed = np.zeros(stop - start, bool)
        first, last = np.clip(self.span, start, stop) - start
        allowed[first:last] = True
        if self.excluded and start < stop:
            [(vertices, _)] = self.excluded.attribute([0], start, stop)
            allowed[vertices - start] = False
        return allowed


@dataclass(frozen=True)
class ShortlistRules:
    """What a run keeps for its summary, its report and its leads."""

    layout: Layout
    signals: Sequence[Signal]  # by number
    drawn: int  # the most icebergs of a signal that regions are drawn from
    leads: int  # how many of each signal are kept
    eligible: Eligibility


class ShortlistFilter:
    """Tells one task which vertices may enter a shortlist. It reads what it needs when first asked."""

    def __init__(self, rules: ShortlistRules, task_number: int) -> None:
        self._rules = rules
        self._shard = rules.layout.shard_of_task(task_number)
        self._black: dict[int, Array] = {}

    @cached_property
    def _adjacency(self) -> Adjacency:
        return self._rules.layout.adjacency(self._shard)

    @cached_property
    def _allowed(self) -> Array:
        return self._rules.eligible.allows(*self._rules.layout.span(self._shard))

    def has_edges(self, vertices: Array) -> Array:
        return self._adjacency.degrees(vertices) > 0

    def may_lead(self, signal: Signal, vertices: Array) -> Array:
        first, _ = self._rules.layout.span(self._shard)
        return self._allowed[vertices - first] & ~among(self._black_of(signal.number), vertices)

    def _black_of(self, number: int) -> Array:
        if number not in self._black:
            layout = self._rules.layout
            every = self._rules.signals
            signals = next(read_together(every[at] for at in range(number, len(every))))
            found = read_signals(layout.orientation.index, signals, *layout.span(self._shard))
            self._black |= {each.number: black for each, (black, _) in zip(signals, found, strict=True)}
        return self._black[number]


def read_eligibility(
    engine: Engine, graph: Graph, only: str | None, exclude: Input | None, scratch: Location
) -> Eligibility:
    span = _of_type(engine, graph.index, only)
    if exclude is None:
        return Eligibility(span, None, 0)
    return Eligibility(
        span,
        *mark_listed_vertices(
            engine, graph, exclude, Option("exclude"), list_rules(graph.manifest, only), scratch
        ),
    )


def _of_type(engine: Engine, index: Index, name: str | None) -> tuple[int, int]:
    """The vertices whose id starts with `name:`. They are a range, since numbers follow the ids' order."""
    if name is None:
        return 0, index.vertex_count
    if index.id_type != "text":
        raise InputError(
            Option("only", subject=True),
            f' keeps ids such as "{name}:17", and the ids of this graph are all integers.',
            fix="Leave it out.",
        )

    def count(shard: int) -> tuple[int, int, list[str]]:
        ids = index.shard_ids(shard)
        before, inside = (
            pc.sum(each, min_count=0).as_py()
            for each in (pc.less(ids, pa.scalar(f"{name}:", TEXT)), pc.starts_with(ids, f"{name}:"))
        )
        types = pc.struct_field(
            pc.extract_regex(ids[: 0 if inside else len(ids)], "^(?P<type>[^:]+):"), "type"
        )
        return before, inside, pc.unique(types).drop_null()[:20].to_pylist()

    before, inside, types = zip(*engine.map("checking ids", count, range(len(index.shards))), strict=True)
    if not sum(inside):
        known = sorted({each for some in types for each in some})
        raise InputError(
            f'no id starts with "{name}:", as ',
            Option("only", subject=True),
            " asks.",
            fix=suggest(name, known, "types"),
        )
    return sum(before), sum(before) + sum(inside)


def warn_of_types(engine: Engine, index: Index, signals: Sequence[Signal]) -> None:
    """Warn if a signal's black vertices are all of one type, and the graph has another.

    A type is a range of numbers, so the first and the last of each shard tell.
    """

    def types_of(shard: int) -> list[set[str | None]]:
        """Those of the shard's vertices, and then those of each signal's black ones."""
        ids = index.shard_ids(shard)
        black = (each - index.starts[shard] for each, _ in read_stored_shard(index, signals, shard))
        ends = ([*each[:1], *each[-1:]] for each in (range(len(ids)), *black))
        return [{(found := _TYPE.match(ids[at].as_py())) and found[1] for at in some} for some in ends]

    if index.id_type != "text":
        return
    by_shard = engine.map("checking ids", types_of, range(len(index.shards)))
    of_graph, *of_signals = (set().union(*each) for each in zip(*by_shard, strict=True))
    for signal, types in zip(signals, of_signals, strict=True):
        others = sorted(each for each in of_graph - types if each)
        if len(types) == 1 and (own := types.pop()) and others:
            cause = (
                f'every vertex with "{signal.name}" has the type "{own}", but those of other types, such as '
                f'"{others[0]}", are ranked too, and count as wrong answers.'
            )
            log.warning(Message(cause, fix=("Pass ", Option("only", own), ".")))
            return
