"""What the formats share that announce their size, and number their vertices from 1 to n."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.sources import Source
from graphgen.errors import InputError
from graphgen.readers.table import BATCH_ROWS, shown

MAX_UNUSED_VERTICES = 100_000_000
_VERTICES_A_TASK = 1 << 24
_NUMBER = r"^\+?\d{1,18}(\.\d*)?([eE]\+?\d{1,2})?$"


def _vertices(start: int, stop: int) -> Iterator[pa.RecordBatch]:
    for first in range(start, stop, BATCH_ROWS):
        yield pa.record_batch({"id": np.arange(first, min(first + BATCH_ROWS, stop))})


def vertices_up_to(count: int, entries: int, where: str) -> Source:
    """`where` is the line that announces both numbers."""
    if count > 2 * entries + MAX_UNUSED_VERTICES or count >= 1 << 40:
        raise InputError(
            f"{where} announces {count:,} vertices for {entries:,} entries, and the limit is "
            f"{MAX_UNUSED_VERTICES:,} without an edge. Mend the size line."
        )
    return [
        partial(_vertices, start, min(start + _VERTICES_A_TASK, count + 1))
        for start in range(1, count + 1, _VERTICES_A_TASK)
    ]


def checked_indices(cells: pa.Array, count: int, where: Callable[[int], str]) -> pa.Array:
    """Cells as whole numbers from 1 to `count`."""
    try:
        numbers = cells.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        numbers = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, "0").cast(pa.float64())
    numbers = np.asarray(numbers.fill_null(0))
    if len(bad := np.flatnonzero(~((numbers >= 1) & (numbers <= count) & (numbers == np.floor(numbers))))):
        cell = cells[bad[0]].as_py()
        has = "lacks a vertex" if cell is None else f"has the index {shown(cell)}"
        raise InputError(
            f"{where(bad[0])} {has}, and this file counts from 1 to {count:,}. Mend the line or the size "
            "line."
        )
    return pa.array(numbers.astype(np.int64))
