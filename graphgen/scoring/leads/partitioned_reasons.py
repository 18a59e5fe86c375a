"""Reasons in the partitioned layout: a superstep is one round of `kernels.scoring.visits`.

A cell lives in its vertex's shard, and a push travels as a cell of its own, which the receiver merges.
Pushes to one cell arrive in order of the pushing vertex, so the sums do not depend on the shards.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine, Superstep, run_supersteps
from graphgen.engine.blocks import as_arrays
from graphgen.engine.task import Task
from graphgen.kernels.csr import Csr, among, edges_of, number_type, strengths
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.visits import Leftover, Visits, goes_on, least_pushed
from graphgen.scoring.job import Job
from graphgen.scoring.leads.reasons import Reasons, ReasonSearch, SearchResult, choose_reasons, sources
from graphgen.scoring.scores import pair_keys, run_bounds

_LABEL = "finding reasons"
_CELLS = "cells"
_PUSHES = "pushes"
_FINISHED = "finished"
_BYTES_PER_EDGE = 200  # a task's peak, for each edge of a budget


class _Cells(NamedTuple):
    subject: Array
    vertex: Array
    received: Array
    residual: Array
    chance: Array  # of the likeliest path
    parent: Array  # the vertex before it there, or −1

    def taken(self, places: Array) -> _Cells:
        return _Cells(*(values[places] for values in self))


class _Round(NamedTuple):
    """What a shard tells of one round, for each subject of the wave."""

    edges: Array
    change: Array  # in the total residual
    lost: Array
    found: Array  # black cells before the round, of the subjects that had none


def push(engine: Engine, job: Job, search: ReasonSearch) -> SearchResult:
    """Find the reasons, in waves of as many subjects as memory allows."""
    count = len(search.vertices)
    size = max(1, job.resources.task_memory * job.shards // (_BYTES_PER_EDGE * search.settings.budget))
    pushed = []
    for first in range(0, count, size):
        some = slice(first, first + size)
        wave = ReasonSearch(search.signals[some], search.vertices[some], search.goals[some], search.settings)
        found, leftover = _Wave(job, wave).run(engine)
        pushed.append(SearchResult(found._replace(subject=found.subject + first), leftover))
    return SearchResult.joined(pushed)


@dataclass(frozen=True)
class _Wave:
    """The search for some subjects, whose cells all fit in memory at once."""

    job: Job
    search: ReasonSearch

    def run(self, engine: Engine) -> SearchResult:
        count = len(self.search.vertices)
        shards = self.job.shards
        budget = self.search.settings.budget
        work = np.zeros(count)
        found = np.zeros(count)
        going = np.ones(count, bool)
        leftover = Leftover(np.ones(count), np.zeros(count))

        def following(done: int, rounds: list[_Round]) -> Superstep[_Round] | None:
            if not going.any():
                return None
            total = _Round(*np.sum(rounds, axis=0))
            work[:] += total.edges * (done > 1)
            found[:] += total.found
            leftover.residual[:] += total.change
            leftover.lost[:] += total.lost
            going[:] &= goes_on(work, leftover.residual, found, self.search.goals, budget)
            # Copies, since Spark may run a superstep again much later.
            return Superstep(partial(self.round, done, going.copy(), found == 0), shards)

        first = Superstep(partial(self.round, 0, going.copy(), found == 0), shards)
        finished = run_supersteps(engine, _LABEL, first, following, set_aside=[_FINISHED]).mail
        chosen = engine.stage(_LABEL, self.choose, min(count, shards), finished.only(_FINISHED)).results
        return SearchResult(Reasons.joined(chosen), leftover)

    def round(self, turn: int, going: Array, searching: Array, task: Task) -> _Round:
        """Take in the last round's pushes. Then push for the subjects that go on, and hand in the others.

        `searching` are those that have found no black vertex yet.
        """
        cells = self._merged(task) if turn else self._starts(task.number)
        if not (stays := going[cells.subject]).all():
            self._hand_in(task, cells.taken(~stays))
            cells = cells.taken(stays)
        unsure = cells.taken(searching[cells.subject])
        is_black, _ = self._sources(task.number, unsure)

        rows = self.job.layout.rows(task.number, self.job.layout.orientation.swept)
        places = cells.vertex - np.int64(self.job.partition.start(task.number))
        degrees = rows.offsets[places + 1] - rows.offsets[places]
        chosen = cells.residual > least_pushed(turn) * np.maximum(degrees, 1)
        moving = cells.taken(chosen)
        pushes = self._pushes(rows, moving, places[chosen])
        sent = {name: each for name, each in pushes._asdict().items() if name != "received"}
        task.scatter(_PUSHES, self.job.partition.owners(pushes.vertex), sent)
        task.keep(_CELLS, cells._replace(residual=np.where(chosen, 0.0, cells.residual))._asdict())

        def by_subject(some: _Cells, amounts: Array) -> Array:
            return np.bincount(some.subject, amounts, len(going))

        return _Round(
            by_subject(moving, degrees[chosen]),
            by_subject(pushes, pushes.residual) - by_subject(moving, moving.residual),
            by_subject(moving, (1 - self.job.params.restart) * moving.residual * (degrees[chosen] == 0)),
            by_subject(unsure, is_black),
        )

    def _hand_in(self, task: Task, cells: _Cells) -> None:
        """Send finished cells to the task that chooses their subject's reasons.

        It needs the black cells, and those that a path can lead through: the start, and the pushed ones.
        """
        is_black, source = self._sources(task.number, cells)
        needed = is_black | (cells.residual < cells.received) | (cells.parent < 0)
        handed = {**cells._asdict(), "black": is_black.view(np.int8), "source": source}
        choosers = min(len(self.search.vertices), self.job.shards)
        task.scatter(
            _FINISHED, cells.subject[needed] % choosers, {name: each[needed] for name, each in handed.items()}
        )

    def _starts(self, shard: int) -> _Cells:
        subjects = np.flatnonzero(self.job.partition.owners(self.search.vertices) == shard)
        ones = np.ones(len(subjects))
        vertices = self.search.vertices[subjects].astype(number_type(self.job.index.vertex_count))
        return _Cells(subjects.astype(np.int32), vertices, ones, ones, ones, np.full_like(vertices, -1))

    def _keys(self, subjects: Array, vertices: Array) -> Array:
        return pair_keys(subjects, vertices, self.job.index.vertex_count)

    def _merged(self, task: Task) -> _Cells:
        """The shard's cells with the last round's pushes added, in order of subject and vertex."""
        pushes = task.arrays(_PUSHES)
        parts = [task.arrays(_CELLS), {**pushes, "received": pushes["residual"]}]
        cells = _Cells(*(np.concatenate([part[name] for part in parts]) for name in _Cells._fields))
        keys = self._keys(cells.subject, cells.vertex)
        order = np.argsort(keys, kind="stable")
        cells = cells.taken(order)
        starts = run_bounds(keys[order])[:-1]
        chance = np.maximum.reduceat(cells.chance, starts)
        is_likeliest = cells.chance == np.repeat(chance, np.diff(starts, append=len(order)))
        return _Cells(
            cells.subject[starts],
            cells.vertex[starts],
            np.add.reduceat(cells.received, starts),
            np.add.reduceat(cells.residual, starts),
            chance,
            np.minimum.reduceat(np.where(is_likeliest, cells.parent, self.job.index.vertex_count), starts),
        )

    def _sources(self, shard: int, cells: _Cells) -> tuple[Array, Array]:
        """Whether each cell is black, and s there. The cells are in order of subject, and so of signal."""
        is_black = np.zeros(len(cells.vertex), bool)
        source = np.zeros(len(cells.vertex))
        if not len(source):
            return is_black, source
        numbers, starts = np.unique(self.search.signals[cells.subject], return_index=True)
        by_signal = np.split(np.arange(len(source)), starts[1:])
        for (black, values), places in zip(sources(self.job, shard, numbers), by_signal, strict=False):
            places = places[among(black, cells.vertex[places])]
            is_black[places] = True
            source[places] = values[np.searchsorted(black, cells.vertex[places])]
        return is_black, source

    def _pushes(self, rows: Csr, moving: _Cells, places: Array) -> _Cells:
        owners, edges = edges_of(rows.offsets, places)
        totals = (
            strengths(rows.offsets, rows.weights, places)[owners] if self.search.settings.normalize else 1.0
        )
        steps = (1 - self.job.params.restart) * ((rows.weights[edges] if len(rows.weights) else 1.0) / totals)
        amounts = moving.residual[owners] * steps
        ends = rows.neighbors[edges]
        return _Cells(
            moving.subject[owners],
            ends,
            amounts,
            amounts,
            moving.chance[owners] * steps,
            moving.vertex[owners],
        )

    def choose(self, task: Task) -> Reasons:
        cells = as_arrays(task.table(_FINISHED).sort_by([("subject", "ascending"), ("vertex", "ascending")]))
        subjects = cells["subject"]
        is_black = cells["black"] > 0
        parents = np.searchsorted(
            self._keys(subjects, cells["vertex"]), self._keys(subjects, cells["parent"])
        )
        parents[cells["parent"] < 0] = -1
        visits = Visits(subjects, cells["vertex"].astype(np.int64), cells["received"], parents, is_black)
        return choose_reasons(
            visits, cells["source"][is_black], self.job.params.restart, self.job.params.reasons
        )
