"""Mending an earlier solution where the graph or an attribute has changed since.

Nothing needs to know what has changed. A sweep that moves no value finds the strays: the rows whose residual
is over half the tolerance. The system is linear, so pushing from them gives the correction, at a cost that
follows their surroundings. It leaves under half the tolerance on top of what the other rows had. The next
such sweep is the same proof that ends any solve.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen, strengths, transpose
from graphgen.kernels.iceberg.push import PushSettings, Workspace, push
from graphgen.kernels.iceberg.solver import System, residual_goal, rounding
from graphgen.kernels.iceberg.sweep import Source
from graphgen.kernels.jit import Array
from graphgen.kernels.threads import Threads

_CHUNK = 1 << 13  # rows, whose copy stays in the CPU's cache
_SAMPLE = 16  # one chunk in this many is checked first, to see whether the strays are few
_LEAST_BUDGET = 1 << 20  # edges to push along
_EDGES_PER_STRAY = 60  # with less of the budget than this for each, a sweep gains more


class Strays(NamedTuple):
    rows: Array
    lanes: Array
    residuals: Array


class _Checked(NamedTuple):
    worst: Array  # each lane's largest |residual|
    strays: list[Strays] | None  # None if they are too many to mend


def backwards(index: Index) -> tuple[Csr, Array]:
    """The `reverse` and the `strengths` that the kernel `push` takes."""
    graph = index.whole()
    reverse = Csr(**index.derived("reverse", lambda: transpose(graph)._asdict())) if index.directed else graph
    totals = index.derived(
        "strengths", lambda: {"all": strengths(graph.offsets, graph.weights, np.arange(index.vertex_count))}
    )
    return reverse, totals["all"]


@dataclass
class Repair:
    index: Index
    system: System  # of the whole graph
    places: Array  # each vertex's row in it
    values: Array  # which are changed in place
    tolerances: Array
    threads: Threads
    sweeps: int = 0  # whole ones, so far

    @cached_property
    def _goal(self) -> Array:
        return residual_goal(self.tolerances, self.values.dtype)

    @property
    def _budget(self) -> int:
        """Pushing along an edge costs about ten times what a sweep does, so this is worth five sweeps."""
        return max(len(self.system.rows.neighbors) // 2, _LEAST_BUDGET)

    def run(self) -> Array | None:
        """A bound on each lane's residual, or None if too much is amiss."""
        # Pushing knows only an absolute tolerance, so under a relative one nothing can be mended.
        most = 0 if self.system.floor else self._budget // _EDGES_PER_STRAY
        sample = self._check(_SAMPLE, most // _SAMPLE) if len(self.values) > _SAMPLE * _CHUNK else None
        if sample and sample.strays is None and np.any(sample.worst > self._goal):
            return None
        worst, strays = self._check(1, most)
        if strays and np.any(worst > self._goal):
            joined = Strays(*map(np.concatenate, zip(*strays, strict=True)))
            if not self._correct(joined):
                return None
            worst, _ = self._check(1, 0)
        if not np.all(worst <= self._goal):
            return None
        return worst.astype(np.float64) + rounding(self.values.dtype)

    def _check(self, step: int, most: int) -> _Checked:
        """Of one chunk in `step`."""
        goal, counts = self._goal, list[int]()

        def check(start: int) -> tuple[Array, Strays | None]:
            old = self.values[start : start + _CHUNK]
            moved = old.copy()
            worst = self._rows(start, start + len(old)).sweep(self.values, moved, 1.0)[: len(goal)]
            if np.all(worst <= goal / 2) or sum(counts) > most:
                return worst, None
            moved -= old
            cells = np.flatnonzero(np.abs(moved) > limits)
            counts.append(len(cells))
            rows, lanes = np.divmod(cells, moved.shape[1])
            return worst, Strays(rows + start, lanes, moved.ravel()[cells].astype(np.float64))

        limits = np.full(self.values.shape[1], np.inf, self.values.dtype)
        limits[: len(goal)] = goal / 2
        worst, strays = zip(*self.threads.map(check, range(0, len(self.values), step * _CHUNK)), strict=True)
        self.sweeps += step == 1
        return _Checked(
            np.max(worst, axis=0), [each for each in strays if each] if sum(counts) <= most else None
        )

    def _rows(self, start: int, stop: int) -> System:
        rows, source = self.system.rows, self.system.source
        inside = slice(*np.searchsorted(source.rows, [start, stop]))
        return replace(
            self.system,
            rows=rows._replace(offsets=rows.offsets[start : stop + 1]),
            source=Source(source.rows[inside] - start, source.values[inside]),
        )

    def _correct(self, strays: Strays) -> bool:
        """Says whether the budget was enough. Half of it is shared out evenly, and half by the strays."""
        restart, present = self.system.restart, np.unique(strays.lanes)
        reverse, totals = backwards(self.index)
        vertices = np.empty(len(self.places), np.int64)  # by row
        vertices[self.places] = np.arange(len(self.places))

        def correct(lanes: Array) -> bool:
            workspace, is_enough = Workspace.of(len(self.values)), True
            for lane in lanes:
                in_lane = strays.lanes == lane
                budget = int(self._budget * (1 / len(present) + in_lane.mean()) / 2)
                settings = PushSettings(restart, float(self._goal[lane]) / 2, budget)
                sources = frozen(vertices[strays.rows[in_lane]]), frozen(strays.residuals[in_lane] / restart)
                reached, corrections, left = push(reverse, totals, *sources, settings, workspace)
                self.values[self.places[reached], lane] += corrections
                is_enough &= left <= settings.tolerance
            return is_enough

        shares = np.array_split(present, self.threads.count)
        return all(self.threads.map(correct, [lanes for lanes in shares if len(lanes)]))
