"""A run that starts from an earlier one's scores, and keeps its own for the next."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.scoring.collector import Collector, Demand, Receipt
from graphgen.scoring.draft import Findings
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.ranking_collector import Retention
from graphgen.scoring.scores import Interval
from graphgen.scoring.signals import Signal
from graphgen.scoring.store import Recipe, ScoreStore, StoredSignal, StoreSettings, StoreWriter
from graphgen.storage.locations import Location

_FINE = 1e-5  # an epsilon, as a share of the largest value, under which scores are stored in float64


def system_of(job: Job) -> dict[str, Any]:
    """What a start must have in common with this run, to be anywhere near its solution."""
    return {
        **job.params.model_dump(include={"measure", "reverse", "restart"}),
        "directed": job.index.directed,
    }


def value_type(signals: Sequence[Signal], params: ScoreParams) -> np.dtype:
    """The type in which scores are stored. A solution has its own: see `SignalGroup.stored_types`."""
    is_fine = any(signal.epsilon(params) < _FINE * signal.unit for signal in signals)
    return np.dtype(np.float64 if is_fine else np.float32)


def store_settings(job: Job, folder: Location) -> StoreSettings:
    return StoreSettings(folder, not job.params.method_row.prunes, value_type(job.signals, job.params))


def with_store(job: Job, settings: StoreSettings) -> Job:
    """This job, with every score also written to a store."""
    collect = job.collect

    def collect_and_store(retention: Retention, task: Task) -> Collector:
        return StoreCollector(collect(retention, task), StoreWriter(settings))

    return replace(job, collect=collect_and_store)


class StoreCollector(Collector):
    """Writes every score to a store, and passes it on to another collector."""

    def __init__(self, inner: Collector, writer: StoreWriter) -> None:
        self._inner = inner
        self._writer = writer

    def offer_solution(self, write: Callable[[StoreWriter], None]) -> None:
        write(self._writer)

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        recipe = self._writer.recipes.setdefault(signal.number, Recipe(signal.unit, None, signal.unit))
        if recipe.scale_lane is None:  # or else the solution is stored, in place of the scores
            self._writer.add(signal.number, vertices, scores / signal.unit)
        self._inner.add(signal, vertices, scores, interval, scale)

    def demand(self, signal: Signal) -> Demand:
        """A method that offers no solution must give all the scores that it has."""
        return self._inner.demand(signal)._replace(first=Demand().first)

    def finish(self, signal: Signal, error: float, left_out: int) -> None:
        self._inner.finish(signal, error, left_out)

    def close(self) -> Receipt:
        return replace(self._inner.close(), recipes=self._writer.recipes, files=self._writer.close())


def may_list_leftovers(job: Job, collected: MethodOutput, found: Sequence[Findings]) -> bool:
    """Whether a list may hold a score that is only left over from the start.

    Where a vertex is no longer black, a start leaves small scores in place of 0. They are within the error
    bound, but a vertex that no black one can reach must not be listed.
    """
    if job.start is None or not collected.counts.get("started_attributes"):
        return False
    started = {name for name, signal in job.start.signals.items() if signal.is_start}
    return any(
        each.is_faint and signal.name in started for signal, each in zip(job.signals, found, strict=True)
    )


def store_of(job: Job, settings: StoreSettings, collected: MethodOutput) -> ScoreStore:
    """The store that a job's collectors have written. Its ids are still the graph's own."""
    recipes = {number: recipe for receipt in collected.receipts for number, recipe in receipt.recipes.items()}
    signals = {
        signal.name: StoredSignal(signal.number, recipes[signal.number], *signal.score_range, is_start=False)
        for signal in job.signals
        if signal.number in recipes
    }
    files = [file for receipt in collected.receipts for file in receipt.files]
    index = replace(
        job.index, folder=settings.folder, elsewhere={"ids": job.index.elsewhere.get("ids", job.index.folder)}
    )
    return ScoreStore(index, system_of(job), signals, files, settings.is_complete, job.index.entries)


def finish_store(job: Job, store: ScoreStore, found: Sequence[Findings]) -> None:
    """Write the store's description, which makes it readable for later runs.

    Sampled scores are not marked as a start. Nor are those of a signal that lists a score within its error
    of 0, since the next run would likely have to solve that again.
    """
    may_start = job.params.method_row.warm_starts and job.params.measure_row.walks
    signals = {
        name: each._replace(is_start=may_start and not found[each.lane].is_faint)
        for name, each in store.signals.items()
    }
    replace(store, signals=signals).write(store.index.folder)
