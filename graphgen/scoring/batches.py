"""A shard's scored rows in order, in batches that suit a task's memory however many rows there are.

With a low threshold, a shard has a row for each of its vertices and each signal, which may not fit in memory.
So a task holds only some of them at a time, and reads its blocks once more for each further share.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.engine.resources import Resources
from graphgen.kernels.jit import Array
from graphgen.scoring.scores import Scores, signal_rows
from graphgen.sizing import ceil_div, pack

_LEAST_ROWS = 1 << 14  # fewer would save next to no memory
_MOST_ROWS = 1 << 20  # more would save next to no time
_BATCH_ROW_BYTES = 256  # while a row is sorted, given its id and written
_HELD_BATCHES = 8  # whose rows wait in memory, at 44 bytes each


def rows_at_once(resources: Resources, row_bytes: int) -> int:
    """How many rows to work on at a time, if each then takes `row_bytes`: a quarter of a task's memory."""
    return max(_LEAST_ROWS, resources.task_memory // 4 // row_bytes)


def bounded_ranges(sizes: Array, room: int) -> list[tuple[int, int]]:
    """Cut items into at least one range. Without its first, a range's sizes add up to under `room`."""
    cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // room)) + 1
    return list(pairwise([0, *cuts.tolist(), len(sizes)]))


class _Cells(NamedTuple):
    """Numbers the stretches of `width` vertices in a shard, for one signal after another."""

    first: int  # the shard's first vertex
    width: int
    per_signal: int

    def of(self, rows: Scores) -> Array:
        return rows.signal.astype(np.int64) * self.per_signal + (rows.vertex - self.first) // self.width

    def copied(self, rows: Scores, start: int, stop: int) -> Scores:
        """A copy of the rows in the cells from `start` up to `stop`. The rows are in signal order."""
        rows = rows.taken(signal_rows(rows.signal, start // self.per_signal, ceil_div(stop, self.per_signal)))
        cells = self.of(rows)
        return rows.taken((start <= cells) & (cells < stop))


def in_order(
    read: Callable[[], Iterator[Scores]], span: tuple[int, int], signals: int, resources: Resources
) -> Iterator[Scores]:
    """The rows of the vertices in `span` by signal and vertex, in at least one batch.

    Each call of `read` gives all the blocks, each of which is in signal order.
    """
    rows_that_fit = rows_at_once(resources, _BATCH_ROW_BYTES)
    room = _HELD_BATCHES * rows_that_fit
    batch_rows = min(rows_that_fit, _MOST_ROWS)
    cells = _Cells(span[0], batch_rows, max(1, ceil_div(span[1] - span[0], batch_rows)))
    sizes = np.zeros(signals * cells.per_signal, np.int64)
    held = []
    total = 0
    for block in read():
        np.add.at(sizes, cells.of(block), 1)
        total += block.size
        held.append(block)
        if total > room:
            held.clear()
    for batches in pack(bounded_ranges(sizes, batch_rows), lambda each: sizes[slice(*each)].sum(), room):
        if total > room:
            held.clear()
            held += (cells.copied(block, batches[0][0], batches[-1][1]) for block in read())
        for start, stop in batches:
            rows = Scores.joined(cells.copied(block, start, stop) for block in held)
            rows = rows.taken(np.lexsort((rows.vertex, rows.signal)))
            yield rows
