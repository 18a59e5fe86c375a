"""The exact scores of a group of attributes, on a graph that one machine holds.

Solves x = restart·b + (1 − restart)·W·x by successive over-relaxation in colour order, in place, which takes
fewer sweeps than Chebyshev iteration and half the memory. A directed graph gets Gauss-Seidel, since
over-relaxation can diverge there. A last sweep computes the residual, which bounds the error.

On a large graph the worst rows, in small components and at the ends of paths, take twice the sweeps of the
rest. So sweeping stops once a sample says that most rows are done, and `settler` finishes the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.coloring import ColoredGraph
from graphgen.kernels.scoring.equations import System, residual_goal, rounding, sweep_limit
from graphgen.kernels.scoring.extrapolator import Extrapolator
from graphgen.kernels.scoring.settler import Inflow, Settler
from graphgen.kernels.threads import Threads

# Neighbour entries from which on a solve does no more than its tolerance asks. A smaller graph takes
# milliseconds either way, and sweeping until its worst row is done gives the others more digits.
LARGE_GRAPH = 1 << 22

_MESH_DEGREE = 16  # an undirected graph with no degree over this counts as a mesh
_LOW_OMEGA = 1.1  # the best omega where walks mix fast, once extrapolation has taken out the slow part
_SWEEPS_TO_STEADY = 6  # after this many sweeps, such a graph's error has only that slow part left
_BEHIND = 0.83  # a sweep is behind if it gains less than this share of the digits that `best_omega` would
_GOOD_JUMP = 0.2  # the most of the residual that an extrapolation may leave, to be tried again

_Sweeper = Callable[[float], Array]  # sweeps all values in place with some omega, and gives the residuals


class Solution(NamedTuple):
    values: Array  # (rows, lanes)
    residuals: Array  # a bound on each attribute's |residual|
    sweeps: int
    is_settled: bool = False  # True if one measuring sweep and the moves of its strays ended the solve


def solve(
    system: System,
    colored: ColoredGraph,
    directed: bool,
    tolerances: Array,
    threads: Threads,
    start: Array | None = None,
    apart: bool = False,
) -> Solution:
    """Sweep until each attribute's residual is within its tolerance, or until rounding stands in the way.

    tolerances: (attributes). start: (rows, lanes), changed in place. By default the values start at 0.
    With `apart` no row is settled or extrapolated, so the lanes share nothing but the number of sweeps.
    """
    values = system.zeros() if start is None else start
    sweep_all = _sweeper(system, colored.colors, values, threads)
    sweeps = 0
    omega = _best_omega(system.restart, directed)
    if not system.floor and not apart and (start is not None or _is_worth_settling(colored, directed)):
        settler = Settler(system, values, tolerances, threads)
        if start is None or settler.usual_excess() > 1:
            extrapolator = Extrapolator(values, system.restart, threads)
            sweeps = _sweep_most_rows(sweep_all, settler, extrapolator, omega, sweep_limit(system.restart, 0))
        sweeps += 1
        if settler.settle(colored.inflow, min(omega, _LOW_OMEGA)):
            return Solution(values, settler.residuals, sweeps, is_settled=True)
    residuals, more = _sweep_all_rows(sweep_all, system, residual_goal(tolerances, values.dtype), omega)
    return Solution(values, _true_bound(residuals), sweeps + more)


def solve_nearly_solved(
    system: System, find_inflow: Callable[[], Inflow], tolerances: Array, threads: Threads, start: Array
) -> Solution | None:
    """Finish a `start` that is close to the solution. Its rows may be in any order, so it needs no colours.

    Returns None if too many rows are amiss. `start` may have been improved in place even then.
    """
    if system.floor:  # the settler cannot keep a relative bound, so the start is only checked
        one_color = np.array([0, len(start)])  # enough for a sweep that moves no value
        sweep_all = _sweeper(system, one_color, start, threads)
        residuals, is_done = _check(sweep_all, residual_goal(tolerances, start.dtype))
        return Solution(start, _true_bound(residuals), 1, is_settled=True) if is_done else None
    settler = Settler(system, start, tolerances, threads)
    if settler.usual_excess() <= 1 and settler.settle(find_inflow, 1.0):
        return Solution(start, settler.residuals, 1, is_settled=True)
    return None


def _check(sweep_all: _Sweeper, goal: Array) -> tuple[Array, bool]:
    """Measure each attribute's residual by a sweep that moves nothing, and say if all are within `goal`."""
    residuals = sweep_all(0.0)[: len(goal)]
    return residuals, bool(np.all(residuals <= goal))


def _true_bound(measured: Array) -> Array:
    """Bound the true residuals, by adding what rounding may have hidden from the sweep that measured them."""
    return measured.astype(np.float64) + rounding(measured.dtype)


def _is_worth_settling(colored: ColoredGraph, directed: bool) -> bool:
    """Tell whether the graph is large and is no mesh.

    In a mesh, such as a grid or a road map, all rows converge together, and no extrapolation helps.
    """
    last_rows = colored.colors[1:] - 1  # the last row of a colour has its highest degree
    is_mesh = (
        not directed and np.max(colored.offsets[last_rows + 1] - colored.offsets[last_rows]) <= _MESH_DEGREE
    )
    return len(colored.neighbors) >= LARGE_GRAPH and not is_mesh


def _best_omega(restart: float, directed: bool) -> float:
    """Return Young's omega for a spectral radius a little over 1 − restart, or 1 for a directed graph.

    The radius is overstated because too large an omega costs less than too small a one.
    """
    return 1.0 if directed else 2 / (1 + math.sqrt(1 - (1 - 0.88 * restart) ** 2))


def _sweep_most_rows(
    sweep_all: _Sweeper, settler: Settler, extrapolator: Extrapolator, best_omega: float, limit: int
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
            has_jumped = extrapolator.sweep_and_jump(partial(sweep_all, omega))
        else:
            has_jumped = False
            sweep_all(omega)
        before = excess
        excess = settler.usual_excess()
        if excess <= 1:
            break
        if has_jumped:
            may_jump = excess < _GOOD_JUMP * before
        is_omega_low = omega < best_omega
        is_behind = excess > (best_omega - 1) ** _BEHIND * before
        is_past_start = sweeps > 2
        may_become_steady = sweeps < _SWEEPS_TO_STEADY or extrapolator.is_steady
        expects_jump = may_jump and is_past_start and may_become_steady
        if is_omega_low and is_behind and not expects_jump:
            omega = best_omega
            may_jump = False
    return sweeps


def _sweep_all_rows(sweep_all: _Sweeper, system: System, goal: Array, omega: float) -> tuple[Array, int]:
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
            residuals, is_done = _check(sweep_all, goal)
            sweeps += 1
            if exhausted or is_done:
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
    """Plan a sweep as turns, each a list of the spans of rows that threads sweep at once.

    A colour is one turn. Colours that are too small to share among threads are joined in one span.
    """
    turns: list[list[tuple[int, int]]] = []
    for start, stop in pairwise(colors.tolist()):
        spans = threads.split(offsets, start, stop)
        if len(spans) == 1 and turns and len(turns[-1]) == 1:
            spans = [(turns.pop()[0][0], stop)]
        turns.append(spans)
    return turns


def _sweeper(system: System, colors: Array, values: Array, threads: Threads) -> _Sweeper:
    """Make the function that sweeps all of `values` in place, one colour after another."""
    turns = _turns(system.rows.offsets, colors, threads)

    def sweep_all(omega: float) -> Array:
        work = partial(system.sweep, values, values, omega)
        return np.max([worst for spans in turns for worst in threads.map(work, spans)], axis=0)

    return sweep_all
