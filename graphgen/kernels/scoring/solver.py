"""The exact scores of a group of attributes, on a graph that one machine holds.

Solves x = restart·b + (1 − restart)·W·x by successive over-relaxation in colour order, in place, which takes
fewer sweeps than Chebyshev iteration and half the memory. A directed graph gets Gauss-Seidel, since
over-relaxation can diverge there. A last sweep computes the residual, which bounds the error.

On a large graph the worst rows, in small components and at the ends of paths, take twice the sweeps of the
rest. So sweeping stops once a sample says that most rows are done, and `settling` finishes the others.

Aitken's extrapolation: adding at once what many more sweeps would add.

Where walks mix fast, a few sweeps leave one slow part in the error, which is spread over the whole graph.
Each sweep then changes every value by the same share, the rate, of what the sweep before changed it. So all
the changes to come add up to rate / (1 − rate) times the last one. That part has the same shape in every
lane, so a copy of one lane is enough. No proof rests on this: a bad jump only costs sweeps.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array, kernel
from graphgen.kernels.scoring.coloring import Colored
from graphgen.kernels.scoring.equations import System, residual_goal, rounding, sample_step, sweep_limit
from graphgen.kernels.scoring.settler import Inflow, Settler
from graphgen.kernels.threads import Threads

_MOST_SPREAD = 0.5  # between the quartiles of the rows' rates, as a share of 1 − rate
_LEAST_RATE = 0.4  # under which plain sweeps do as well


@kernel
def _jump(values: Array, lane: int, before: Array, gains: Array) -> None:
    """Add `gains` times the change in one lane. A 0 stays, since no black vertex may be within reach."""
    for row in range(len(values)):
        change = values[row, lane] - before[row]
        for each in range(len(gains)):
            values[row, each] += change * gains[each] if values[row, each] != 0 else 0


class Extrapolator:
    """Watches a sample of the rows from sweep to sweep."""

    def __init__(self, values: Array, restart: float, threads: Threads) -> None:
        self._values = values
        self._restart = restart
        self._threads = threads
        self._sample = values[:: sample_step(len(values))]
        self._change: Array | None = None  # of the sample, in the last sweep
        self._lane = 0  # the one whose usual change is largest
        self.is_steady = False  # whether the last two sweeps have changed its rows in proportion

    def around(self, sweep: Callable[[], object]) -> bool:
        """Make a sweep, and then a jump if the changes were steady. Says whether it has jumped."""
        sample_before = self._sample.copy()
        earlier = self._change
        lane_before = self._values[:, self._lane].copy() if self.is_steady else None
        sweep()
        change = self._change = (self._sample - sample_before).astype(np.float64)
        if earlier is None:
            return False
        if lane_before is None:
            self._lane = int(np.argmax(np.quantile(np.abs(change), 0.75, axis=0)))
        rate = self._steady_rate(earlier[:, self._lane], change[:, self._lane])
        self.is_steady = rate is not None
        if rate is None or lane_before is None:
            return False
        moving = change[change[:, self._lane] != 0]
        gains = np.median(moving / moving[:, [self._lane]], axis=0) * rate / (1 - rate)
        self._jump(lane_before, gains.astype(self._values.dtype))
        self._change = None
        self.is_steady = False
        return True

    def _steady_rate(self, earlier: Array, later: Array) -> float | None:
        if not earlier.any():
            return None
        low, rate, high = np.quantile(later[earlier != 0] / earlier[earlier != 0], [0.25, 0.5, 0.75])
        is_steady = _LEAST_RATE < rate < 1 - self._restart and high - low < _MOST_SPREAD * (1 - rate)
        return float(rate) if is_steady else None

    def _jump(self, lane_before: Array, gains: Array) -> None:
        parts = (np.array_split(each, self._threads.count) for each in (self._values, lane_before))
        self._threads.map(lambda part: _jump(part[0], self._lane, part[1], gains), zip(*parts, strict=True))


# Neighbour entries from which on a solve does no more than its tolerance asks. A smaller graph takes
# milliseconds either way, and sweeping until its worst row is done gives the others more digits.
LARGE_GRAPH = 1 << 22

_MESH_DEGREE = 16  # the most edges at a vertex
_LOW_OMEGA = 1.1  # the best where walks mix fast, once extrapolation has taken out the slow part
_SWEEPS_TO_STEADY = 6  # within which such a graph's error has only that slow part left
_BEHIND = 0.83  # a sweep is behind if it gains less than this share of the digits that `best_omega` would
_GOOD_JUMP = 0.2  # the most of the residual that an extrapolation may leave, to be tried again

Sweeper = Callable[[float], Array]  # sweeps all values in place with some omega; gives each lane's residual


class Solution(NamedTuple):
    values: Array  # (rows, lanes)
    residuals: Array  # a bound on each column's |residual|
    sweeps: int
    is_settled: bool = False  # whether it ended with a sweep that only measured, and with any strays it found


def solve(
    system: System,
    colored: Colored,
    directed: bool,
    tolerances: Array,
    threads: Threads,
    start: Array | None = None,
) -> Solution:
    """Until each column's residual is within its tolerance, unless rounding stands in the way.

    `start` is changed in place. By default the values start at 0.
    """
    values = system.zeros() if start is None else start
    sweep_all = _sweeper(system, colored.colors, values, threads)
    sweeps = 0
    omega = _best_omega(system.restart, directed)
    if not system.floor and (start is not None or _is_worth_settling(colored, directed)):
        settler = Settler(system, values, tolerances, threads)
        if start is None or settler.usual_excess() > 1:
            extrapolator = Extrapolator(values, system.restart, threads)
            sweeps = _sweep_most_rows(sweep_all, settler, extrapolator, omega, sweep_limit(system.restart, 0))
        sweeps += 1
        if settler.settle(colored.inflow, min(omega, _LOW_OMEGA)):
            return Solution(values, settler.residuals, sweeps, is_settled=True)
    residuals, more = _sweep_all_rows(sweep_all, system, residual_goal(tolerances, values.dtype), omega)
    return Solution(values, residuals.astype(np.float64) + rounding(values.dtype), sweeps + more)


def solve_nearly_solved(
    system: System, find_inflow: Callable[[], Inflow], tolerances: Array, threads: Threads, start: Array
) -> Solution | None:
    """For rows in any order. None if too much of `start` is amiss, which may have been improved in place."""
    if system.floor:  # under which no row can be settled
        measure = partial(system.sweep, start, start, 0.0)
        found = np.max(threads.map(measure, threads.split(system.rows.offsets, 0, len(start))), axis=0)
        residuals = found[: len(tolerances)].astype(np.float64)
        is_done = np.all(residuals <= residual_goal(tolerances, start.dtype))
        return Solution(start, residuals + rounding(start.dtype), 1, is_settled=True) if is_done else None
    settler = Settler(system, start, tolerances, threads)
    if settler.usual_excess() <= 1 and settler.settle(find_inflow, 1.0):
        return Solution(start, settler.residuals, 1, is_settled=True)
    return None


def _is_worth_settling(colored: Colored, directed: bool) -> bool:
    """In a mesh, such as a grid or a road map, all rows converge together, and no extrapolation helps."""
    last_rows = colored.colors[1:] - 1  # which have the most edges in their colours
    is_mesh = (
        not directed and np.max(colored.offsets[last_rows + 1] - colored.offsets[last_rows]) <= _MESH_DEGREE
    )
    return len(colored.neighbors) >= LARGE_GRAPH and not is_mesh


def _best_omega(restart: float, directed: bool) -> float:
    """Young's, for a spectral radius a little over 1 − restart: too much costs less than too little."""
    return 1.0 if directed else 2 / (1 + math.sqrt(1 - (1 - 0.88 * restart) ** 2))


