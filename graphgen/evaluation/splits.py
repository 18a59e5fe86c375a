"""Dividing an attribute into the black vertices that a measure is told of, and those that it must find.

No measure can find a black vertex without an edge, or learn from one, so those are left out. The attribute's
other vertices without an edge then go too: they all rank last, and would make any ranking look good.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.truth import truth_marks
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.graph.marks import ShardMarks, write_marks
from graphgen.graph.matching import has_edges, tell_heads
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.readers.inputs import Input
from graphgen.scoring.signals import Signal, Values, read_stored_shard
from graphgen.storage.locations import Location

_LABEL = "hiding black vertices"


class Split(NamedTuple):
    """The black vertices that a measure is told of, and those that it must find.

    Both signals have the split's own number, and their own `black` counts.
    """

    known: Signal
    hidden: Signal
    vertex_count: int  # of those that take part. Any others score 0

    @property
    def other_count(self) -> int:
        return self.vertex_count - self.known.black - self.hidden.black


class _Linked(NamedTuple):
    """A signal without its black vertices that have no edge, and how many vertices then take part."""

    signal: Signal
    vertex_count: int


def _with_edges(engine: Engine, index: Index, signals: Sequence[Signal], scratch: Location) -> list[_Linked]:
    if not index.sinks:
        return [_Linked(signal, index.vertex_count) for signal in signals]
    heads = tell_heads(engine, index)

    def linked(task: Task) -> ShardMarks:
        is_linked = has_edges(task, index)
        kept = []
        for black, values in read_stored_shard(index, signals, task.number):
            stays = is_linked[black - index.starts[task.number]]
            kept.append((black[stays], values[stays]))
        return _marked(kept)

    def count(task: Task) -> int:
        return int(has_edges(task, index).sum())

    linked_count = sum(engine.stage(_LABEL, count, len(index.shards), heads).results)
    marks, black = write_marks(engine, _LABEL, index, len(signals), linked, scratch, heads)
    return [
        _Linked(signal, index.vertex_count)
        if black[at] == signal.black
        else _Linked(replace(signal.marked_in(marks, at), black=black[at]), linked_count)
        for at, signal in enumerate(signals)
    ]


def hold_out(
    engine: Engine, index: Index, signals: Sequence[Signal], params: BacktestParams, scratch: Location
) -> list[Split]:
    """Split each signal several times, hiding the black vertices that a permutation puts first.

    A signal gets no split unless it has two black vertices, and a vertex that is not black.
    """
    linked = _with_edges(engine, index, signals, scratch)
    usable = [each for each in linked if 2 <= each.signal.black < each.vertex_count]
    if not usable:
        return []
    signals = [each.signal for each in usable]
    shards = range(len(index.shards))
    counted = engine.map(
        _LABEL, lambda shard: [len(black) for black, _ in read_stored_shard(index, signals, shard)], shards
    )
    before = np.cumsum(counted, axis=0) - counted

    def divide(task: Task) -> ShardMarks:
        halves = []
        for at, (black, values) in enumerate(read_stored_shard(index, signals, task.number)):
            signal = signals[at]
            places = before[task.number, at] + np.arange(len(black))
            count = min(max(round(params.hold_out * signal.black), 1), signal.black - 1)
            for turn in range(params.splits):
                key = stream(params.seed, "hold out", signal.name, turn)
                hidden = permute_all(key, places, signal.black) < count
                halves += [(black[~hidden], values[~hidden]), (black[hidden], values[hidden])]
        return _marked(halves)

    marks = write_marks(engine, _LABEL, index, 2 * len(signals) * params.splits, divide, scratch)
    return _splits([each for each in usable for _ in range(params.splits)], *marks)


def later_flags(
    engine: Engine, graph: Graph, signals: Sequence[Signal], truth: Input, scratch: Location
) -> list[Split]:
    """A split for each signal: all its black vertices are known, and those that `truth` adds are hidden."""
    index = graph.index
    names = [signal.name for signal in signals]
    marks, counts = truth_marks(engine, graph, truth, names, scratch)
    flags = [replace(each.marked_in(marks, at), black=counts[at]) for at, each in enumerate(signals)]
    now = _with_edges(engine, index, signals, scratch)
    later = _with_edges(engine, index, flags, scratch)

    def divide(task: Task) -> ShardMarks:
        halves = []
        sides = ([each.signal for each in side] for side in (now, later))
        both = (read_stored_shard(index, side, task.number) for side in sides)
        for (black, values), (flagged, ones) in zip(*both, strict=True):
            new = ~among(black, flagged)
            halves += [(black, values), (flagged[new], ones[new])]
        return _marked(halves)

    linked = [_Linked(a.signal, min(a.vertex_count, b.vertex_count)) for a, b in zip(now, later, strict=True)]
    return _splits(linked, *write_marks(engine, _LABEL, index, 2 * len(signals), divide, scratch))


def _marked(halves: Sequence[Values]) -> ShardMarks:
    vertices: Sequence[Array] = [black for black, _ in halves]
    codes = np.repeat(np.arange(len(halves)), [len(each) for each in vertices])
    return ShardMarks(codes, np.concatenate(vertices), np.concatenate([values for _, values in halves]))


def _splits(linked: Sequence[_Linked], marks: Index, counts: list[int]) -> list[Split]:
    def half(number: int, code: int) -> Signal:
        return replace(linked[number].signal.marked_in(marks, code), number=number, black=counts[code])

    return [
        Split(half(number, 2 * number), half(number, 2 * number + 1), each.vertex_count)
        for number, each in enumerate(linked)
    ]
