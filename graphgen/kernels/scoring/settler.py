"""The settler, which finishes a solution of which only a few rows, the strays, have a residual over the goal.

One sweep that moves no value measures every row's residual. What a row has left under the goal is its room.
Moving row j by δ changes the residual of a row i that can step to j by damping·W(i, j)·δ, so that much is
taken off the room of i. A row whose room falls under 0 is a stray, and is measured again and moved. Once
no room is negative, every residual is proven to be within the goal, and no further sweep is needed.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, first_at_least
from graphgen.kernels.jit import Array, borrowing, kernel, prefetch, prefetch_to_l2
from graphgen.kernels.scoring.equations import System, residual_goal, rounding, sample_step, sweep_limit
from graphgen.kernels.scoring.lanes import (
    add,
    largest_magnitude,
    load,
    multiply,
    prototype_of,
    splat,
    store,
    subtract,
)
from graphgen.kernels.scoring.sweep import AHEAD, Source, pull
from graphgen.kernels.threads import Threads

# The settler works to one share of the goal and claims a larger one. The gap covers the rooms' own rounding.
_AIM = 0.999
_CLAIM = 0.9995
_WORTH_MOVING = 0.5  # the excess under which a row that is measured again stays as it is
_STRAYS_AHEAD = 4
_EDGES_AHEAD = 16
_FEW = 0.1  # the share of strays among the rows from which on a sweep gains more
_LEAST_BUDGET = 1 << 20  # edges


class Inflow(NamedTuple):
    """Row j lists the rows i that can step to j. W(i, j) is that edge's weight over the strength of i."""

    rows: Csr
    strengths: Array  # by row, or empty where they are the degrees
    holds_chances: bool = False  # True if `rows` has each edge's weight divided by the strength of j


class _Problem(NamedTuple):
    """The system and its values, as the settler's kernels take them."""

    rows: Csr
    source: Source
    values: Array
    damping: float
    per_goal: Array  # (1, lanes): 1 / goal. A row's excess is its largest |residual| in these units


@borrowing
def _target(problem: _Problem, row: int, next_source: int, ahead: int, prototype: tuple) -> Any:
    """The values that would leave the row no residual. `next_source`: the first source from this row on."""
    target = pull(problem.rows, problem.values, row, problem.damping, ahead, prototype)
    if next_source < len(problem.source.rows) and problem.source.rows[next_source] == row:
        return add(target, load(problem.source.values, next_source, prototype))
    return target


@kernel
def _measure(problem: _Problem, start: int, step: int, excesses: Array, prototype: tuple) -> None:
    """Fill `excesses` with the excess of the rows from `start` on, `step` apart."""
    source_rows = problem.source.rows
    per_goal = load(problem.per_goal, 0, prototype)
    next_source = first_at_least(source_rows, 0, len(source_rows), start)
    for at in range(len(excesses)):
        row = start + at * step
        while next_source < len(source_rows) and source_rows[next_source] < row:
            next_source += 1
        target = _target(problem, row, next_source, AHEAD if step == 1 else 0, prototype)
        residual = subtract(target, load(problem.values, row, prototype))
        excesses[at] = largest_magnitude(multiply(residual, per_goal))


@borrowing
def _strength(offsets: Array, strengths: Array, row: int) -> float:
    """Return a row's strength. A row without edges gets 1, since nothing takes from its room."""
    found = strengths[row] if len(strengths) else float(offsets[row + 1] - offsets[row])
    return found if found > 0 else 1.0


@kernel
def _to_rooms(excesses: Array, offsets: Array, strengths: Array) -> None:
    """Turn excesses into rooms, in place. A room is kept times its row's strength, to spare divisions."""
    for row in range(len(excesses)):
        excesses[row] = (1 - excesses[row]) * _strength(offsets, strengths, row)


@borrowing
def _ask_ahead(problem: _Problem, inflow: Csr, rooms: Array, strays: Array, at: int) -> None:
    """Prefetch for the coming strays in three steps: offsets, then edges, then the neighbours' data."""
    offsets, neighbors, _ = problem.rows
    last = len(strays) - 1
    far = strays[min(at + 3 * _STRAYS_AHEAD, last)]
    near = strays[min(at + 2 * _STRAYS_AHEAD, last)]
    prefetch(offsets, far)
    prefetch(inflow.offsets, far)
    prefetch(problem.values, far)
    prefetch(rooms, far)
    prefetch(neighbors, offsets[near])
    prefetch(inflow.neighbors, inflow.offsets[near])
    row = strays[min(at + _STRAYS_AHEAD, last)]
    for edge in range(offsets[row], min(offsets[row + 1], offsets[row] + _EDGES_AHEAD)):
        prefetch_to_l2(problem.values, neighbors[edge])
    for edge in range(inflow.offsets[row], min(inflow.offsets[row + 1], inflow.offsets[row] + _EDGES_AHEAD)):
        prefetch_to_l2(rooms, inflow.neighbors[edge])