def _sweep_most_rows(
    sweep_all: Sweeper, settler: Settler, extrapolator: Extrapolator, best_omega: float, limit: int
) -> int:
    """Sweep until few strays are left, and return the number of sweeps.

    `best_omega` multiplies the residual by about omega − 1 in each sweep, on any graph. A low omega with an
    extrapolation does far better on a small world and worse on a grid, so it is tried while it is ahead.
    """
    omega = min(best_omega, _LOW_OMEGA)
    may_jump = True
    excess = math.inf
    for sweeps in range(1, limit + 1):
        if may_jump:
            has_jumped = extrapolator.around(partial(sweep_all, omega))
        else:
            has_jumped = False
            sweep_all(omega)
        before = excess
        excess = settler.usual_excess()
        if excess <= 1:
            break
        if has_jumped:
            may_jump = excess < _GOOD_JUMP * before
        is_behind = omega < best_omega and excess > (best_omega - 1) ** _BEHIND * before
        is_hopeful = 2 < sweeps < _SWEEPS_TO_STEADY or (sweeps > 2 and extrapolator.is_steady)
        if is_behind and not (may_jump and is_hopeful):
            omega = best_omega
            may_jump = False
    return sweeps


def _sweep_all_rows(sweep_all: Sweeper, system: System, goal: Array, omega: float) -> tuple[Array, int]:
    """Sweep until the worst row is within the goal. Returns each lane's residual and the number of sweeps."""
    # At best, a sweep of over-relaxation multiplies the residual by a little over omega − 1.
    best_rate = 1.0 if omega == 1 else 1.1 * (omega - 1)
    sweeps = 0
    previous_excess = None
    while True:
        excess = float(np.max(sweep_all(omega)[: len(goal)] / goal))
        sweeps += 1
        exhausted = sweeps >= sweep_limit(system.restart, system.floor)
        if _likely_converged(excess, previous_excess, best_rate) or exhausted:
            residuals = sweep_all(0.0)[: len(goal)]
            sweeps += 1
            if exhausted or np.all(residuals <= goal):
                return residuals, sweeps
            best_rate = 1.0  # the check has failed, so predict from the measured rate only
        previous_excess = excess


def _likely_converged(excess: float, previous_excess: float | None, best_rate: float) -> bool:
    """Whether the residual has probably reached its goal, so that a sweep to check it is worth making.

    `excess` is the residual that the last sweep saw, as a multiple of the goal. A sweep sees the residual
    from before its updates, so the true one is lower by one sweep's gain. That is taken to be the rate of
    the last two sweeps, or `best_rate` if that is lower: an excess of 3 at a rate of 0.3 is likely 0.9.
    """
    rate = 1.0 if previous_excess is None else excess / previous_excess
    return excess * min(best_rate, rate) <= 1


def _turns(offsets: Array, colors: Array, threads: Threads) -> list[list[tuple[int, int]]]:
    """The spans of rows that threads sweep at once. Colours too small to share follow on in one span."""
    turns: list[list[tuple[int, int]]] = []
    for start, stop in pairwise(colors.tolist()):
        spans = threads.split(offsets, start, stop)
        if len(spans) == 1 and turns and len(turns[-1]) == 1:
            spans = [(turns.pop()[0][0], stop)]
        turns.append(spans)
    return turns


def _sweeper(system: System, colors: Array, values: Array, threads: Threads) -> Sweeper:
    turns = _turns(system.rows.offsets, colors, threads)

    def sweep_all(omega: float) -> Array:
        work = partial(system.sweep, values, values, omega)
        return np.max([worst for spans in turns for worst in threads.map(work, spans)], axis=0)

    return sweep_all
