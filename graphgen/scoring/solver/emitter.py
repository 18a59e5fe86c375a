"""From a solution to its signals' scores, which go to a collector.

Most scores are near 0. The collector says which it can do without, and those are only counted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from graphgen.kernels.csr import Csr, among, frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import SiftBuffers, sift, transpose_rows
from graphgen.kernels.scoring.tallies import Lanes
from graphgen.scoring.collector import Collector, GroupCollector, GroupScores
from graphgen.scoring.scores import kth_highest, within
from graphgen.scoring.signals import Signal
from graphgen.scoring.solver.system import SignalGroup, SolutionFacts
from graphgen.scoring.store import Recipe, StoreWriter

_FIRST_CHUNK = 1 << 12  # all of whose scores are wanted, since none is yet known to be among the best
_CHUNK = 1 << 15  # vertices whose scores stay in the CPU's cache
_LARGEST_CHUNK = 1 << 19  # where few of them are kept
_PADDING = 80  # lanes that are a power of two apart would all compete for the same few places in the cache
_JUST_UNDER = 1 - 1e-9  # so that a score's own rounding cannot carry it over its limit


@dataclass(frozen=True)
class Emitter:
    """Turns a group's solution into scores.

    `rows` are those of the vertices from `first` on, and `places` has each one's row in `solution`.
    """

    group: SignalGroup
    first: int
    rows: Csr
    solution: Array
    places: Array
    solved: SolutionFacts

    def emit(self, collector: Collector) -> None:
        if isinstance(collector, GroupCollector):
            collector.add_group(self._whole_group())
            return
        collector.offer_solution(self._store)
        given = self._score(collector)
        for signal, error, count in zip(
            self.group.signals, self.group.errors(self.solved), given, strict=True
        ):
            collector.finish(signal, error, len(self.places) - count)

    def _whole_group(self) -> GroupScores:
        count = len(self.places)
        scales = self.group.vertex_scales(self.rows, 0, count, self.solved)
        gains = np.array([each.factor / each.divisor for each in self.group.scalings(self.solved)])
        lanes = Lanes(frozen(self.solution), frozen(self.places), frozen(scales), gains)
        return GroupScores(self.group.signals, (self.first, self.first + count), lanes)

    def _score(self, collector: Collector) -> list[int]:
        """Give the collector the scores that it needs, and return how many those were for each signal."""
        signals = self.group.signals
        scalings = self.group.scalings(self.solved)
        room = (len(signals), min(len(self.places), _LARGEST_CHUNK) + _PADDING)
        kept = SiftBuffers(np.empty(room, np.int32), np.empty(room), np.empty(len(signals), np.int64))
        watched = np.concatenate([collector.demand(signal).watched for signal in signals]) - self.first
        per_score = np.array([_JUST_UNDER * each.divisor / each.factor for each in scalings])
        given = np.zeros(len(signals), np.int64)
        start = 0
        size = _FIRST_CHUNK
        while start < len(self.places):
            stop = min(start + size, len(self.places))
            scales = self.group.vertex_scales(self.rows, start, stop, self.solved)
            wanted = np.zeros(stop - start, bool)
            wanted[watched[(watched >= start) & (watched < stop)] - start] = True
            least = np.array([collector.demand(signal).least for signal in signals])
            limits = np.where(least > 0, least * per_score, -math.inf)
            sift(frozen(self.solution), frozen(self.places[start:stop]), scales, wanted, limits, kept)
            for lane, (signal, scaling) in enumerate(zip(signals, scalings, strict=True)):
                at = kept.at[lane, : kept.counts[lane]]
                scores = kept.values[lane, : kept.counts[lane]]
                scale = scales[at] / scaling.divisor
                scores = np.clip(scores * scale * scaling.factor, *signal.score_range)
                collector.add(signal, at + np.int64(self.first + start), scores, scaling.interval, scale)
            given += kept.counts
            start = stop
            size = min(2 * size, _LARGEST_CHUNK) if 2 * kept.counts.max() <= _CHUNK else size
        return given.tolist()

    def _store(self, writer: StoreWriter) -> None:
        """Write the solution in place of the scores, since that is what a later run starts from."""
        group = self.group
        scale_lane = -1 - self.group.signals[0].number
        for signal, scaling, unit in zip(
            group.signals, group.scalings(self.solved), group.source_units, strict=True
        ):
            writer.recipes[signal.number] = Recipe(scaling.factor / scaling.divisor, scale_lane, unit)
        dtype, scale_type = group.stored_types
        for start in range(0, len(self.places), _CHUNK):
            places = frozen(self.places[start : start + _CHUNK])
            lanes = np.empty((len(group.signals), len(places)), self.solution.dtype)
            transpose_rows(frozen(self.solution), places, lanes)
            vertices = np.arange(len(places)) + (self.first + start)
            for signal, values in zip(group.signals, lanes, strict=True):
                writer.add(signal.number, vertices, values, dtype)
            scales = group.vertex_scales(self.rows, start, start + len(places), self.solved)
            writer.add(scale_lane, vertices, scales, scale_type)


def _least_of_the_best(scores: Array, count: int) -> float:
    """The least of the `count` highest scores. It is quickest when they come early, as from a push."""
    if len(scores) <= count:
        return -math.inf
    return kth_highest(scores[scores >= kth_highest(scores[: 8 * count], count)], count)


def emit_reached(
    collector: Collector, signal: Signal, count: int, reached: Array, scores: Array, error: float
) -> None:
    """Give a collector the scores of some of the `count` vertices, in any order. The others score 0."""
    np.clip(scores, signal.low, signal.high, out=scores)
    demand = collector.demand(signal)
    watched = demand.watched

    def add(vertices: Array, some: Array) -> int:
        if len(vertices):
            order = np.argsort(vertices)
            collector.add(signal, vertices[order], some[order], within(error))
        return len(vertices)

    # Once it has the best, the collector can tell which of the rest it wants.
    bar = _least_of_the_best(scores, demand.first)
    is_first = among(watched, reached) | (scores >= bar)
    first = np.flatnonzero(is_first)
    given = add(reached[first], scores[first])
    rest = np.flatnonzero(~is_first & (scores >= collector.demand(signal).least))
    given += add(reached[rest], scores[rest])

    zeros = max(demand.filled - int(np.count_nonzero(scores > 0)), 0)
    if zeros or len(watched):
        least = np.arange(min(zeros + len(reached), count) if zeros else 0, dtype=np.int64)
        others = np.concatenate([least, watched[watched >= len(least)]])
        others = others[~among(np.sort(reached), others)]
        given += add(others, np.zeros(len(others)))
    collector.finish(signal, error, count - given)
