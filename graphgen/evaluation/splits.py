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
from graphgen.graph.marks import Marks, ShardMarks, write_marks
from graphgen.graph.matching import has_edges, tell_heads
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.readers.inputs import Input
from graphgen.scoring.eligibility import Eligibility
from graphgen.scoring.signals import Signal, read_stored_shard
from graphgen.storage.locations import Location

_LABEL = "hiding black vertices"


class Split(NamedTuple):
    """The black vertices that a measure is told of, and those that it must find.

    Both signals have the split's own number, and their own `black` counts.
    """

    known: Signal
    hidden: Signal
    other_count: int  # of the vertices that are neither, may be leads and take part
    known_ranked: int  # of the known vertices, those of the leads' type
    alone: int  # vertices that are left out for having no edge. They all score 0


class _Linked(NamedTuple):
    """A signal without its black vertices that have no edge, and the vertices that then take part."""

    signal: Signal
    allowed: int  # how many of them may be leads, or could be if they were not black
    alone: int


def _with_edges(
    engine: Engine, index: Index, signals: Sequence[Signal], eligible: Eligibility, scratch: Location
) -> list[_Linked]:
    allowed = eligible.span[1] - eligible.span[0]
    if not index.sinks and not eligible.excluded:
        return [_Linked(signal, allowed, 0) for signal in signals]
    heads = tell_heads(engine, index)

    def linked(task: Task) -> ShardMarks:
        is_linked = has_edges(task, index)
        kept = []
        for black, values in read_stored_shard(index, signals, task.number):
            stays = is_linked[black - index.starts[task.number]]
            kept.append((black[stays], values[stays]))
        return ShardMarks.of(kept)

    def count(task: Task) -> list[int]:
        is_linked = has_edges(task, index)
        is_allowed = eligible.allows(*index.partition.span(task.number))
        return [int(each.sum()) for each in (is_allowed, is_allowed & is_linked, ~is_linked)]

    counts = engine.stage(_LABEL, count, len(index.shards), heads).results
    allowed, allowed_and_linked, alone = np.sum(counts, axis=0).tolist()
    marks, black = write_marks(engine, _LABEL, index, len(signals), linked, scratch, heads)
    return [
        _Linked(signal, allowed, 0)
        if black[at] == signal.black
        else _Linked(replace(signal.marked_in(marks, at), black=black[at]), allowed_and_linked, alone)
        for at, signal in enumerate(signals)
    ]


class _BlackCounts(NamedTuple):
    """Black vertices by stored shard and signal."""

    allowed: Array  # those that could be leads
    ranked: Array  # those of the leads' type, excluded or not


def _count_black(
    engine: Engine, index: Index, signals: Sequence[Signal], eligible: Eligibility
) -> _BlackCounts:
    def count(shard: int) -> list[tuple[int, int]]:
        start, stop = index.partition.span(shard)
        is_allowed = eligible.allows(start, stop)
        return [
            (int(is_allowed[black - start].sum()), int(np.ptp(np.searchsorted(black, eligible.span))))
            for black, _ in read_stored_shard(index, signals, shard)
        ]

    return _BlackCounts(*np.moveaxis(np.array(engine.map(_LABEL, count, range(len(index.shards)))), 2, 0))


def hold_out(
    engine: Engine,
    index: Index,
    signals: Sequence[Signal],
    params: BacktestParams,
    scratch: Location,
    eligible: Eligibility,
) -> list[Split]:
    """Split each signal several times, hiding the black vertices that a permutation puts first.

    Only one that could be a lead is hidden. A signal gets no split unless it has two of those, and another
    such vertex that is not black.
    """
    linked = _with_edges(engine, index, signals, eligible, scratch)
    counted = _count_black(engine, index, [each.signal for each in linked], eligible)
    before = np.cumsum(counted.allowed, axis=0) - counted.allowed
    totals = counted.allowed.sum(axis=0).tolist()
    usable = [at for at, each in enumerate(linked) if 2 <= totals[at] < each.allowed]
    if not usable:
        return []
    signals = [linked[at].signal for at in usable]

    def divide(task: Task) -> ShardMarks:
        start, stop = index.partition.span(task.number)
        is_allowed = eligible.allows(start, stop)
        halves = []
        stored = read_stored_shard(index, signals, task.number)
        for at, signal, (black, values) in zip(usable, signals, stored, strict=True):
            may_hide = is_allowed[black - start]
            places = before[task.number, at] + np.arange(may_hide.sum())
            count = min(max(round(params.hold_out * totals[at]), 1), totals[at] - 1)
            for turn in range(params.splits):
                key = stream(params.seed, "hold out", signal.name, turn)
                hidden = may_hide.copy()
                hidden[may_hide] = permute_all(key, places, totals[at]) < count
                halves += [(black[~hidden], values[~hidden]), (black[hidden], values[hidden])]
        return ShardMarks.of(halves)

    marks = write_marks(engine, _LABEL, index, 2 * len(signals) * params.splits, divide, scratch)
    splits = []
    for number, at in enumerate(at for at in usable for _ in range(params.splits)):
        known, hidden = _halves(linked[at].signal, number, marks)
        known_ranked = int(counted.ranked[:, at].sum()) - hidden.black
        splits.append(Split(known, hidden, linked[at].allowed - totals[at], known_ranked, linked[at].alone))
    return splits


def later_flags(
    engine: Engine,
    graph: Graph,
    signals: Sequence[Signal],
    truth: Input,
    scratch: Location,
    eligible: Eligibility,
) -> list[Split]:
    """A split for each signal: its black vertices are known, and the leads that `truth` adds are hidden."""
    index = graph.index
    names = [signal.name for signal in signals]
    marks, counts = truth_marks(engine, graph, truth, names, scratch)
    flags = [replace(each.marked_in(marks, at), black=counts[at]) for at, each in enumerate(signals)]
    now = _with_edges(engine, index, signals, eligible, scratch)
    later = _with_edges(engine, index, flags, eligible, scratch)
    counted = _count_black(engine, index, [each.signal for each in now], eligible)

    def divide(task: Task) -> ShardMarks:
        start, stop = index.partition.span(task.number)
        is_allowed = eligible.allows(start, stop)
        halves = []
        sides = ([each.signal for each in side] for side in (now, later))
        both = (read_stored_shard(index, side, task.number) for side in sides)
        for (black, values), (flagged, ones) in zip(*both, strict=True):
            new = ~among(black, flagged) & is_allowed[flagged - start]
            halves += [(black, values), (flagged[new], ones[new])]
        return ShardMarks.of(halves)

    divided = write_marks(engine, _LABEL, index, 2 * len(signals), divide, scratch)
    splits = []
    for at, both in enumerate(zip(now, later, strict=True)):
        known, hidden = _halves(now[at].signal, at, divided)
        _, allowed, alone = max(both, key=lambda each: each.alone)
        others = allowed - int(counted.allowed[:, at].sum()) - hidden.black
        splits.append(Split(known, hidden, others, int(counted.ranked[:, at].sum()), alone))
    return splits


def _halves(signal: Signal, number: int, marks: Marks) -> list[Signal]:
    """The known and the hidden half of the split with this number."""
    codes = (2 * number, 2 * number + 1)
    return [
        replace(signal.marked_in(marks.store, each), number=number, black=marks.counts[each])
        for each in codes
    ]
