"""The driver's side of a partitioned solve: what each group does in the next superstep, from its residuals.

Shards cannot see each other's updates within a superstep, so this is Chebyshev iteration, or on a directed
graph plain steps with an extrapolation. On a large graph the shards send their steps in one byte a lane. The
residuals are then running sums, which prove the result with a bound on their rounding added. Only where that
bound takes over half of the tolerance do the values themselves travel at the end.

While the goal is far off, every other superstep adds two steps to the values, and the next leaves them alone.
That gives the same bits, and half as many passes over the values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring import solver
from graphgen.kernels.scoring.equations import residual_goal, rounding, sweep_limit
from graphgen.kernels.scoring.steps import Maxima, code_bytes, drift
from graphgen.scoring.solver.system import SignalGroup

_STEADY_STEPS = 5  # plain ones, whose residuals must fall at one rate before an extrapolation
_MOST_SPREAD = 0.1  # of those rates, as a share of 1 − rate
_FAR_OFF = 5  # times the goal: a residual that one step seldom brings within it


class Move(NamedTuple):
    """What a group does in one superstep.

    The next iterate is the one before the current, plus omega times a plain step's distance from that.
    """

    omega: float
    sends_values: bool  # or else the codes of the step
    looks_ahead: bool = False  # whether the step goes into the values at once, and not in the next superstep


def sends_codes(index: Index, group: SignalGroup) -> bool:
    """Whether steps may travel in one byte a lane, with one scale for all lanes.

    Under a relative bound, small values need more.
    """
    is_relative = any(each.is_relative for each in group.signals)
    return index.entries >= solver.LARGE_GRAPH and not is_relative and not group.is_apart


def sent_bytes(index: Index, group: SignalGroup) -> int:
    """The bytes that a vertex's row takes on its way, in all supersteps but perhaps the first and last."""
    return code_bytes(group.width) if sends_codes(index, group) else group.row_bytes


class Pace:
    """Chooses one group's moves, and says when it is done."""

    def __init__(self, index: Index, group: SignalGroup, has_start: bool) -> None:
        self._group = group
        self._directed = index.directed
        self._codes = sends_codes(index, group)
        # `hear` adds what rounding may hide to the residuals, so the goal gets that back.
        self._goal = residual_goal(group.tolerances, group.dtype) + rounding(group.dtype)
        self._excesses: list[float] = []  # the residual of each iterate, as a multiple of the goal
        self._jumps = _Jumps(group.restart)
        self.moves = [Move(1.0, has_start or not self._codes)]  # the first is the making of the start
        self._chebyshev = None if self.moves[0].sends_values else 2.0  # None before the first step
        self._hidden: Array | float = 0.0  # the most that rounding hides of the last residuals
        self._highest = np.zeros(len(self._goal), group.dtype)  # the largest values, as last reported
        self.residuals: Array | None = None  # each lane's bound, once the group is done

    @property
    def bytes_sent(self) -> int:
        """The bytes that have travelled for each row that a shard receives."""
        return sum(
            self._group.row_bytes if move.sends_values else code_bytes(self._group.width)
            for move in self.moves
        )

    def next_move(self) -> Move:
        if self._codes or self.moves[-1].sends_values:
            is_far_off = bool(self._excesses) and self._excesses[-1] > _FAR_OFF
            looks_ahead = self._codes and is_far_off and not self.moves[-1].looks_ahead
            move = Move(self._omega(), not self._codes, looks_ahead)
        else:  # codes have been given up, and the recurrence starts again from the values
            move = Move(1.0, sends_values=True)
            self._chebyshev = None
        self.moves.append(move)
        return move

    def hear(self, found: list[Maxima]) -> None:
        """Take in what each shard has measured before it made the last move."""
        group = self._group
        largest = Maxima(*np.max(found, axis=0)[:, : len(self._goal)])
        if self.moves[-2].looks_ahead:  # so this superstep has not seen the values
            largest = largest._replace(values=self._highest)
        self._highest = largest.values
        is_afresh = self.moves[-2].sends_values
        self._hidden = rounding(group.dtype) if is_afresh else self._hidden + drift(largest)
        residuals = largest.residuals.astype(np.float64) + self._hidden
        self._excesses.append(float(np.max(residuals / self._goal)))
        is_late = len(self._excesses) > sweep_limit(group.restart, group.floor)
        if self._excesses[-1] <= 1 or (is_late and is_afresh):
            if not self.moves[-1].looks_ahead:  # or else the values are a step beyond what was measured
                self.residuals = residuals
        elif is_late or np.all((residuals <= self._goal) | (largest.residuals <= self._hidden)):
            self._codes = False
        if is_afresh:  # running sums would start as a difference of two values
            self._hidden += float(np.finfo(group.dtype).eps) * (largest.values + largest.residuals)

    def _omega(self) -> float:
        if self._directed:
            return self._jumps.omega(self._excesses) if self._codes else 1.0
        if self._chebyshev is None:
            self._chebyshev = 2.0
            return 1.0
        self._chebyshev = 1 / (1 - (1 - self._group.restart) ** 2 * self._chebyshev / 4)
        return self._chebyshev


class _Jumps:
    """Extrapolation on a directed graph.

    If two steps multiply the residual by a steady rate, omega = 1 / (1 − rate) removes that part. A cycle or
    a path has the rate (1 − restart)², and there a jump would add to the residual. So it does where walks go
    round in layers, which shows only afterwards, and then there is no second jump.
    """

    def __init__(self, restart: float) -> None:
        self._slowest = 0.98 * (1 - restart) ** 2
        self._steady_from = 0  # the first iterate after the last jump
        self._without = np.inf  # the excess that plain steps would have reached by the next chance of one

    def omega(self, excesses: list[float]) -> float:
        steady = excesses[self._steady_from :]
        if len(steady) < _STEADY_STEPS or steady[_STEADY_STEPS - 1] > self._without:
            return 1.0
        recent = np.array(steady[-_STEADY_STEPS:])
        rates = recent[2:] / recent[:-2]
        rate = float(rates[-1])
        if rate > self._slowest or np.ptp(rates) > _MOST_SPREAD * (1 - rate):
            return 1.0
        self._steady_from = len(excesses) + 1
        self._without = recent[-1] * rate ** ((_STEADY_STEPS + 1) / 2)
        return 1 / (1 - rate)
