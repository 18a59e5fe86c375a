"""From signals to the linear system and back: precision, sinks and error bounds, for both layouts.

The kernels solve with a zero row for each sink. A walk that cannot move goes back to its start, so
the score is N / Z, where N is that solution and Z the one for b = 1. In an undirected graph the only
sinks are isolated vertices, where Z is the restart probability; elsewhere Z is 1.

A directed graph with sinks has its Z solved once, as a `SinkGroup`. A residual within r leaves an error of
at most r·Z / restart in either solution, since Z / restart is the number of visits that a walk makes. So
the quotient is within (r of N + r of Z) / (restart − r of Z) of the score, however small Z is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.equations import LINE, System, lane_count, precision_for
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.scores import Interval, within
from graphgen.scoring.signals import Signal, Values

_Z_SHARE = 0.25  # of the error that is allowed
_LEAST_FLOAT32_TOLERANCE = 1e-6  # for a stored solution, whose rounding then adds a fifth of it at most


class Divisor(NamedTuple):
    """Z at some vertices, and the residual that it was solved to."""

    values: Array
    residual: float

    def error(self, residuals: Array | float, restart: float) -> Array | float:
        """The bound on the error of N / Z, where N has these residuals."""
        return (residuals + self.residual) / max(restart - self.residual, math.ulp(1.0))


class SolutionFacts(NamedTuple):
    """What is known of a whole solution, by lane, although a task may hold only a shard of it."""

    residuals: Array
    totals: Array | None  # `digit_sums` of its values, if the group needs them
    z: Divisor | None = None


class Scaling(NamedTuple):
    """A lane's values, times their vertices' scales over `divisor`, times `factor`, are scores."""

    divisor: float
    factor: float
    interval: Interval


@dataclass(frozen=True)
class SignalGroup:
    """Signals that are solved together, each in a lane, with one cache line for each vertex."""

    signals: Sequence[Signal]
    restart: float
    epsilons: Sequence[float]
    has_z: bool

    @property
    def tolerances(self) -> Array:
        """The residual that each lane may keep."""
        return residual_tolerances(self.signals, self.epsilons, self.restart, self.has_z)

    @property
    def floor(self) -> float:
        """What a relative bound adds to each value, or 0 for an absolute bound. See `SweepSettings`."""
        return 0.0

    @property
    def dtype(self) -> np.dtype:
        return precision_for(self.tolerances.min())

    @property
    def width(self) -> int:
        """The number of lanes, with those that only pad the row."""
        return lane_count(len(self.signals))

    @property
    def row_bytes(self) -> int:
        """The bytes that one vertex's values take."""
        return self.width * self.dtype.itemsize

    @property
    def stored_types(self) -> tuple[np.dtype, np.dtype]:
        """The types in which a store keeps the solution's lanes, and the vertices' scales."""
        if self.signals[0].is_relative:  # the scales are then sums of weights, which may be of any size
            return self.dtype, np.dtype(np.float64)
        dtype = np.dtype(np.float32) if self.tolerances.min() >= _LEAST_FLOAT32_TOLERANCE else self.dtype
        return dtype, dtype

    @property
    def is_apart(self) -> bool:
        """Whether no lane's values may depend on another's, even within the error."""
        return any(signal.is_solved_apart for signal in self.signals)

    @property
    def needs_totals(self) -> bool:
        """Whether the scores depend on the sum of each lane over all vertices."""
        return False

    def sources(self, rows: Csr, values: Sequence[Values]) -> list[Values]:
        """Each lane's b, from each signal's values. Both go by row of `rows`."""
        pairs = zip(self.signals, values, strict=True)
        return [(black, each / signal.unit) for signal, (black, each) in pairs]

    def system(self, rows: Csr, sources: Sequence[Values]) -> System:
        return System.of(rows, sources, self.restart, self.dtype, self.floor)

    def errors(self, solved: SolutionFacts) -> Array:
        """The bound on the error of each signal's scores."""
        errors = (
            solved.z.error(solved.residuals, self.restart) if solved.z else solved.residuals / self.restart
        )
        return errors * np.array([signal.unit for signal in self.signals])

    @property
    def source_units(self) -> list[float]:
        """For each signal, what its values are divided by on their way to being its lane's b."""
        return [signal.unit for signal in self.signals]

    def scalings(self, solved: SolutionFacts) -> list[Scaling]:
        pairs = zip(self.signals, self.errors(solved), strict=True)
        return [Scaling(1.0, signal.unit, within(error)) for signal, error in pairs]

    def vertex_scales(self, rows: Csr, start: int, stop: int, solved: SolutionFacts) -> Array:
        """The factor from solution to score for each of `rows` from `start` up to `stop`."""
        if solved.z:
            return 1 / solved.z.values[start:stop]
        return np.where(np.diff(rows.offsets[start : stop + 1]) > 0, 1.0, 1 / self.restart)


@dataclass(frozen=True)
class SinkGroup(SignalGroup):
    """Solves for 1 − Z, whose source is only at the sinks, and which is 0 where none is within reach."""

    tolerance: float

    @property
    def tolerances(self) -> Array:
        return np.array([self.tolerance])

    @property
    def width(self) -> int:
        return 1

    def sources(self, rows: Csr, values: Sequence[Values]) -> list[Values]:
        sinks = np.flatnonzero(np.diff(rows.offsets) == 0)
        return [(sinks, np.full(len(sinks), (1 - self.restart) / self.restart))]

    def z_of(self, solution: Array) -> Array:
        return np.clip(1 - solution[:, 0].astype(np.float64), self.restart, 1.0)


def residual_tolerances(
    signals: Sequence[Signal], epsilons: Sequence[float], restart: float, has_z: bool
) -> Array:
    """The residual that each signal may keep, for its scores to be within its epsilon."""
    allowed = _allowed_errors(signals, epsilons)
    return restart * allowed * (1 - _Z_SHARE * (1 + allowed) if has_z else 1)


def _allowed_errors(signals: Sequence[Signal], epsilons: Sequence[float]) -> Array:
    """The epsilons as shares of their signals' units, and at most 1."""
    return np.array(epsilons) / np.maximum([signal.unit for signal in signals], epsilons)


def needs_z(index: Index) -> bool:
    return index.directed and index.sinks > 0


def sink_group(params: ScoreParams, signals: Sequence[Signal]) -> SinkGroup:
    """The group that solves for Z, as precisely as the most precise of the signals needs it."""
    allowed = _allowed_errors(signals, [each.epsilon(params) for each in signals]).min()
    return SinkGroup((), params.restart, (), False, tolerance=float(_Z_SHARE * params.restart * allowed))


def group_signals(index: Index, params: ScoreParams, signals: Sequence[Signal]) -> list[SignalGroup]:
    """Divide the signals into groups. These never depend on the machines, so neither do the scores."""
    has_z = needs_z(index)

    def group(places: Sequence[int]) -> SignalGroup:
        members = [signals[at] for at in places]
        return SignalGroup(members, params.restart, [each.epsilon(params) for each in members], has_z)

    return fill_lines(len(signals), group)


def fill_lines(count: int, group: Callable[[Sequence[int]], SignalGroup]) -> list[SignalGroup]:
    """Make groups of `count` signals, each a cache line of those that need the same precision."""
    groups = []
    needed = [group([at]).dtype for at in range(count)]
    for dtype in map(np.dtype, (np.float32, np.float64)):
        alike = [at for at in range(count) if needed[at] == dtype]
        width = LINE // dtype.itemsize
        groups += [group(alike[at : at + width]) for at in range(0, len(alike), width)]
    return groups
