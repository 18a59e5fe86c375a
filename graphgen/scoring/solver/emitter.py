"""From a solution to its columns' scores, for the collector and the store.

Most scores are near 0. The collector says which it can do without, and those are only counted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from graphgen.kernels.csr import Csr, among, frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.selection import Sifted, sift, transpose_rows
from graphgen.scoring.collector import Collector
from graphgen.scoring.columns import Column
from graphgen.scoring.scores import within
from graphgen.scoring.solver.system import ColumnGroup, Solved
from graphgen.scoring.store import Recipe, StoreWriter

_FIRST_CHUNK = 1 << 12  # all of whose scores are wanted, since none is yet known to be among the best
_CHUNK = 1 << 15  # vertices whose scores stay in the CPU's cache
_LARGEST_CHUNK = 1 << 19  # where few of them are kept
_PADDING = 80  # lanes that are a power of two apart would all compete for the same few places in the cache
_LEAST_FLOAT32_TOLERANCE = 1e-6  # for a stored solution, whose rounding then adds a fifth of it at most
_JUST_UNDER = 1 - 1e-9  # so that a score's own rounding cannot carry it over its limit


@dataclass(frozen=True)
class Emitter:
    """For `rows`, the vertices from `first` on. `places` has their rows in `solution`."""

    group: ColumnGroup
    first: int
    rows: Csr
    solution: Array
    places: Array
    solved: Solved

    def emit(self, collector: Collector) -> None:
        if collector.writer:
            self._store(collector, collector.writer)
        self._score(collector)
        for column, error in zip(self.group.columns, self.group.errors(self.solved), strict=True):
            collector.finish(column, error)

    def _score(self, collector: Collector) -> None:
        columns = self.group.columns
        scalings = self.group.scalings(self.solved)
        room = (len(columns), min(len(self.places), _LARGEST_CHUNK) + _PADDING)
        kept = Sifted(np.empty(room, np.int32), np.empty(room), np.empty(len(columns), np.int64))
        watched = np.concatenate([collector.watched(column) for column in columns]) - self.first
        per_score = np.array([_JUST_UNDER * each.divisor / each.factor for each in scalings])
        start = 0
        size = _FIRST_CHUNK
        while start < len(self.places):
            stop = min(start + size, len(self.places))
            scales = self.group.vertex_scales(self.rows, start, stop, self.solved)
            wanted = np.zeros(stop - start, bool)
            wanted[watched[(watched >= start) & (watched < stop)] - start] = True
            least = np.array([collector.least_wanted(column) for column in columns])
            limits = np.where(least > 0, least * per_score, -math.inf)
            sift(frozen(self.solution), frozen(self.places[start:stop]), scales, wanted, limits, kept)
            for lane, (column, scaling) in enumerate(zip(columns, scalings, strict=True)):
                at = kept.at[lane, : kept.counts[lane]]
                scores = kept.values[lane, : kept.counts[lane]]
                scale = scales[at] / scaling.divisor
                scores = np.clip(scores * scale * scaling.factor, *column.score_range)
                collector.skip_zeros(column, stop - start - len(at))
                collector.add(column, at + np.int64(self.first + start), scores, scaling.interval, scale)
            start = stop
            size = min(2 * size, _LARGEST_CHUNK) if 2 * kept.counts.max() <= _CHUNK else size

    def _store(self, collector: Collector, writer: StoreWriter) -> None:
        """The solution itself, since that is what a later run starts from."""
        group = self.group
        scale_lane = -1 - self.group.columns[0].number
        for column, scaling, unit in zip(
            group.columns, group.scalings(self.solved), group.source_units, strict=True
        ):
            collector.stores_itself(column, Recipe(scaling.factor / scaling.divisor, scale_lane, unit))
        is_coarse = group.tolerances.min() >= _LEAST_FLOAT32_TOLERANCE and not group.floor
        dtype = np.dtype(np.float32) if is_coarse else group.dtype
        # Under a relative bound the scales are sums of weights, which may be of any size.
        scale_type = np.dtype(np.float64) if group.floor else dtype
        for start in range(0, len(self.places), _CHUNK):
            places = frozen(self.places[start : start + _CHUNK])
            lanes = np.empty((len(group.columns), len(places)), self.solution.dtype)
            transpose_rows(frozen(self.solution), places, lanes)
            vertices = np.arange(len(places)) + (self.first + start)
            for column, values in zip(group.columns, lanes, strict=True):
                writer.add(column.number, vertices, values, dtype)
            scales = group.vertex_scales(self.rows, start, start + len(places), self.solved)
            writer.add(scale_lane, vertices, scales, scale_type)


def _least_of_the_best(scores: Array, count: int) -> float:
    """Of the `count` highest. It is quickest when most of them come early, as they do from a push."""
    if len(scores) <= count:
        return -math.inf
    contenders = scores[scores >= np.partition(scores[: 8 * count], -count)[-count]]
    return float(np.partition(contenders, -count)[-count])


def emit_reached(
    collector: Collector, column: Column, count: int, reached: Array, scores: Array, error: float
) -> None:
    """The scores of some of the `count` vertices, in any order. The others score 0."""
    np.clip(scores, column.low, column.high, out=scores)
    watched = collector.watched(column)

    def add(vertices: Array, some: Array) -> int:
        if len(vertices):
            order = np.argsort(vertices)
            collector.add(column, vertices[order], some[order], within(error))
        return len(vertices)

    # Once it has the best, the collector can tell which of the rest it wants. A store wants them all.
    bar = -math.inf if collector.writer else _least_of_the_best(scores, collector.best * 3 // 2)
    is_first = among(watched, reached) | (scores >= bar)
    first = np.flatnonzero(is_first)
    given = add(reached[first], scores[first])
    rest = np.flatnonzero(~is_first & (scores >= collector.least_wanted(column)))
    given += add(reached[rest], scores[rest])

    zeros = collector.zeros_wanted(column, int(np.count_nonzero(scores > 0)))
    if zeros or len(watched):
        least = np.arange(min(zeros + len(reached), count) if zeros else 0, dtype=np.int64)
        others = np.concatenate([least, watched[watched >= len(least)]])
        others = others[~among(np.sort(reached), others)]
        given += add(others, np.zeros(len(others)))
    collector.skip_zeros(column, count - given)
    collector.finish(column, error)
