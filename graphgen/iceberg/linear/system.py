"""From columns to the linear system and back: precision, sinks and error bounds, for both layouts.

The kernels solve with a zero row for each sink. A walk that cannot move goes back to its start, so
the score is N / Z, where N is that solution and Z the one for b = 1. In an undirected graph the only
sinks are isolated vertices, where Z is the restart probability; elsewhere Z is 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column, Values
from graphgen.iceberg.output.collecting import Collector
from graphgen.iceberg.output.scores import Interval, within
from graphgen.iceberg.params import ScoreParams
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.iceberg.solver import LINE, System, lane_count, precision_for
from graphgen.kernels.iceberg.sweep import sift
from graphgen.kernels.jit import Array

_CHUNK = 1 << 15  # vertices whose scores stay in the CPU's cache while they are sifted


class Solved(NamedTuple):
    """What is known of a whole solution, by lane."""

    residuals: Array
    totals: Array | None  # `digit_sums` of its values, if the group needs them


class Scaling(NamedTuple):
    """A lane's values, times `scale` and `factor`, are scores."""

    scale: Array  # as in `Scores`
    factor: float
    interval: Interval


@dataclass(frozen=True)
class ColumnGroup:
    """Columns that are solved together, one cache line a vertex."""

    columns: Sequence[Column]
    restart: float
    epsilons: Sequence[float]
    solves_z: bool  # in one more lane

    @property
    def tolerances(self) -> Array:
        """The residual that each lane may keep."""
        units = [column.unit for column in self.columns]
        allowed = self.restart * (np.array(self.epsilons) / np.maximum(units, self.epsilons))
        # |N/Z − score| ≤ (error of N + error of Z) / Z, and Z may be as small as the restart.
        return np.append(allowed, allowed.min()) * self.restart / 2 if self.solves_z else allowed

    @property
    def floor(self) -> float:
        """As in `SweepSettings`."""
        return 0.0

    @property
    def dtype(self) -> np.dtype:
        return precision_for(self.tolerances.min())

    @property
    def width(self) -> int:
        return lane_count(len(self.columns) + self.solves_z)

    @property
    def row_bytes(self) -> int:
        """Of one vertex's values."""
        return self.width * self.dtype.itemsize

    @property
    def needs_totals(self) -> bool:
        return False

    def sources(self, rows: Csr, values: Sequence[Values]) -> list[Values]:
        """Each lane's b, from each column's values. Both go by row of `rows`."""
        lanes = [
            (black, each / column.unit) for column, (black, each) in zip(self.columns, values, strict=True)
        ]
        if self.solves_z:
            lanes.append((np.arange(len(rows.offsets) - 1), np.ones(len(rows.offsets) - 1)))
        return lanes

    def system(self, rows: Csr, sources: Sequence[Values]) -> System:
        return System.of(rows, sources, self.restart, self.dtype, self.floor)

    def errors(self, solved: Solved) -> Array:
        """The bound on each column's scores."""
        errors = solved.residuals / self.restart
        if self.solves_z:
            errors = (errors[:-1] + errors[-1]) / self.restart
        return errors * [column.unit for column in self.columns]

    def scalings(self, solved: Solved, rows: Csr, places: Array, lanes: Array) -> Iterator[Scaling]:
        """For each column, at some `places` of `rows`, where the solution is `lanes`."""
        if self.solves_z:
            scale = 1 / np.maximum(lanes[-1], self.restart)
        else:
            scale = np.where(np.diff(rows.offsets[places[0] : places[-1] + 2]) > 0, 1.0, 1 / self.restart)
        for column, error in zip(self.columns, self.errors(solved), strict=True):
            yield Scaling(scale, column.unit, within(error))

    def emit(
        self, collector: Collector, first: int, rows: Csr, solution: Array, places: Array, solved: Solved
    ) -> None:
        """Hand over the scores of `rows`, the vertices from `first` on. `places`: theirs in `solution`."""
        for start in range(0, len(places), _CHUNK):
            some = np.arange(start, min(start + _CHUNK, len(places)))
            lanes, vertices = np.empty((len(solved.residuals), len(some))), some + first
            sift(frozen(solution), frozen(places), start, start + len(some), lanes)
            scalings = self.scalings(solved, rows, some, lanes)
            for column, scores, (scale, factor, interval) in zip(self.columns, lanes, scalings, strict=False):
                scores *= scale
                if factor != 1:
                    scores *= factor
                np.clip(scores, *column.score_range, out=scores)
                collector.add(column, vertices, scores, interval, scale)
        for column, error in zip(self.columns, self.errors(solved), strict=True):
            collector.record_error(column, error)


def group_columns(index: Index, params: ScoreParams, columns: Sequence[Column]) -> list[ColumnGroup]:
    """Groups depend on the columns alone, never on the machines, so neither do the scores."""
    solves_z = index.directed and index.sinks > 0

    def group(places: Sequence[int]) -> ColumnGroup:
        members = [columns[at] for at in places]
        return ColumnGroup(members, params.restart, [each.epsilon(params) for each in members], solves_z)

    return fill_lines(len(columns), group, spare_lanes=solves_z)


def fill_lines(
    columns: int, group: Callable[[Sequence[int]], ColumnGroup], spare_lanes: int = 0
) -> list[ColumnGroup]:
    """Fill cache lines with the columns that need the same precision."""
    groups, needed = [], [group([at]).dtype for at in range(columns)]
    for dtype in map(np.dtype, (np.float32, np.float64)):
        alike = [at for at in range(columns) if needed[at] == dtype]
        width = LINE // dtype.itemsize - spare_lanes
        groups += [group(alike[at : at + width]) for at in range(0, len(alike), width)]
    return groups
