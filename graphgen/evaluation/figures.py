"""How well scores rank the hidden vertices among all that may be leads, and are not known to be black.

Every figure follows from how many other vertices score above each hidden one, and how many the same. So a
split's task holds only the hidden scores, and streams the others past them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import Mail, Routing
from graphgen.engine.task import Task
from graphgen.evaluation.splits import Split
from graphgen.kernels.jit import Array
from graphgen.scoring.collector import HELD_ROWS, Collector, Receipt
from graphgen.scoring.eligibility import Eligibility
from graphgen.scoring.layout import Layout
from graphgen.scoring.scores import Interval
from graphgen.scoring.signals import Signal, read_signals

_HIDDEN = "hidden scores"
_OTHERS = "other scores"  # without the zeros, which are only counted
_SPLITS_AT_ONCE = 16  # whose marks are read, since opening the files costs more than reading one


class Figures(NamedTuple):
    auc: float
    average_precision: float
    precision: float  # among the first K
    recall: float


def figures(hidden: Array, others: Iterable[Array], other_count: int, first: int) -> Figures:
    """The figures for the `hidden` scores among `other_count` others, which score 0 unless in `others`.

    A tie counts as in scikit-learn for the first two figures, and as its mean over all orders at K.
    """
    levels, found = np.unique(hidden, return_counts=True)
    above = np.zeros(len(levels))
    equal = np.zeros(len(levels))
    zeros = other_count
    for scores in map(np.sort, others):
        under, up_to = (np.searchsorted(scores, levels, side) for side in ("left", "right"))
        above = above + len(scores) - up_to
        equal = equal + up_to - under
        zeros = zeros - len(scores)
    above = above + zeros * (levels < 0)
    equal = equal + zeros * (levels == 0)

    found_above = len(hidden) - np.cumsum(found)
    before = above + found_above
    tied = equal + found
    hits = float(found @ np.clip((first - before) / tied, 0, 1))
    return Figures(
        auc=float(found @ (other_count - above - equal / 2)) / (len(hidden) * other_count),
        average_precision=float(found @ ((found_above + found) / (before + tied))) / len(hidden),
        precision=hits / min(first, len(hidden) + other_count),
        recall=hits / len(hidden),
    )


class SplitCollector(Collector):
    """Sends every score to the task of its split, whose number is the signal's."""

    def __init__(self, layout: Layout, splits: Sequence[Split], eligible: Eligibility, task: Task) -> None:
        self._layout = layout
        self._span = layout.span(layout.shard_of_task(task.number))
        self._allowed = eligible.allows(*self._span)
        self._splits = splits
        self._task = task
        self._held_rows = 0
        self._marks: dict[int, list[Array]] = {}
        self._sorted: dict[tuple[str, int], list[Array]] = defaultdict(list)

    def add(
        self, signal: Signal, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        """Sort the scores of consecutive vertices into those of hidden vertices and of the others."""
        known, hidden = (
            marked[slice(*np.searchsorted(marked, [vertices[0], vertices[-1] + 1]))] - vertices[0]
            for marked in self._marks_of(signal.number)
        )
        is_other = (scores != 0) & self._allowed[vertices[0] - self._span[0] :][: len(vertices)]
        is_other[known] = is_other[hidden] = False
        self._sorted[_HIDDEN, signal.number].append(scores[hidden])
        self._sorted[_OTHERS, signal.number].append(scores[is_other])
        self._held_rows += len(scores)
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def _marks_of(self, number: int) -> list[Array]:
        """The known and the hidden vertices, among those that this task has."""
        if number not in self._marks:
            splits = self._splits[number : number + _SPLITS_AT_ONCE]
            signals = [each for split in splits for each in (split.known, split.hidden)]
            marked = [
                black for black, _ in read_signals(self._layout.orientation.index, signals, *self._span)
            ]
            self._marks |= {number + at // 2: marked[at : at + 2] for at in range(0, len(marked), 2)}
        return self._marks[number]

    def close(self) -> Receipt:
        self._flush()
        return Receipt()

    def _flush(self) -> None:
        for (channel, number), parts in self._sorted.items():
            self._task.send(channel, number, {"score": np.concatenate(parts)})
        self._sorted.clear()
        self._held_rows = 0


def figures_by_split(engine: Engine, splits: Sequence[Split], sent: Mail, first: int) -> list[Figures]:
    """The figures of each split, from the mail that its `SplitCollector`s have sent."""
    other_counts = [each.other_count for each in splits]
    tasks = min(len(other_counts), 4 * engine.resources.slots)

    def of_split(task: Task, number: int) -> Figures:
        hidden, others = (
            (as_array(block["score"]) for block in task.blocks_for(channel, number))
            for channel in (_HIDDEN, _OTHERS)
        )
        return figures(np.concatenate(list(hidden)), others, other_counts[number], first)

    def of_some(task: Task) -> list[Figures]:
        return [of_split(task, number) for number in range(task.number, len(other_counts), tasks)]

    routing = Routing.to_tasks([number % tasks for number in range(len(other_counts))])
    by_task = engine.stage("ranking", of_some, tasks, sent.only(_HIDDEN, _OTHERS).routed(routing)).results
    return [by_task[number % tasks][number // tasks] for number in range(len(other_counts))]
