"""All of a solve's scores, kept in a store until the leads are known and explained.

A run's own store serves where it has one. Otherwise the signals are solved again, as many at a time as fit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL
from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.scoring.collector import Collector, Demand, Receipt
from graphgen.scoring.incremental import store_of, store_settings, with_store
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.methods import exact, push
from graphgen.scoring.scores import Interval, Scores
from graphgen.scoring.signals import Signal
from graphgen.scoring.solver.system import needs_z
from graphgen.scoring.store import ScoreStore

_LEAST_ROOM = 4 << 30  # bytes
_SIGNALS_AT_ONCE = 16
_STORED_ROUNDING = 2.0**-23  # of a score that is the product of two float32


def room_for_scores(index: Index) -> int:
    """The bytes of scratch storage that a run's scores may take."""
    return max(_LEAST_ROOM, 2 * index.adjacency_bytes)


@dataclass(frozen=True)
class Solution:
    """The scores of some of a job's signals. The methods that give arrays belong in tasks."""

    job: Job
    store: ScoreStore
    errors: Mapping[int, float]  # by signal number, as collectors are told them

    @staticmethod
    def of(job: Job, store: ScoreStore, collected: MethodOutput) -> Solution:
        errors: dict[int, float] = {}
        for number, error in (each for receipt in collected.receipts for each in receipt.errors.items()):
            errors[number] = max(error, errors.get(number, 0.0))
        return Solution(job, store, errors)

    @property
    def signals(self) -> list[Signal]:
        return [signal for signal in self.job.signals if signal.name in self.store.signals]

    def own(self, rows: Scores) -> Scores:
        """Those of some rows that belong to its signals."""
        return rows.taken(np.isin(rows.signal, [signal.number for signal in self.signals]))

    def at(self, numbers: Array, vertices: Array) -> Scores:
        """The score of each pair of a signal's number and a vertex. A scale is never NaN."""
        present, codes = np.unique(numbers, return_inverse=True)
        signals = [self.job.signals[number] for number in present.tolist()]
        stored = [self.store.signals[signal.name] for signal in signals]
        scores, scales = self.store.look_up(stored, codes, vertices)

        def by_row(values: Sequence[float]) -> Array:
            return np.array(values, np.float64)[codes]

        pairs = list(zip(signals, stored, strict=True))
        scales *= by_row(
            [one.recipe.gain / one.recipe.source_unit * s.unit / s.score_unit for s, one in pairs]
        )
        if (unscaled := np.isnan(scales)).any():  # the method has given scores, and no solution
            z = push.divisor(self.job) if self.job.params.measure_row.walks else None
            scales[unscaled] = 1 / z.values[vertices[unscaled]] if z else 1.0
        margins = by_row([self.errors.get(signal.number, math.nan) for signal in signals])
        if self.job.params.measure_row.is_relative:
            margins *= scores + 1 / self.job.index.vertex_count
        is_rounded = [self.store.is_rounded(one) for one in stored]
        margins += by_row(is_rounded) * _STORED_ROUNDING * abs(scores) * (margins > 0)
        lower = np.maximum(scores - margins, by_row([one.low for one in stored]))
        upper = np.minimum(scores + margins, by_row([one.high for one in stored]))
        return Scores(numbers.astype(np.int32), vertices, scores, lower, upper, scales)

    def between(self, signal: Signal, start: int, stop: int) -> Array:
        """One signal's scores at a range of vertices."""
        return self.store.between(self.store.signals[signal.name], start, stop)


def can_use_own_scores(job: Job) -> bool:
    """Whether a run's own store has all that `Solution.at` needs. Only a whole graph gives the divisor Z."""
    return not (job.params.method_row.samples and job.partitioned and needs_z(job.index))


def solved_again(engine: Engine, job: Job, signals: Sequence[Signal]) -> Iterator[Solution]:
    """Solve some of a job's signals exactly. Each solution is deleted before the next is made."""
    fitting = room_for_scores(job.index) // (8 * job.index.vertex_count * _SIGNALS_AT_ONCE)
    size = max(fitting, 1) * _SIGNALS_AT_ONCE
    assert job.scores_folder, "a run with leads has one"
    for start in range(0, len(signals), size):
        some = signals[start : start + size]
        settings = store_settings(job, job.scores_folder / f"{job.params.measure}-{some[0].number}")
        solving = replace(job, signals=some, start=None, watch=NO_MAIL, collect=lambda *_: _ErrorCollector())
        collected = exact.run(engine, with_store(solving, settings))
        yield Solution.of(job, store_of(solving, settings, collected), collected)
        engine.once(settings.folder.delete)


def scores_of(engine: Engine, solution: Solution, numbers: Array, vertices: Array) -> Scores:
    """`Solution.at` for the driver: each shard looks up its own vertices."""
    owners = solution.job.partition.owners(vertices)
    order = np.argsort(owners, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
    found = engine.map(
        "looking up scores", partial(_at, solution), [(numbers[p], vertices[p]) for p in parts]
    )
    return Scores.joined(found).taken(np.argsort(order))


def _at(solution: Solution, pairs: tuple[Array, Array]) -> Scores:
    return solution.at(*pairs)


class _ErrorCollector(Collector):
    """Keeps only each signal's error."""

    def __init__(self) -> None:
        self._receipt = Receipt()

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        return None

    def demand(self, signal: Signal) -> Demand:
        return Demand(least=math.inf)

    def finish(self, signal: Signal, error: float, left_out: int) -> None:
        self._receipt.errors[signal.number] = float(error)

    def close(self) -> Receipt:
        return self._receipt
