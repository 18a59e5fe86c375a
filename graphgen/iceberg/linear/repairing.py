"""Mending an earlier solution where the graph or an attribute has changed since.

Nothing needs to know what has changed. A sweep that moves no value finds the rows whose residual is over the
tolerance. The system is linear, so pushing from those residuals gives the correction, at a cost that follows
their surroundings. The next such sweep is the same proof that ends any solve.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen, strengths, transpose
from graphgen.kernels.iceberg.push import PushSettings, Workspace, push
from graphgen.kernels.iceberg.solver import Solution, System, residual_goal, rounding
from graphgen.kernels.iceberg.sweep import Source
from graphgen.kernels.jit import Array
from graphgen.kernels.threads import Threads

_ROUNDS = 3
_CHUNK = 1 << 13  # rows, whose copy stays in the CPU's cache
_LEAST_BUDGET = 1 << 20  # edges to push along
_EDGES_PER_STRAY = 200  # fewer than this in the budget, and sweeps are sooner


class Strays(NamedTuple):
    """Residuals that are over the tolerance."""

    rows: Array
    lanes: Array
    residuals: Array


def backwards(index: Index) -> tuple[Csr, Array]:
    """The `reverse` and the `strengths` that the kernel `push` takes."""
    graph = index.whole()
    reverse = Csr(**index.derived("reverse", lambda: transpose(graph)._asdict())) if index.directed else graph
    totals = index.derived(
        "strengths", lambda: {"all": strengths(graph.offsets, graph.weights, np.arange(index.vertex_count))}
    )
    return reverse, totals["all"]


@dataclass(frozen=True)
class Repair:
    index: Index
    system: System  # of the whole graph, in the vertices' own order
    values: Array  # which are changed in place
    tolerances: Array
    threads: Threads

    @property
    def _budget(self) -> int:
        """Pushing along an edge costs about ten times what a sweep does, so this is worth five sweeps."""
        return max(len(self.system.rows.neighbors) // 2, _LEAST_BUDGET)

    def run(self) -> Solution | None:
        """None if too much has changed."""
        for sweeps in range(1, _ROUNDS + 2):
            checked = self._check()
            if checked is None:
                return None
            worst, strays = checked
            if not len(strays.rows):
                return Solution(self.values, worst.astype(np.float64) + rounding(self.values.dtype), sweeps)
            if sweeps > _ROUNDS or not self._correct(strays):
                return None
        return None

    def _check(self) -> tuple[Array, Strays] | None:
        """Each lane's largest residual, and the strays. It gives up as soon as they are too many."""
        goal = residual_goal(self.tolerances, self.values.dtype)
        # Pushing knows only an absolute tolerance, so under a relative one nothing can be mended.
        most = 0 if self.system.floor else self._budget // _EDGES_PER_STRAY
        found: list[Strays] = []
        counts: list[int] = []

        def check(start: int) -> Array:
            if sum(counts) > most:
                return np.zeros(len(goal))
            old = self.values[start : start + _CHUNK]
            moved = old.copy()
            worst = self._rows(start, start + len(old)).sweep(self.values, moved, 1.0)[: len(goal)]
            if np.any(worst > goal):
                residuals = (moved - old)[:, : len(goal)]
                # A little under the goal, so that rounding hides none of those that the sweep saw.
                rows, lanes = np.nonzero((np.abs(residuals) > 0.9 * goal) & (worst > goal))
                found.append(Strays(rows + start, lanes, residuals[rows, lanes].astype(np.float64)))
                counts.append(max(len(rows), 1))
            return worst

        worst = np.max(self.threads.map(check, range(0, len(self.values), _CHUNK)), axis=0)
        none = Strays(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        strays = Strays(*map(np.concatenate, zip(none, *found, strict=True)))
        if sum(counts) > most or not (len(strays.rows) or np.all(worst <= goal)):
            return None
        order = np.lexsort((strays.rows, strays.lanes))  # whichever thread came first
        return worst, Strays(*(each[order] for each in strays))

    def _rows(self, start: int, stop: int) -> System:
        rows, source = self.system.rows, self.system.source
        inside = slice(*np.searchsorted(source.rows, [start, stop]))
        return replace(
            self.system,
            rows=rows._replace(offsets=rows.offsets[start : stop + 1]),
            source=Source(source.rows[inside] - start, source.values[inside]),
        )

    def _correct(self, strays: Strays) -> bool:
        """Says whether the budget was enough. Each lane has a share of it, by its number of strays."""
        restart, goal = self.system.restart, residual_goal(self.tolerances, self.values.dtype)
        reverse, totals = backwards(self.index)

        def correct(lanes: Array) -> bool:
            workspace = Workspace.of(len(self.values))
            for lane in lanes:
                own = strays.lanes == lane
                share = (1 / len(present) + own.mean()) / 2
                # Half the goal, which leaves the other half for what the rows had already.
                settings = PushSettings(restart, float(goal[lane]) / 2, int(self._budget * share))
                sources = frozen(strays.rows[own]), frozen(strays.residuals[own] / restart)
                reached, corrections, left = push(reverse, totals, *sources, settings, workspace)
                self.values[reached, lane] += corrections
                if left > settings.tolerance:
                    return False
            return True

        present = np.unique(strays.lanes)
        return all(self.threads.map(correct, np.array_split(present, min(self.threads.count, len(present)))))
