"""Running trials of one configuration in a task, as rows of the `trials` table."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.kernels.sublinear.oracle import draw_terminals
from graphgen.kernels.sublinear.record import OutOfRoom, OverBudget, begin
from graphgen.sublinear.algorithms.algorithm import VertexNumbers
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.problems import Verdict
from graphgen.sublinear.request import Configuration
from graphgen.sublinear.views import Memory, find_model

STATUSES = ("ok", "fail", "budget")
_OK, _FAIL, _BUDGET = range(3)
_BATCH_TERMINALS = 1 << 15  # a batch of rows ends with this many trials or terminals,
_BATCH_VERTICES = 1 << 21  # or with this many vertices in its answers


@dataclass(frozen=True)
class TrialInputs:
    """What the user chose for all configurations, with ids turned into vertex numbers."""

    seed: int
    numbers: VertexNumbers
    pairs: Array | None = None  # (rows, 1 or 2)


class _Counts(NamedTuple):
    """What the view counted in one trial."""

    status: int  # a place in STATUSES
    answer_length: int
    jumps: int
    crawls: int
    lookups: int


def _by_field(records: Sequence[_Counts] | Sequence[Verdict]) -> dict[str, tuple[Any, ...]]:
    """The values of each field of the records."""
    return dict(zip(records[0]._fields, zip(*records, strict=True), strict=True))


def _figure_text(figures: Mapping[str, float] | None) -> str | None:
    if not figures:
        return None
    finite = {name: each if math.isfinite(each) else None for name, each in figures.items()}
    return json.dumps(finite, sort_keys=True, ensure_ascii=False)


class Trials:
    """Runs and judges the trials of one configuration, in any order.

    It sets up `memory` for that configuration, so it is of no use once another `Trials` is made with it.
    """

    def __init__(
        self, facts: Facts, memory: Memory, configuration: Configuration, inputs: TrialInputs
    ) -> None:
        self._facts = facts
        self._memory = memory
        self._configuration = configuration
        self._inputs = inputs
        params = configuration.params
        self.setup = configuration.algorithm.prepare(facts, params, inputs.numbers)
        self._terminal_count = max(self.setup.problem.terminal_count, len(params.named_terminals()))
        if configuration.algorithm.is_custom and inputs.pairs is not None:
            self._terminal_count = max(self._terminal_count, inputs.pairs.shape[1])
        self._key = configuration.key(inputs.seed)
        budget = params.budget or self.setup.budget
        memory.configure(find_model(configuration.model), budget, self._terminal_count, self.setup.sees_size)
        memory.attach(**self.setup.stored)
        memory.view.core_size = self.setup.core_size

    def terminals(self, trials: Array) -> Array:
        """The terminals of these trials, with a row for each.

        Random ones do not depend on the algorithm, so that algorithms can be compared trial by trial.
        """
        among = self.setup.problem.among
        inputs = self._inputs
        choices = self._facts.size if among is None else len(among)
        terminals = draw_terminals(stream(inputs.seed, "terminals"), trials, self._terminal_count, choices)
        if among is not None:
            terminals[:] = among[terminals]
        if inputs.pairs is not None:
            width = min(inputs.pairs.shape[1], self._terminal_count)
            terminals[:, :width] = inputs.pairs[trials % len(inputs.pairs), :width]
        for at, named in enumerate(self._configuration.params.named_terminals()):
            if named is not None:
                terminals[:, at] = inputs.numbers[named]
        return terminals

    def run(self, trial: int, terminals: Array) -> int:
        """Run one trial, and return its status. Its answer and counts are in the memory."""
        memory = self._memory
        memory.arrays["terminals"][:] = terminals
        while True:
            begin(memory.view, self._key, trial)
            try:
                return _OK if self.setup.run(memory) else _FAIL
            except OverBudget:
                return _OK if self.setup.ends_at_budget else _BUDGET
            except OutOfRoom:
                memory.grow_pool()

    def rows(self, start: int, stop: int) -> Iterator[pa.Table]:
        """Run trials `start` up to `stop`, and yield their rows in batches."""
        memory = self._memory
        view = self._memory.view
        judge = self.setup.problem.judge
        while start < stop:
            trials = np.arange(start, min(stop, start + _BATCH_TERMINALS // max(1, self._terminal_count)))
            batch_terminals = self.terminals(trials)
            answers = []
            counts = []
            verdicts = []
            answer_vertices = 0
            for trial, terminals in enumerate(batch_terminals, start):
                status = self.run(trial, terminals)
                answer = memory.listed(self.setup.answer).copy()
                answers.append(answer)
                counts.append(_Counts(status, len(answer), view.jumps, view.crawls, view.lookups))
                verdicts.append(judge(answer, view.estimate, terminals))
                answer_vertices += len(answer)
                if answer_vertices >= _BATCH_VERTICES:
                    break
            done = len(answers)
            yield self._table(
                trials[:done], batch_terminals[:done], np.concatenate(answers), counts, verdicts
            )
            start += done

    def _table(
        self, trials: Array, terminals: Array, answers: Array, counts: list[_Counts], verdicts: list[Verdict]
    ) -> pa.Table:
        counted = {name: np.array(each, np.int64) for name, each in _by_field(counts).items()}
        judged = _by_field(verdicts)
        successes = judged["success"] if self.setup.problem.decides else [None] * len(trials)

        def null_for_nan(listed: Sequence[float]) -> pa.Array:
            figures = np.array(listed, np.float64)
            return pa.array(figures, mask=np.isnan(figures))

        def id_lists(vertices: Array, lengths: Array) -> pa.Array:
            bounds = pa.array(np.append(0, lengths.cumsum()), pa.int32())
            return pa.ListArray.from_arrays(bounds, self._facts.index.ids(vertices))

        return pa.table(
            {
                "algorithm": pa.repeat(self._configuration.algorithm.name, len(trials)),
                "params": pa.repeat(self._configuration.text, len(trials)),
                "trial": trials,
                "status": pa.array(STATUSES).take(counted["status"]),
                "vertices": id_lists(answers, counted["answer_length"]),
                "value": null_for_nan(judged["value"]),
                "optimum": null_for_nan(judged["optimum"]),
                "queries": counted["jumps"] + counted["crawls"] + counted["lookups"],
                "jumps": counted["jumps"],
                "crawls": counted["crawls"],
                "lookups": counted["lookups"],
                "terminals": id_lists(terminals.ravel(), np.full(len(trials), terminals.shape[1])),
                "success": pa.array(successes, pa.bool_()),
                "ratio": null_for_nan(judged["ratio"]),
                "figures": pa.array(map(_figure_text, judged["figures"]), pa.string()),
            }
        )
