"""Dividing an attribute into the black vertices that a measure is told of, and those that it must find.

No measure can find a vertex without an edge, or learn from one. Such vertices take no part in a backtest.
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


def with_edges(
    engine: Engine, index: Index, signals: Sequence[Signal], scratch: Location
) -> tuple[list[Signal], int]:
    """The signals without their black vertices that have no edge, and how many vertices have an edge."""
    if not index.sinks:
        return list(signals), index.vertex_count
    heads = tell_heads(engine, index)

    def linked(task: Task) -> ShardMarks:
        is_linked = has_edges(task, index)
        kept = []
        for black, values in read_stored_shard(index, signals, task.number):
            stays = is_linked[black - index.starts[task.number]]
            kept.append((black[stays], values[stays]))
        return _marked(kept)

    count = sum(
        engine.stage(_LABEL, lambda task: int(has_edges(task, index).sum()), len(index.shards), heads).results
    )
    marks, black = write_marks(engine, _LABEL, index, len(signals), linked, scratch, heads)
    return [replace(each.marked_in(marks, at), black=black[at]) for at, each in enumerate(signals)], count


def hold_out(
    engine: Engine, index: Index, signals: Sequence[Signal], params: BacktestParams, scratch: Location
) -> list[Split]:
    """Split each signal several times, hiding the black vertices that a permutation puts first."""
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
    return _splits([signal for signal in signals for _ in range(params.splits)], *marks)


def later_flags(
    engine: Engine, graph: Graph, signals: Sequence[Signal], truth: Input, scratch: Location
) -> list[Split]:
    """A split for each signal: all its black vertices are known, and those that `truth` adds are hidden."""
    index = graph.index
    names = [signal.name for signal in signals]
    marks = truth_marks(engine, graph, truth, names, scratch)
    later, _ = with_edges(
        engine, index, [each.marked_in(marks, at) for at, each in enumerate(signals)], scratch
    )

    def divide(task: Task) -> ShardMarks:
        halves = []
        both = (read_stored_shard(index, some, task.number) for some in (signals, later))
        for (black, values), (flagged, ones) in zip(*both, strict=True):
            new = ~among(black, flagged)
            halves += [(black, values), (flagged[new], ones[new])]
        return _marked(halves)

    return _splits(signals, *write_marks(engine, _LABEL, index, 2 * len(signals), divide, scratch))


def _marked(halves: Sequence[Values]) -> ShardMarks:
    vertices: Sequence[Array] = [black for black, _ in halves]
    codes = np.repeat(np.arange(len(halves)), [len(each) for each in vertices])
    return ShardMarks(codes, np.concatenate(vertices), np.concatenate([values for _, values in halves]))


def _splits(signals: Sequence[Signal], marks: Index, counts: list[int]) -> list[Split]:
    def half(number: int, code: int) -> Signal:
        return replace(signals[number].marked_in(marks, code), number=number, black=counts[code])

    return [Split(half(number, 2 * number), half(number, 2 * number + 1)) for number in range(len(signals))]
