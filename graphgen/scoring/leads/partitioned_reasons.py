"""Reasons in the partitioned layout: a superstep is one round of `kernels.scoring.visits`.

A cell lives in its vertex's shard, and a push travels as the pieces of its row, which the receivers merge.
Pushes to one cell arrive in order of the pushing vertex, so the sums do not depend on the shards.
Each subject counts its own rounds, and passes over those in which it would push nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine, Superstep, run_supersteps
from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.kernels.csr import group_offsets, grouped, number_type, strengths
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.visit_rounds import Cells, Pushes, choose, marked, merge
from graphgen.kernels.scoring.visits import THRESHOLDS, Leftover, Visits, goes_on
from graphgen.scoring.job import Job
from graphgen.scoring.leads.reasons import Reasons, ReasonSearch, SearchResult, choose_reasons, sources
from graphgen.scoring.row_pieces import edges_in, send_along
from graphgen.scoring.scores import pair_keys, run_bounds

_LABEL = "finding reasons"
_CELLS = "cells"
_OFFSETS = "offsets"  # where each subject's cells begin
_PUSHES = "pushes"
_FINISHED = "finished"
_BYTES_PER_EDGE = 100  # a task's peak, for each edge that has been pushed along
_MOST_EDGES = 1 << 28  # for a task. Its hash tables number the cells in 32 bits
_USUAL_BUDGETS = 2  # that a subject has spent at the end of its last round


class _Orders(NamedTuple):
    """What the shards are told before a round, for each subject of the wave."""

    going: Array
    finished: Array  # with the round before
    searching: Array  # it has found no black vertex yet
    least: Array  # the threshold for pushing


class _Round(NamedTuple):
    """What a shard tells of one round, for each subject of the wave."""

    edges: Array
    change: Array  # in the total residual
    lost: Array
    found: Array  # black cells before the round, of the subjects that had none
    fullest: Array  # the most that a cell held for each of its edges


class _Held(NamedTuple):
    """The cells of some subjects in one shard."""

    subjects: Array  # ascending
    offsets: Array  # where each one's cells begin, and then their count
    cells: Cells

    def subjects_of(self, places: Array) -> Array:
        return self.subjects[np.searchsorted(self.offsets, places, side="right") - 1]


def push(engine: Engine, job: Job, search: ReasonSearch) -> SearchResult:
    """Find the reasons, in waves of as many subjects as memory allows."""
    count = len(search.vertices)
    room = min(job.resources.task_memory // _BYTES_PER_EDGE, _MOST_EDGES) * job.shards
    size = max(1, room // (_USUAL_BUDGETS * search.settings.budget))
    leftover = Leftover(np.ones(count), np.zeros(count))
    reasons = []
    waiting = np.arange(count)
    while len(waiting):
        some = waiting[:size]
        wave = ReasonSearch(search.signals[some], search.vertices[some], search.goals[some], search.settings)
        progress = _Progress(wave, room)
        found = _Wave(job, wave).run(engine, progress)
        reasons.append(found._replace(subject=some[found.subject]))
        leftover.residual[some], leftover.lost[some] = progress.leftover
        waiting = np.concatenate([some[progress.put_off], waiting[size:]])
        if progress.put_off.any():
            size = max(size // 2, len(some) - int(progress.put_off.sum()))
    return SearchResult(Reasons.joined(reasons), leftover)


class _Progress:
    """How far each subject of a wave has come.

    Hubs can make a wave push along more edges than there is `room` for. Its last subjects are then put off,
    and start again in a later wave.
    """

    def __init__(self, search: ReasonSearch, room: int) -> None:
        count = len(search.vertices)
        self.leftover = Leftover(np.ones(count), np.zeros(count))
        self.put_off = np.zeros(count, bool)
        self.orders = _Orders(
            np.ones(count, bool), np.zeros(count, bool), np.ones(count, bool), np.zeros(count)
        )
        self._search = search
        self._room = room
        self._turns = np.zeros(count, np.int64)
        self._edges = np.zeros(count)
        self._work = np.zeros(count)  # the edges but for the subject's own
        self._found = np.zeros(count)

    def add(self, rounds: list[_Round]) -> None:
        """Take in a round, and make the next one's orders. They are new arrays, since Spark keeps the old."""
        total = _Round(*np.sum(rounds, axis=0))
        self._edges += total.edges
        self._work += total.edges * (self._turns > 0)
        self._found += total.found
        self.leftover.residual[:] += total.change
        self.leftover.lost[:] += total.lost

        # After a round without a push the cells are as they were, so the fullest tells when one is due.
        fullest = np.max([each.fullest for each in rounds], axis=0) * (1 + 1e-9)
        due = np.searchsorted(-THRESHOLDS[1:], -fullest) + 1
        self._turns = np.maximum(self._turns + 1, due * (fullest <= self.orders.least))
        least = THRESHOLDS.take(self._turns, mode="clip")

        held = np.cumsum(self._edges * self.orders.going)
        self.put_off |= self.orders.going & (held > self._room) & (np.cumsum(self.orders.going) > 1)
        staying = self.orders.going & ~self.put_off
        residual = self.leftover.residual
        more = goes_on(self._work, residual, self._found, self._search.goals, least, self._search.settings)
        self.orders = _Orders(staying & more, staying & ~more, self._found == 0, least)


