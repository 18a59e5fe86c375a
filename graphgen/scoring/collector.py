"""The protocol for whatever receives scores. A method gives its scores to a collector, in each of its tasks.

| Collector | What it does with them |
|---|---|
| `ranking_collector.RankingCollector` | keeps the icebergs and the best few, for a result's tables |
| `incremental.StoreCollector` | writes them all to a store, and passes them on to another collector |
| `evaluation.estimates.EstimateCollector` | sends them all to the shards that have the exact scores |
| `evaluation.figures.SplitCollector` | sends them all to the task that ranks a backtest's split |
| `folds.FoldCollector` | sends each vertex's score without its own fold to its shard |
| `p_values.ShuffleCollector` | tallies each vertex's scores under shuffles |

A new one subclasses `Collector`, defines `add` and `close`, and is named as a job's `collect`. The last two
compare a vertex's lanes. They are a `GroupCollector`, which takes the solver's rows as they lie.
"""

from __future__ import annotations

import math
import sys
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.tallies import Lanes
from graphgen.scoring.scores import Interval
from graphgen.scoring.signals import Signal
from graphgen.scoring.store import Recipe, StoredFile, StoreWriter

HELD_ROWS = 1 << 17  # that a collector gathers before it sends them, which then takes about 25 MB


class Demand(NamedTuple):
    """Which scores of a signal a collector needs. By default it needs them all.

    Most scores are near 0, and a method that leaves those out saves most of its time after the solve.
    """

    least: float = -math.inf  # if this is positive, a lower score may be left out
    watched: Array = np.empty(0, np.int64)  # ascending vertices, which are never left out
    # These two are for a method that has scores for only some vertices, the others scoring 0.
    first: int = sys.maxsize  # it gives this many of the highest first, and then asks for `least` again
    filled: float = math.inf  # if fewer scores are positive, it adds the zeros of the lowest vertices


@dataclass
class Receipt:
    """What a collector tells the driver. The dictionaries go by signal number."""

    histograms: dict[int, Array] = field(default_factory=dict)
    errors: dict[int, float] = field(default_factory=dict)  # a bound that holds for all that it was given
    recipes: dict[int, Recipe] = field(default_factory=dict)  # of the signals in `files`
    files: list[StoredFile] = field(default_factory=list)

    def to_json(self) -> list[Any]:
        histograms = [(number, counts.tolist()) for number, counts in self.histograms.items()]
        return [histograms, list(self.errors.items()), list(self.recipes.items()), self.files]

    @staticmethod
    def from_json(saved: list[Any]) -> Receipt:
        histograms, errors, recipes, files = saved
        return Receipt(
            {number: np.array(counts, np.int64) for number, counts in histograms},
            dict(errors),
            {number: Recipe(*recipe) for number, recipe in recipes},
            [StoredFile(*file) for file in files],
        )


class Collector(Protocol):
    """Receives each vertex's score at most once for a signal. The task then returns `close()`."""

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        """Take the scores (float64) of ascending vertices. `scale` is as in `Scores`."""

    def close(self) -> Receipt:
        """Send on whatever is still held."""

    def demand(self, signal: Signal) -> Demand:
        """Which scores are needed, given those that were added so far."""
        return Demand()

    def finish(self, signal: Signal, error: float, left_out: int) -> None:
        """Hear that a signal's scores are all within `error`, and how many of them were left out.

        Shuffled copies share a number, so more scores may still come under it. Walks do not call this.
        """
        return None

    def offer_solution(self, write: Callable[[StoreWriter], None]) -> None:
        """Before it adds a group's scores, the solver offers to write their solution to a store."""
        return None


class GroupScores(NamedTuple):
    """All the scores of a group of signals, at the vertices that a task holds."""

    signals: Sequence[Signal]  # by lane
    span: tuple[int, int]
    lanes: Lanes


class GroupCollector(Collector):
    """Takes a whole group at a time, so only the method `exact` can serve it."""

    @abstractmethod
    def add_group(self, group: GroupScores) -> None:
        """Take a group's scores, whose arrays are valid only during the call."""

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        raise TypeError("a group collector takes no single signal")

    def close(self) -> Receipt:
        return Receipt()
