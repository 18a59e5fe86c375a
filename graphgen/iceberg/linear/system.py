"""From columns to the linear system and back: precision, sinks and error bounds, for both layouts.

The kernels solve with a zero row for each sink. A walk that cannot move goes back to its start, so
the score is N / Z, where N is that solution and Z the one for b = 1. In an undirected graph the only
sinks are isolated vertices, where Z is the restart probability; elsewhere Z is 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column, Values
from graphgen.iceberg.output.collecting import Collector, within
from graphgen.iceberg.params import ScoreParams
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.iceberg.solver import LINE, System, lane_count, precision_for
from graphgen.kernels.iceberg.sweep import sift
from graphgen.kernels.jit import Array

_CHUNK = 1 << 15  # vertices whose scores stay in the CPU's cache while they are sifted


@dataclass(frozen=True)
class ColumnGroup:
    """Columns that are solved together, one cache line a vertex."""

    columns: Sequence[Column]
    restart: float
    epsilon: float
    solves_z: bool  # in one more lane

    @property
    def tolerances(self) -> Array:
        """The residual that each lane may keep."""
        allowed = np.array(
            [self.restart * self.epsilon / max(column.unit, self.epsilon) for column in self.columns]
        )
        # |N/Z − score| ≤ (error of N + error of Z) / Z, and Z may be as small as the restart.
        return np.append(allowed, allowed.min()) * self.restart / 2 if self.solves_z else allowed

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

    def system(self, rows: Csr, values: Sequence[Values]) -> System:
        """`values`: for each column, by row."""
        count = len(rows.offsets) - 1
        lanes = [
            (black, each / column.unit) for column, (black, each) in zip(self.columns, values, strict=True)
        ]
        if self.solves_z:
            lanes.append((np.arange(count), np.ones(count)))
        return System.of(rows, lanes, self.restart, self.dtype)

    def emit(
        self,
        collector: Collector,
        first: int,
        offsets: Array,
        solution: Array,
        places: Array,
        residuals: Array,
    ) -> None:
        """Hand over the scores of the vertices from `first` on, whose rows of `solution` are `places`."""
        errors = np.asarray(residuals) / self.restart
        if self.solves_z:
            errors = (errors + errors[-1]) / self.restart
        for start in range(0, len(places), _CHUNK):
            stop = min(start + _CHUNK, len(places))
            lanes = np.empty((len(errors), stop - start))
            sift(frozen(solution), frozen(places), start, stop, lanes)
            if self.solves_z:
                scale = 1 / np.maximum(lanes[-1], self.restart)
            else:
                scale = np.where(np.diff(offsets[start : stop + 1]) > 0, 1.0, 1 / self.restart)
            vertices = np.arange(first + start, first + stop)
            for column, scores, error in zip(self.columns, lanes, errors, strict=False):
                scores *= scale if column.unit == 1 else scale * column.unit
                np.clip(scores, column.low, column.high, out=scores)
                collector.add(column, vertices, scores, within(error * column.unit))
        for column, error in zip(self.columns, errors, strict=False):
            collector.record_error(column, error * column.unit)


def group_columns(index: Index, params: ScoreParams, columns: Sequence[Column]) -> list[ColumnGroup]:
    """Groups depend on the columns alone, never on the machines, so neither do the scores."""
    solves_z = index.directed and index.sinks > 0

    def group(members: Sequence[Column]) -> ColumnGroup:
        return ColumnGroup(members, params.restart, params.error, solves_z)

    groups = []
    for dtype in map(np.dtype, (np.float32, np.float64)):
        alike = [column for column in columns if group([column]).dtype == dtype]
        width = LINE // dtype.itemsize - solves_z
        groups += [group(alike[at : at + width]) for at in range(0, len(alike), width)]
    return groups
