"""A task's part of a store of scores.

The store has lanes of values by vertex number. A column's lane has the column's number, and its `Recipe`
says how the values become scores. A piece is a run of one lane's vertices, and a file holds many pieces.
"""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from graphgen.graph.index_files import write_arrays
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

_FILE_VALUES = 1 << 22
_SPARSE_SHARE = 1 / 3  # a value with its vertex takes three times the room


class Recipe(NamedTuple):
    """A column's score is its lane's value, times `gain`, times the value in `scale_lane` if there is one."""

    gain: float
    scale_lane: int | None
    source_unit: float  # the lane solves the system for the attribute's values divided by this


class StoredFile(NamedTuple):
    name: str
    lanes: list[int]
    first: int  # its vertices are among those from here up to `stop`
    stop: int
    described: dict[str, Any]  # by `write_arrays`


class Storing(NamedTuple):
    """Where a run keeps its scores."""

    folder: Location
    is_complete: bool  # whether the method scores every vertex, so that one without a value has 0
    dtype: np.dtype  # of the lanes that have none of their own


@dataclass
class _Draft:
    """A file that is being filled."""

    values: Array
    spare: Array | None = None  # the values of the file before, whose room the next one takes
    size: int = 0
    pieces: list[tuple[int, int, int]] = field(default_factory=list)  # lane, first vertex, last vertex
    value_ends: list[int] = field(default_factory=list)
    vertices: list[Array] = field(default_factory=list)  # by piece, and empty where all in its run are there


class StoreWriter:
    def __init__(self, storing: Storing) -> None:
        self._storing = storing
        self._drafts: dict[np.dtype, _Draft] = {}
        self._files: list[Future[StoredFile]] = []
        self._writing = ThreadPoolExecutor(1)  # a file is written while the next is filled

    def add(self, lane: int, vertices: Array, values: Array, dtype: np.dtype | None = None) -> None:
        """Values of ascending vertices, each of which a lane is given at most once."""
        dtype = self._storing.dtype if dtype is None else dtype
        if self._storing.is_complete and np.count_nonzero(values) < _SPARSE_SHARE * len(values):
            vertices, values = vertices[values != 0], values[values != 0]
        if dtype not in self._drafts:
            self._drafts[dtype] = _Draft(np.empty(_FILE_VALUES, dtype))
        for start in range(0, len(values), _FILE_VALUES):
            some = vertices[start : start + _FILE_VALUES]
            if self._drafts[dtype].size + len(some) > _FILE_VALUES:
                self._flush(dtype)
            draft = self._drafts[dtype]
            draft.values[draft.size : draft.size + len(some)] = values[start : start + len(some)]
            draft.size += len(some)
            draft.pieces.append((lane, int(some[0]), int(some[-1])))
            draft.value_ends.append(draft.size)
            draft.vertices.append(some[:0] if some[-1] - some[0] == len(some) - 1 else some)

    def close(self) -> list[StoredFile]:
        for dtype in self._drafts:
            self._flush(dtype)
        self._writing.shutdown()
        return [each.result() for each in self._files]

    def _flush(self, dtype: np.dtype) -> None:
        draft = self._drafts[dtype]
        if not draft.pieces:
            return
        lanes, firsts, lasts = np.array(draft.pieces, np.int64).T
        arrays = {
            "lanes": lanes,
            "firsts": firsts,
            "value_bounds": np.array([0, *draft.value_ends], np.int64),
            "vertex_bounds": np.cumsum([0, *map(len, draft.vertices)], dtype=np.int64),
            "vertices": np.concatenate(draft.vertices).astype(np.int64),
            "values": draft.values[: draft.size],
        }
        name = f"{lanes[0]}_{firsts[0]}.scores"  # no other piece has this lane and vertex

        def write() -> StoredFile:
            described = write_arrays(self._storing.folder / name, arrays)
            return StoredFile(
                name, np.unique(lanes).tolist(), int(firsts.min()), int(lasts.max()) + 1, described
            )

        if self._files:
            self._files[-1].result()
        self._files.append(self._writing.submit(copy_context().run, write))
        spare = np.empty_like(draft.values) if draft.spare is None else draft.spare
        self._drafts[dtype] = _Draft(spare, draft.values)
