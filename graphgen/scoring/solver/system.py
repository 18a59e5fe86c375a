"""From columns to the linear system and back: precision, sinks and error bounds, for both layouts.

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
from graphgen.scoring.columns import Column, Values
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.scores import Interval, within

_Z_SHARE = 0.25  # of the error that is allowed


class Divisor(NamedTuple):
    """Z, for the vertices at hand."""

    values: Array
    residual: float

    def error(self, residuals: Array | float, restart: float) -> Array | float:
        """Of N / Z, where N has these residuals."""
        return (residuals + self.residual) / max(restart - self.residual, math.ulp(1.0))


class Solved(NamedTuple):
    """What is known of a whole solution, by lane."""

    residuals: Array
    totals: Array | None  # `digit_sums` of its values, if the group needs them
    z: Divisor | None = None


class Scaling(NamedTuple):
    """A lane's values, times their vertices' scales over `divisor`, times `factor`, are scores."""

    divisor: float
    factor: float
    interval: Interval


@dataclass(frozen=True)
class ColumnGroup:
    """Columns that are solved together, one cache line a vertex."""

    columns: Sequence[Column]
    restart: float
    epsilons: Sequence[float]
    has_z: bool

    @property
    def tolerances(self) -> Array:
        """The residual that each lane may keep."""
        allowed = _allowed_errors(self.columns, self.epsilons)
        return self.restart * allowed * (1 - _Z_SHARE * (1 + allowed) if self.has_z else 1)

    @property
    def floor(self) -> float:
        """As in `SweepSettings`."""
        return 0.0

    @property
    def dtype(self) -> np.dtype:
        return precision_for(self.tolerances.min())

    @property
    def width(self) -> int:
        return lane_count(len(self.tolerances))

    @property
    def row_bytes(self) -> int:
        """Of one vertex's values."""
        return self.width * self.dtype.itemsize

    @property
    def needs_totals(self) -> bool:
        return False

    def sources(self, rows: Csr, values: Sequence[Values]) -> list[Values]:
        """Each lane's b, from each column's values. Both go by row of `rows`."""
        pairs = zip(self.columns, values, strict=True)
        return [(black, each / column.unit) for column, (black, each) in pairs]

    def system(self, rows: Csr, sources: Sequence[Values]) -> System:
        return System.of(rows, sources, self.restart, self.dtype, self.floor)

    def errors(self, solved: Solved) -> Array:
        """The bound on each column's scores."""
        errors = (
            solved.z.error(solved.residuals, self.restart) if solved.z else solved.residuals / self.restart
        )
        return errors * np.array([column.unit for column in self.columns])

    @property
    def source_units(self) -> list[float]:
        """For each column, what its values are divided by on their way to being its lane's b."""
        return [column.unit for column in self.columns]

    def scalings(self, solved: Solved) -> list[Scaling]:
        pairs = zip(self.columns, self.errors(solved), strict=True)
        return [Scaling(1.0, column.unit, within(error)) for column, error in pairs]

    def vertex_scales(self, rows: Csr, start: int, stop: int, solved: Solved) -> Array:
        """For a span of `rows`."""
        if solved.z:
            return 1 / solved.z.values[start:stop]
        return np.where(np.diff(rows.offsets[start : stop + 1]) > 0, 1.0, 1 / self.restart)


@dataclass(frozen=True)
class SinkGroup(ColumnGroup):
    """Solves for 1 − Z, whose source is only at the sinks, and which is 0 where none is within reach."""

    tolerance: float

    @property
    def tolerances(self) -> Array:
        return np.array([self.tolerance])

    def sources(self, rows: Csr, values: Sequence[Values]) -> list[Values]:
        sinks = np.flatnonzero(np.diff(rows.offsets) == 0)
        return [(sinks, np.full(len(sinks), (1 - self.restart) / self.restart))]

    def z_of(self, solution: Array) -> Array:
        return np.clip(1 - solution[:, 0].astype(np.float64), self.restart, 1.0)


def _allowed_errors(columns: Sequence[Column], epsilons: Sequence[float]) -> Array:
    """As shares of the columns' units, and at most 1."""
    return np.array(epsilons) / np.maximum([column.unit for column in columns], epsilons)


def needs_z(index: Index) -> bool:
    return index.directed and index.sinks > 0


def sink_group(params: ScoreParams, columns: Sequence[Column]) -> SinkGroup:
    """As precise as the most precise of the columns needs it."""
    allowed = _allowed_errors(columns, [each.epsilon(params) for each in columns]).min()
    return SinkGroup((), params.restart, (), False, tolerance=float(_Z_SHARE * params.restart * allowed))


def group_columns(index: Index, params: ScoreParams, columns: Sequence[Column]) -> list[ColumnGroup]:
    """Groups depend on the columns alone, never on the machines, so neither do the scores."""
    has_z = needs_z(index)

    def group(places: Sequence[int]) -> ColumnGroup:
        members = [columns[at] for at in places]
        return ColumnGroup(members, params.restart, [each.epsilon(params) for each in members], has_z)

    return fill_lines(len(columns), group)


def fill_lines(columns: int, group: Callable[[Sequence[int]], ColumnGroup]) -> list[ColumnGroup]:
    """Fill cache lines with the columns that need the same precision."""
    groups = []
    needed = [group([at]).dtype for at in range(columns)]
    for dtype in map(np.dtype, (np.float32, np.float64)):
        alike = [at for at in range(columns) if needed[at] == dtype]
        width = LINE // dtype.itemsize
        groups += [group(alike[at : at + width]) for at in range(0, len(alike), width)]
    return groups
