"""Scored vertices as arrays, helpers for sorted rows, and keeping the best rows of a stream."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array
from graphgen.kernels.jit import Array

TOP_ROWS = 200  # of each attribute, in the table `top`

Interval = Callable[[Array, Array], tuple[Array, Array]]  # (vertices, scores) to (lower, upper)


def least_kept(threshold: float, epsilon: float) -> float:
    """The least score that counts as an iceberg: threshold − epsilon.

    It is lowered by a few ulps, since a sampled score can equal it and subtraction may round up.
    """
    return threshold if threshold == math.inf else threshold - epsilon - 4 * math.ulp(threshold)


def within(error: float) -> Interval:
    """The interval from score − error to score + error."""
    return lambda vertices, scores: (scores - error, scores + error)


def no_interval(vertices: Array, scores: Array) -> tuple[Array, Array]:
    """The interval of scores that have none, which the tables show as null."""
    return np.full(len(scores), np.nan), np.full(len(scores), np.nan)


def nullable(values: Array) -> pa.Array:
    """Numbers as a column, with null for NaN."""
    return pa.array(values, mask=np.isnan(values))


class Scores(NamedTuple):
    """Scored vertices, as arrays of one length."""

    signal: Array  # its number, as int32
    vertex: Array  # int64
    score: Array
    lower: Array
    upper: Array
    scale: Array  # from the vertex's visits to its score, for its reasons. NaN where the method lacks it

    @staticmethod
    def of(block: Any) -> Scores:
        return Scores(*(as_array(block[name]) for name in Scores._fields))

    @staticmethod
    def joined(parts: Iterable[Scores]) -> Scores:
        return Scores(*map(np.concatenate, zip(NO_SCORES, *parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.vertex)

    def taken(self, places: Any) -> Scores:
        return Scores(*(values[places] for values in self))

    def best(self, count: int) -> Scores:
        return self.taken(best_places(self.score, self.vertex, count))


NO_SCORES = Scores(np.empty(0, np.int32), np.empty(0, np.int64), *np.empty((4, 0)))


def kth_highest(scores: Array, k: int) -> float:
    return float(np.partition(scores, -k)[-k])


def best_places(scores: Array, vertices: Array, count: int) -> Array:
    """The places of the `count` highest scores in order, the least vertex first among equals."""
    places = np.arange(len(scores))
    if len(scores) > 2 * count:
        places = np.flatnonzero(scores >= kth_highest(scores, count))
    return places[np.lexsort((vertices[places], -scores[places]))[:count]]


def signal_rows(signals: Array, start: int, stop: int) -> slice:
    """The rows of the signals from `start` up to `stop`, among rows that are in signal order."""
    return slice(*np.searchsorted(signals, np.array([start, stop], signals.dtype)))


def pair_keys(numbers: Array, vertices: Array, vertex_count: int) -> Array:
    """One integer for each pair of a number and a vertex, which sorts as the pairs do."""
    return numbers.astype(np.int64) * vertex_count + vertices


def run_bounds(numbers: Array) -> Array:
    """Where each run of equal numbers starts, and where the last ends: [0, 2, 3] for [7, 7, 9].

    The numbers must not be negative.
    """
    return np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))


def ranks_within(groups: Array) -> Array:
    """Each row's place from 0 among the rows of its group, where the groups are in ascending order."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


class Quota(NamedTuple):
    """The best `least` rows are kept, and up to `most` of those that score `cut` or more."""

    least: int
    most: int = 0
    cut: float = math.inf

    def of(self, rows: Scores) -> Scores:
        """The rows that are kept, the best first."""
        return rows.best(max(self.least, min(self.most, int((rows.score >= self.cut).sum()))))


class Contest:
    """Keeps the best of the rows that it is offered, up to a quota."""

    def __init__(self, quota: Quota, floor: float) -> None:
        self.quota = quota
        self.floor = floor  # under which no row is among the best
        self._best = NO_SCORES  # in order, of the rows before those in `_parts`
        self._parts: list[Scores] = []
        self._room = quota.least  # until it is worth finding the best again

    def offer(self, rows: Scores) -> None:
        self._parts.append(rows)
        self._room -= rows.size
        if self._room <= 0:
            best = self.winners()
            least, most, cut = self.quota
            self._best = best
            self._parts = []
            self._room = best.size
            self.floor = max(
                self.floor, best.score[-1] if best.size >= most else min(best.score[least - 1], cut)
            )

    def winners(self) -> Scores:
        return self.quota.of(Scores.joined([self._best, *self._parts])) if self._parts else self._best