@kernel
def _move_strays(
    problem: _Problem,
    inflow: Inflow,
    omega: float,
    rooms: Array,
    strays: Array,
    found: Array,
    prototype: tuple,
) -> tuple[int, int]:
    """Measure and move each of the ascending `strays` once. The rows that then stray are listed in `found`.

    rooms and found: (rows). Returns how many rows it has listed, and how many edges it has visited.
    """
    offsets = problem.rows.offsets
    source_rows = problem.source.rows
    values = problem.values
    in_offsets, in_neighbors, in_weights = inflow.rows
    per_goal = load(problem.per_goal, 0, prototype)
    relaxation = splat(omega, prototype)
    count = work = next_source = 0
    for at in range(len(strays)):
        _ask_ahead(problem, inflow.rows, rooms, strays, at)
        row = strays[at]
        if next_source < len(source_rows) and source_rows[next_source] < row:
            next_source = first_at_least(source_rows, next_source, len(source_rows), row)
        target = _target(problem, row, next_source, 0, prototype)
        old = load(values, row, prototype)
        new = old
        if largest_magnitude(multiply(subtract(target, old), per_goal)) > _WORTH_MOVING:
            new = add(old, multiply(relaxation, subtract(target, old)))
            store(values, row, new)
        strength = _strength(offsets, inflow.strengths, row)
        rooms[row] = (1 - largest_magnitude(multiply(subtract(target, new), per_goal))) * strength
        if rooms[row] < 0:
            found[count] = row
            count += 1
        work += 1 + offsets[row + 1] - offsets[row]
        taken = problem.damping * largest_magnitude(multiply(subtract(new, old), per_goal))
        if taken == 0:
            continue
        if inflow.holds_chances:
            taken *= strength
        work += in_offsets[row + 1] - in_offsets[row]
        for edge in range(in_offsets[row], in_offsets[row + 1]):
            other = in_neighbors[edge]
            room = rooms[other]
            rooms[other] = room - (taken * in_weights[edge] if len(in_weights) else taken)
            if room >= 0 > rooms[other]:
                found[count] = other
                count += 1
    return count, work


class Settler:
    """Settles `values` in place. The system must be that of a whole graph, and have no `floor`."""

    def __init__(self, system: System, values: Array, tolerances: Array, threads: Threads) -> None:
        goal = residual_goal(tolerances, values.dtype)
        per_goal = np.zeros((1, values.shape[1]), values.dtype)
        per_goal[0, : len(goal)] = 1 / (_AIM * goal)
        self.residuals = _CLAIM * goal + rounding(values.dtype)  # each lane's bound, once it is settled
        self._problem = _Problem(system.rows, system.source, values, 1 - system.restart, per_goal)
        self._threads = threads
        self._prototype = prototype_of(values)
        self._rounds = sweep_limit(system.restart, 0.0)
        # A stray's edge costs about what it does in two sweeps.
        self._budget = max(2 * len(system.rows.neighbors), _LEAST_BUDGET)

    def usual_excess(self) -> float:
        """Estimate from a sample the excess that nine rows in ten are within. 1 is the goal."""
        step = sample_step(len(self._problem.values))
        excesses = np.empty(len(self._problem.values[::step]))
        _measure(self._problem, 0, step, excesses, self._prototype)
        return float(np.quantile(excesses, 1 - _FEW))

    def settle(self, find_inflow: Callable[[], Inflow], omega: float) -> bool:
        """Make one measuring sweep and move the strays. Says whether all residuals are now in the goal."""
        problem = self._problem
        rooms = np.empty(len(self._problem.values))
        spans = self._threads.split(problem.rows.offsets, 0, len(rooms))
        self._threads.map(partial(self._measure_span, rooms), spans)
        strays = np.flatnonzero(rooms > 1)
        if not len(strays):
            return True
        inflow = find_inflow()
        found = np.empty(len(rooms), np.int64)
        work = 0
        _to_rooms(rooms, problem.rows.offsets, inflow.strengths)
        for _ in range(self._rounds):
            count, edges = _move_strays(problem, inflow, omega, rooms, strays, found, self._prototype)
            strays = np.sort(found[:count])
            work += edges
            if not count or work > self._budget:
                break
        return not len(strays)

    def _measure_span(self, excesses: Array, span: tuple[int, int]) -> None:
        _measure(self._problem, span[0], 1, excesses[span[0] : span[1]], self._prototype)