@dataclass(frozen=True)
class _Wave:
    """The search for some subjects at once."""

    job: Job
    search: ReasonSearch

    def run(self, engine: Engine, progress: _Progress) -> Reasons:
        shards = self.job.shards

        def following(done: int, rounds: list[_Round]) -> Superstep[_Round] | None:
            if not progress.orders.going.any():
                return None
            progress.add(rounds)
            return Superstep(partial(self._next_round, progress.orders), shards)

        first = Superstep(partial(self._first_round, progress.orders), shards)
        finished = run_supersteps(engine, _LABEL, first, following, set_aside=[_FINISHED]).mail
        chosen = engine.stage(_LABEL, self._choose_reasons, self._choosers, finished.only(_FINISHED)).results
        return Reasons.joined(chosen)

    @property
    def _choosers(self) -> int:
        return min(len(self.search.vertices), self.job.shards)

    def _first_round(self, orders: _Orders, task: Task) -> _Round:
        is_here = self.job.partition.owners(self.search.vertices) == task.number
        cells = self._room_for(int(is_here.sum()))
        cells.vertex[:] = self.search.vertices[is_here]
        cells.parent[:] = -1
        cells.received[:] = cells.residual[:] = cells.chance[:] = 1.0
        return self._push(
            orders, task, _Held(np.arange(len(is_here)), np.append(0, np.cumsum(is_here)), cells)
        )

    def _next_round(self, orders: _Orders, task: Task) -> _Round:
        """Take in the last round's pushes. Then hand in the finished subjects, and push for the rest."""
        cells = Cells(**task.arrays(_CELLS))
        offsets = task.arrays(_OFFSETS)["offset"]
        pushes, edges = self._arrived(task)

        def merged(chosen: Array) -> _Held:
            out = self._room_for(int((np.diff(offsets) + edges)[chosen].sum()))
            subjects = np.flatnonzero(chosen)
            bounds = merge(cells, offsets, pushes, subjects, 1 - self.job.params.restart, out)
            return _Held(subjects, bounds, Cells(*(column[: bounds[-1]] for column in out)))

        if orders.finished.any():
            self._hand_in(task, merged(orders.finished))
        return self._push(orders, task, merged(orders.going))

    def _room_for(self, count: int) -> Cells:
        vertex = number_type(self.job.index.vertex_count)
        return Cells(*(np.empty(count, kind) for kind in (vertex, vertex, float, float, float)))

    def _arrived(self, task: Task) -> tuple[Pushes, Array]:
        """The pushes that a shard has received, and each subject's count of their edges."""
        count = len(self.search.vertices)
        table = task.table(_PUSHES)
        subjects = as_array(table["subject"])
        offsets = group_offsets(subjects, count)
        edges = edges_in(table)
        pushes = Pushes(
            vertex=as_array(table["vertex"]),
            residual=as_array(table["residual"]),
            chance=as_array(table["chance"]),
            total=as_array(table["total"]),
            edges=edges,
            order=grouped(subjects, offsets, np.arange(len(subjects))),
            offsets=offsets,
        )
        return pushes, np.bincount(subjects, np.diff(edges.offsets), count)

    def _push(self, orders: _Orders, task: Task, held: _Held) -> _Round:
        """Push the cells that hold enough, and keep all for the next round."""
        job = self.job
        count = len(orders.going)
        cells = held.cells
        swept = job.layout.orientation.swept
        rows = job.layout.rows(task.number, swept)
        first = job.partition.start(task.number)
        fullest = np.zeros(count)
        chosen, fullest[held.subjects] = choose(
            cells, held.offsets, orders.least[held.subjects], rows.offsets, first
        )
        subjects = held.subjects_of(chosen)
        chosen = chosen[np.argsort(self._keys(subjects, cells.vertex[chosen]))]

        places = cells.vertex[chosen] - np.int64(first)
        degrees = rows.offsets[places + 1] - rows.offsets[places]
        weights = strengths(rows.offsets, rows.weights, places)
        totals = weights if self.search.settings.normalize else np.ones(len(chosen))
        moving = cells.residual[chosen]
        sent = {
            "subject": subjects.astype(np.int32),
            "vertex": cells.vertex[chosen],
            "residual": moving,
            "chance": cells.chance[chosen],
            "total": totals,
        }
        send_along(job, task, _PUSHES, swept, places, sent)

        cells.residual[chosen] = 0.0
        sizes = np.zeros(count, np.int64)
        sizes[held.subjects] = np.diff(held.offsets)
        task.keep(_CELLS, cells._asdict())
        task.keep(_OFFSETS, {"offset": np.append(0, np.cumsum(sizes))})

        onward = (1 - job.params.restart) * moving
        handed_on = onward * np.divide(weights, totals, out=np.zeros(len(chosen)), where=degrees > 0)
        found = np.zeros(count)
        for black, _ in self._black_cells(task.number, held, orders.searching):
            found += np.bincount(held.subjects_of(black), minlength=count)
        return _Round(
            edges=np.bincount(subjects, degrees, count),
            change=np.bincount(subjects, handed_on - moving, count),
            lost=np.bincount(subjects, onward * (degrees == 0), count),
            found=found,
            fullest=fullest,
        )

    def _hand_in(self, task: Task, held: _Held) -> None:
        """Send finished cells to the task that chooses their subject's reasons.

        It needs the black cells, and those that a path can lead through: the start, and the pushed ones.
        """
        cells = held.cells
        is_needed = (cells.residual < cells.received) | (cells.parent < 0)
        black_cells = list(self._black_cells(task.number, held, np.ones(len(self.search.vertices), bool)))
        for black, _ in black_cells:
            is_needed[black] = True
        needed = np.flatnonzero(is_needed)
        handed = {
            "subject": held.subjects_of(needed),
            "vertex": cells.vertex[needed],
            "parent": cells.parent[needed],
            "received": cells.received[needed],
            "black": np.zeros(len(needed), np.int8),
            "source": np.zeros(len(needed)),
        }
        for black, source in black_cells:
            places = np.searchsorted(needed, black)
            handed["black"][places] = 1
            handed["source"][places] = source
        task.scatter(_FINISHED, handed["subject"] % self._choosers, handed)

    def _black_cells(self, shard: int, held: _Held, wanted: Array) -> Iterator[tuple[Array, Array]]:
        """For each signal, the places of the black cells of its `wanted` subjects, and s at each."""
        asked = np.flatnonzero(wanted[held.subjects] & (np.diff(held.offsets) > 0))
        if not len(asked):
            return
        first, stop = self.job.span(shard)
        signals = self.search.signals[held.subjects[asked]]
        bounds = run_bounds(signals)
        is_black = np.zeros(stop - first, bool)
        of_signals = sources(self.job, shard, signals[bounds[:-1]])
        for (black, source), (start, end) in zip(of_signals, pairwise(bounds), strict=True):
            is_black[black - first] = True
            places = marked(held.cells.vertex, held.offsets, asked[start:end], first, is_black)
            is_black[black - first] = False
            yield places, source[np.searchsorted(black, held.cells.vertex[places])]

    def _keys(self, subjects: Array, vertices: Array) -> Array:
        return pair_keys(subjects, vertices, self.job.index.vertex_count)

    def _choose_reasons(self, task: Task) -> Reasons:
        cells = task.arrays(_FINISHED)
        keys = self._keys(cells["subject"], cells["vertex"])
        order = np.argsort(keys)
        cells = {name: column[order] for name, column in cells.items()}
        subjects = cells["subject"]
        is_black = cells["black"] > 0
        parents = np.searchsorted(keys[order], self._keys(subjects, cells["parent"]))
        parents[cells["parent"] < 0] = -1
        visits = Visits(subjects, cells["vertex"].astype(np.int64), cells["received"], parents, is_black)
        return choose_reasons(
            visits, cells["source"][is_black], self.job.params.restart, self.job.params.reasons
        )
