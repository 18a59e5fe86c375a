"""Aitken's extrapolation, which adds in one jump what many more sweeps would add.

Where walks mix fast, a few sweeps leave one slow part in the error, which is spread over the whole graph.
Each sweep then changes every value by the same share, the rate, of what the sweep before changed it. So all
the changes to come add up to rate / (1 − rate) times the last one. That part has the same shape in every
lane, so a copy of one lane is enough. No proof rests on this: a bad jump only costs sweeps.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graphgen.kernels.jit import Array, kernel
from graphgen.kernels.scoring.equations import sample_step
from graphgen.kernels.threads import Threads

_MOST_SPREAD = 0.5  # the gap between the quartiles of the rows' rates, as a share of 1 − rate
_LEAST_RATE = 0.4  # under this rate, plain sweeps do as well


@kernel
def _add_change(values: Array, lane: int, before: Array, gains: Array) -> None:
    """Add to each lane its gain times the change in `lane`. values: (rows, lanes). before: (rows).

    A 0 stays, since no black vertex may be within reach.
    """
    for row in range(len(values)):
        change = values[row, lane] - before[row]
        for each in range(len(gains)):
            values[row, each] += change * gains[each] if values[row, each] != 0 else 0


class Extrapolator:
    """Watches a sample of the rows from sweep to sweep, and jumps when they change at a steady rate."""

    def __init__(self, values: Array, restart: float, threads: Threads) -> None:
        self._values = values
        self._restart = restart
        self._threads = threads
        self._sample = values[:: sample_step(len(values))]
        self._change: Array | None = None  # what the last sweep added to the sample
        self._lane = 0  # the lane that is watched: the one whose usual change is largest
        self.is_steady = False  # whether the last two sweeps have changed its rows in proportion

    def sweep_and_jump(self, sweep: Callable[[], object]) -> bool:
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
        """Return the ratio of two sweeps' changes, if the rows agree on one that is worth a jump."""
        if not earlier.any():
            return None
        low, rate, high = np.quantile(later[earlier != 0] / earlier[earlier != 0], [0.25, 0.5, 0.75])
        is_steady = _LEAST_RATE < rate < 1 - self._restart and high - low < _MOST_SPREAD * (1 - rate)
        return float(rate) if is_steady else None

    def _jump(self, lane_before: Array, gains: Array) -> None:
        parts = (np.array_split(each, self._threads.count) for each in (self._values, lane_before))
        self._threads.map(
            lambda part: _add_change(part[0], self._lane, part[1], gains), zip(*parts, strict=True)
        )
