"""The linear system x = restart·b + (1 − restart)·W·x as the kernels take it, and what rounding allows.

Whatever made an estimate, its error is at most max|residual| / restart. A system with a `floor` has its
residuals measured against its values, for a relative bound: see `graphgen.scoring.solver.pagerank`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.lanes import prototype_of
from graphgen.kernels.scoring.sweep import ROUNDING, Source, SweepSettings, sweep

LINE = 64  # bytes in a cache line
_SAMPLED_ROWS = 4096


def rounding(dtype: np.dtype) -> float:
    """The most that rounding can hide of a residual, where no magnitude is much over 1."""
    return ROUNDING * float(np.finfo(dtype).eps)


def precision_for(tolerance: float) -> np.dtype:
    """Choose float32 if its rounding is at most a quarter of the tolerance, and otherwise float64."""
    return np.dtype(np.float32 if 4 * rounding(np.dtype(np.float32)) <= tolerance else np.float64)


def residual_goal(tolerances: Array, dtype: np.dtype) -> Array:
    """Return what a sweep must measure for the true residuals to be within tolerance, if rounding allows."""
    return np.maximum(tolerances - rounding(dtype), rounding(dtype))


def lane_count(attributes: int) -> int:
    """Return the least power of two that is at least the number of attributes."""
    return 1 << (attributes - 1).bit_length()


def sweep_limit(restart: float, floor: float) -> int:
    """Return the number of plain sweeps that reach float64's precision. More would gain nothing."""
    return math.ceil((45 - math.log(floor or 1)) / -math.log1p(-restart)) + 10


def sample_step(rows: int) -> int:
    """The distance between the rows of a sample. It is odd, so as not to fall in step with a pattern."""
    return (rows // _SAMPLED_ROWS) | 1


def aligned_zeros(rows: int, width: int, dtype: np.dtype) -> Array:
    """A matrix of zeros that starts at a cache line, so that no row of values straddles two."""
    return _aligned(np.zeros(rows * width * dtype.itemsize + LINE, np.uint8), width, dtype)


def aligned_empty(rows: int, width: int, dtype: np.dtype) -> Array:
    """As `aligned_zeros`, for a matrix that is about to be filled."""
    return _aligned(np.empty(rows * width * dtype.itemsize + LINE, np.uint8), width, dtype)


def _aligned(raw: Array, width: int, dtype: np.dtype) -> Array:
    skip = -raw.ctypes.data % LINE
    return raw[skip : skip + len(raw) - LINE].view(dtype).reshape(-1, width)


@dataclass(frozen=True)
class System:
    """Some rows of the system, for as many attributes as fit in a cache line."""

    rows: Csr
    source: Source
    restart: float
    floor: float = 0.0  # as in `SweepSettings`

    @staticmethod
    def of(
        rows: Csr,
        attributes: Sequence[tuple[Array, Array]],
        restart: float,
        dtype: np.dtype,
        floor: float = 0.0,
    ) -> System:
        """Build the system of some attributes.

        Each is a pair: the rows where b is not 0, and its values there, which must keep x in [−1, 1].
        """
        present = np.zeros(len(rows.offsets) - 1, bool)
        for black, _ in attributes:
            present[black] = True
        source_rows = np.flatnonzero(present)
        source_values = np.zeros((len(source_rows), lane_count(len(attributes))), dtype)
        place = np.empty(len(present), np.int64 if len(present) >= 2**31 else np.int32)
        place[source_rows] = np.arange(len(source_rows))
        for lane, (black, values) in enumerate(attributes):
            source_values[place[black], lane] = restart * values
        return System(rows, Source(source_rows, source_values), restart, floor)

    def zeros(self, rows: int | None = None) -> Array:
        """Make values of 0 for this many rows, by default the system's own: (rows, lanes)."""
        count = len(self.rows.offsets) - 1 if rows is None else rows
        return aligned_zeros(count, self.source.values.shape[1], self.source.values.dtype)

    def sweep(self, reads: Array, values: Array, omega: float, span: tuple[int, int] | None = None) -> Array:
        """Sweep a span of rows, by default all. Returns each lane's max |residual| before the move."""
        start, stop = span or (0, len(values))
        settings = SweepSettings(start, stop, damping=1 - self.restart, omega=omega, floor=self.floor)
        return sweep(self.rows, self.source, frozen(reads), values, settings, prototype_of(values))
