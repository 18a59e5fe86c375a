"""Where tasks put scores. Only icebergs and each task's best few leave the task."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphgen.engine.blocks import Exchange, as_arrays, read_block
from graphgen.iceberg.attributes.columns import Column
from graphgen.kernels.csr import find_ranges, frozen
from graphgen.kernels.iceberg.select import select
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

BINS = 50
TOP_ROWS = 200  # of each attribute, in the table `top`
ICEBERG, WATCHED = -1, -2  # a row's `rank`, unless it is among its column's best, ranked from 0
_HELD_ROWS = 1 << 20

Rows = dict[str, Array]  # column, vertex, score, lower, upper, rank
Receipt = dict[str, Any]
Interval = Callable[[Array, Array], tuple[Array, Array]]  # (vertices, scores) to (lower, upper)


def least_kept(threshold: float, epsilon: float) -> float:
    """A sampled score can equal threshold − epsilon, which subtraction may round up."""
    return threshold if threshold == math.inf else threshold - epsilon - 4 * math.ulp(threshold)


def within(error: float) -> Interval:
    return lambda vertices, scores: (scores - error, scores + error)


def taken(rows: Rows, places: Any) -> Rows:
    return {name: values[places] for name, values in rows.items()}


def joined(parts: Sequence[Rows]) -> Rows:
    kinds = {"column": "i4", "vertex": "i8", "score": "f8", "lower": "f8", "upper": "f8", "rank": "i8"}
    return {
        name: np.concatenate([np.empty(0, kind), *(part[name] for part in parts)])
        for name, kind in kinds.items()
    }


def best(rows: Rows, count: int) -> Rows:
    """The `count` highest scores in order, the least vertex first among equals."""
    if len(rows["score"]) > 2 * count:
        rows = taken(rows, rows["score"] >= np.partition(rows["score"], -count)[-count])
    return taken(rows, np.lexsort((rows["vertex"], -rows["score"]))[:count])


@dataclass(frozen=True)
class Results:
    folder: Location
    bounds: Array
    cuts: Sequence[float]  # by column number: the least score that is kept
    keep: int  # how many of each column's best are kept as well
    rankers: int  # tasks that merge those; a column's goes to number % rankers
    watch: Location | None = None  # a block of (column, vertex), in that order, which are kept too

    @property
    def by_shard(self) -> Exchange:
        return Exchange(self.folder / "rows", len(self.bounds) - 1)

    @property
    def by_column(self) -> Exchange:
        return Exchange(self.folder / "best", self.rankers)

    def collector(self, name: object) -> Collector:
        """For one task, under a name that no other task of the run has."""
        return Collector(self, str(name))

    def send(self, sender: str, rows: Rows) -> None:
        """To the shards that own the rows' vertices. Each block is in column order."""
        rows = taken(rows, np.argsort(rows["column"], kind="stable"))
        self.by_shard.send(sender, find_ranges(frozen(self.bounds[1:-1]), frozen(rows["vertex"])), rows)

    def receive(self, shard: int, receipts: Sequence[Receipt]) -> list[Rows]:
        senders = [file for receipt in receipts for file in receipt["files"]]
        return [as_arrays(block) for block in self.by_shard.blocks(shard, senders)]


class Collector:
    """Give it each vertex's score at most once for a column, then return `close()` from the task."""

    def __init__(self, results: Results, name: str) -> None:
        self._results, self._name = results, name
        self._held: list[Rows] = []
        self._held_rows = 0
        self._files: list[str] = []
        self._best: dict[int, list[Rows]] = defaultdict(list)
        self._floors: dict[int, float] = defaultdict(lambda: -np.inf)
        self._histograms: dict[int, Array] = defaultdict(lambda: np.zeros(BINS, np.int64))
        self._errors: dict[int, float] = defaultdict(float)
        self._watch = as_arrays(read_block(results.watch)) if results.watch else None

    def add(self, column: Column, vertices: Array, scores: Array, interval: Interval) -> None:
        """Scores (float64) of ascending vertices. `interval` is asked only about those that are kept."""
        number, cut = column.number, self._results.cuts[column.number]

        def rows_at(places: Array, rank: int) -> Rows:
            kept, score = vertices[places], scores[places]
            lower, upper = interval(kept, score)
            return {
                "column": np.full(len(kept), number, np.int32),
                "vertex": kept,
                "score": score,
                "lower": np.minimum(np.clip(lower, column.low, column.high), score),
                "upper": np.maximum(np.clip(upper, column.low, column.high), score),
                "rank": np.full(len(kept), rank, np.int64),
            }

        floor = self._floors[number]
        places = select(
            frozen(scores), min(cut, floor), column.low, column.low + column.span, self._histograms[number]
        )
        if len(icebergs := places[scores[places] >= cut]):
            self._hold(rows_at(icebergs, ICEBERG))
        if len(contenders := places[scores[places] >= floor]):
            chosen = best({"score": scores[contenders], "vertex": contenders}, self._results.keep)
            self._contend(number, rows_at(chosen["vertex"], 0))
        if len(watched := self._watched(number)) and len(vertices):
            watched = watched[
                np.searchsorted(watched, vertices[0]) : np.searchsorted(watched, vertices[-1], "right")
            ]
            places = np.searchsorted(vertices, watched)
            self._hold(rows_at(places[vertices[places] == watched], WATCHED))

    def can_skip_zeros(self, column: Column, positive: int) -> bool:
        """Whether no vertex of score 0 can be wanted, given that this many score more."""
        results = self._results
        return (
            results.cuts[column.number] > 0
            and positive >= results.keep
            and not len(self._watched(column.number))
        )

    def skip_zeros(self, column: Column, count: int) -> None:
        self._histograms[column.number][min(int(-column.low / column.span * BINS), BINS - 1)] += count

    def promise(self, column: Column, error: float) -> None:
        """Record an error bound that holds for the vertices that this task scored."""
        self._errors[column.number] = max(self._errors[column.number], float(error))

    def close(self) -> Receipt:
        self._flush()
        rows = joined([best(joined(parts), self._results.keep) for _, parts in sorted(self._best.items())])
        self._results.by_column.send(self._name, rows["column"] % np.int32(self._results.rankers), rows)
        return {
            "name": self._name,
            "files": self._files,
            "histograms": list(self._histograms.items()),
            "errors": list(self._errors.items()),
        }

    def _watched(self, number: int) -> Array:
        if self._watch is None:
            return np.empty(0, np.int64)
        return self._watch["vertex"][slice(*np.searchsorted(self._watch["column"], [number, number + 1]))]

    def _contend(self, number: int, rows: Rows) -> None:
        parts, keep = self._best[number], self._results.keep
        parts.append(rows)
        if sum(len(part["score"]) for part in parts) >= keep * (1 if len(parts) == 1 else 2):
            parts[:] = [best(joined(parts), keep)]
            self._floors[number] = parts[0]["score"][-1]

    def _hold(self, rows: Rows) -> None:
        self._held.append(rows)
        self._held_rows += len(rows["score"])
        if self._held_rows >= _HELD_ROWS:
            self._flush()

    def _flush(self) -> None:
        if self._held_rows:
            self._files.append(f"{self._name}-{len(self._files)}")
            self._results.send(self._files[-1], joined(self._held))
        self._held, self._held_rows = [], 0
