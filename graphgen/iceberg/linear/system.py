"""From columns to the linear system and back: precision, sinks and error bounds, for both layouts.

The kernels solve with a zero row for each sink. A walk that cannot move goes back to its start, so
the score is N / Z, where N is that solution and Z the one for b = 1. In an undirected graph the only
sinks are isolated vertices, where Z is the restart probability; elsewhere Z is 1.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column, Values
from graphgen.iceberg.output.collecting import Collector
from graphgen.iceberg.output.scores import Interval, within
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.store.writing import Recipe, StoreWriter
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.iceberg.solver import LINE, System, lane_count, precision_for
from graphgen.kernels.iceberg.sweep import sift
from graphgen.kernels.jit import Array

_CHUNK = 1 << 15  # vertices whose scores stay in the CPU's cache while they are sifted
_LEAST_FLOAT32_TOLERANCE = 1e-6  # for a stored solution, whose rounding then adds a fifth of it at most


class Solved(NamedTuple):
    """What is known of a whole solution, by lane."""

    residuals: Array
    totals: Array | None  # `digit_sums` of its values, if the group needs them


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

    @property
    def source_units(self) -> list[float]:
        """For each column, what its values are divided by on their way to being its lane's b."""
        return [column.unit for column in self.columns]

    def scalings(self, solved: Solved) -> list[Scaling]:
        pairs = zip(self.columns, self.errors(solved), strict=True)
        return [Scaling(1.0, column.unit, within(error)) for column, error in pairs]

    def vertex_scales(self, rows: Csr, places: Array, lanes: Array) -> Array:
        """At some `places` of `rows`, where the solution is `lanes`."""
        if self.solves_z:
            return 1 / np.maximum(lanes[-1], self.restart)
        return np.where(np.diff(rows.offsets[places[0] : places[-1] + 2]) > 0, 1.0, 1 / self.restart)

    def emit(
        self, collector: Collector, first: int, rows: Csr, solution: Array, places: Array, solved: Solved
    ) -> None:
        """Hand over the scores of `rows`, the vertices from `first` on. `places`: theirs in `solution`."""
        scalings = self.scalings(solved)
        for column, scaling, unit in zip(self.columns, scalings, self.source_units, strict=True):
            collector.stores_itself(column, Recipe(scaling.factor / scaling.divisor, self._scale_lane, unit))
        for start in range(0, len(places), _CHUNK):
            some = np.arange(start, min(start + _CHUNK, len(places)))
            lanes, vertices = np.empty((len(solved.residuals), len(some))), some + first
            sift(frozen(solution), frozen(places), start, start + len(some), lanes)
            scales = self.vertex_scales(rows, some, lanes)
            if collector.writer:
                self._store(collector.writer, vertices, lanes, scales)
            for column, scores, (divisor, factor, interval) in zip(
                self.columns, lanes, scalings, strict=False
            ):
                scale = scales if divisor == 1 else scales / divisor
                scores *= scale
                if factor != 1:
                    scores *= factor
                np.clip(scores, *column.score_range, out=scores)
                collector.add(column, vertices, scores, interval, scale)
        for column, error in zip(self.columns, self.errors(solved), strict=True):
            collector.record_error(column, error)

    @property
    def _scale_lane(self) -> int:
        return -1 - self.columns[0].number

    def _store(self, writer: StoreWriter, vertices: Array, lanes: Array, scales: Array) -> None:
        """The solution itself, since that is what a later run starts from."""
        is_coarse = self.tolerances.min() >= _LEAST_FLOAT32_TOLERANCE and not self.floor
        dtype = np.dtype(np.float32) if is_coarse else self.dtype
        for column, values in zip(self.columns, lanes, strict=False):
            writer.add(column.number, vertices, values, dtype)
        # Under a relative bound the scales are sums of weights, which may be of any size.
        writer.add(self._scale_lane, vertices, scales, np.dtype(np.float64) if self.floor else dtype)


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
