"""The driver's side of a partitioned solve: what each group does in the next superstep, from its residuals.

Shards cannot see each other's updates within a superstep, so this is Chebyshev iteration, or on a directed
graph plain steps with an extrapolation. On a large graph the shards send their steps in one byte a lane. The
values themselves travel only at the end, for the residual that proves the result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.iceberg.linear.system import ColumnGroup
from graphgen.kernels.iceberg import solver
from graphgen.kernels.iceberg.equations import rounding, sweep_limit
from graphgen.kernels.jit import Array

_CAUTION = 1.1  # on a predicted residual, since sending the values too soon costs four steps' bytes
_MOST_PROOFS = 3  # that fail before values travel in every superstep
_STEADY_STEPS = 5  # plain ones, whose residuals must fall at one rate before an extrapolation
_MOST_SPREAD = 0.1  # of those rates, as a share of 1 − rate


class Move(NamedTuple):
    """The next iterate is the one before the current, plus omega times a plain step's distance from that."""

    omega: float
    sends_values: bool  # or else the codes of the step


def sends_codes(index: Index, group: ColumnGroup) -> bool:
    """A relative bound needs the small values of a row as precisely as its large ones."""
    return index.entries >= solver.LARGE_GRAPH and not group.floor


class Pace:
    """Of one group."""

    def __init__(self, index: Index, group: ColumnGroup, has_start: bool) -> None:
        self._group, self._directed, self._codes = group, index.directed, sends_codes(index, group)
        self._goal = np.maximum(group.tolerances, 2 * rounding(group.dtype))
        self._excesses: list[float] = []  # the residual of each iterate, as a multiple of the goal
        self._jumps = _Jumps(group.restart)
        self._chebyshev = 2.0
        self._measured = 0  # iterates whose values have travelled
        self.moves = [Move(1.0, has_start or not self._codes)]  # the first is the making of the start
        self.residuals: Array | None = None  # each lane's bound, once the group is done

    @property
    def bytes_sent(self) -> int:
        """For each row that a shard has asked for."""
        return sum(
            self._group.row_bytes if move.sends_values else self._group.width + 1 for move in self.moves
        )

    def next_move(self) -> Move:
        last = self.moves[-1]
        if not self._codes or self._measured >= _MOST_PROOFS:
            move = Move(self._omega(), sends_values=True)
        elif last.sends_values:  # which are probably the solution, so that what is sent now goes unused
            self._chebyshev = 2.0
            move = Move(1.0, sends_values=False)
        else:
            move = Move(self._omega(), self._is_ending())
        self.moves.append(move)
        return move

    def hear(self, found: list[Array]) -> None:
        """Each shard's largest residuals of the iterate that it held before the last move."""
        group = self._group
        residuals = np.max(found, axis=0)[: len(self._goal)].astype(np.float64) + rounding(group.dtype)
        self._excesses.append(float(np.max(residuals / self._goal)))
        if self.moves[-2].sends_values:  # else it is a running sum, which proves nothing
            self._measured += 1
            if self._excesses[-1] <= 1 or self._measured > sweep_limit(group.restart, group.floor):
                self.residuals = residuals

    def _is_ending(self) -> bool:
        """Whether the iterate after the one that is about to be measured should be good enough."""
        excesses = self._excesses
        if len(excesses) > sweep_limit(self._group.restart, 0.0):
            return True
        two_steps = min(excesses[-1] / excesses[-3] * _CAUTION, 1.0) if len(excesses) >= 3 else 1.0
        return bool(excesses) and excesses[-1] * two_steps <= 1

    def _omega(self) -> float:
        if self._directed:
            return self._jumps.omega(self._excesses) if self._codes else 1.0
        if len(self.moves) == 1 and self.moves[0].sends_values:  # else the first step was the one from 0
            return 1.0
        self._chebyshev = 1 / (1 - (1 - self._group.restart) ** 2 * self._chebyshev / 4)
        return self._chebyshev


class _Jumps:
    """If two steps multiply the residual by a steady rate, omega = 1 / (1 − rate) removes that part.

    A cycle or a path has the rate (1 − restart)², and there a jump would add to the residual. So it does
    where walks go round in layers, which shows only afterwards, and then there is no second one.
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
