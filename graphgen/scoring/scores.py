"""Scored vertices as arrays, and keeping the best of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from graphgen.engine.blocks import as_array
from graphgen.kernels.jit import Array

TOP_ROWS = 200  # of each attribute, in the table `top`

Interval = Callable[[Array, Array], tuple[Array, Array]]  # (vertices, scores) to (lower, upper)


def least_kept(threshold: float, epsilon: float) -> float:
    """A sampled score can equal threshold − epsilon, which subtraction may round up."""
    return threshold if threshold == math.inf else threshold - epsilon - 4 * math.ulp(threshold)


def within(error: float) -> Interval:
    return lambda vertices, scores: (scores - error, scores + error)


class Scores(NamedTuple):
    """Scored vertices, as arrays of one length."""

    column: Array  # int32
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


def best_places(scores: Array, vertices: Array, count: int) -> Array:
    """The places of the `count` highest scores in order, the least vertex first among equals."""
    places = np.arange(len(scores))
    if len(scores) > 2 * count:
        places = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return places[np.lexsort((vertices[places], -scores[places]))[:count]]


def column_rows(columns: Array, start: int, stop: int) -> slice:
    """Of rows in column order, those of the columns from `start` up to `stop`."""
    return slice(*np.searchsorted(columns, np.array([start, stop], columns.dtype)))


def run_bounds(numbers: Array) -> Array:
    """Where each run of equal numbers starts, and then where the last one ends. None is negative."""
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
        """In order."""
        return rows.best(max(self.least, min(self.most, int((rows.score >= self.cut).sum()))))


class Contest:
    """The best of the rows that it is offered."""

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
            (least, most, cut) = self.quota
            self._best = best
            self._parts = []
            self._room = best.size
            self.floor = max(
                self.floor, best.score[-1] if best.size >= most else min(best.score[least - 1], cut)
            )

    def winners(self) -> Scores:
        return self.quota.of(Scores.joined([self._best, *self._parts])) if self._parts else self._best
