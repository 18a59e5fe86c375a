"""A store of all of a run's scores: `StoreWriter` writes a task's part, and `ScoreStore` reads the whole.

The store has lanes of values by vertex number. A signal's lane has the signal's number, and its `Recipe`
says how the values become scores. A piece is a run of one lane's vertices, and a file holds many pieces.
A finished store has its own copy of the ids, and so needs no graph.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array
from graphgen.errors import DamageError
from graphgen.graph.index import Form, Index, shard_file
from graphgen.kernels.jit import Array
from graphgen.kernels.threads import Threads
from graphgen.storage.array_files import read_arrays, write_arrays
from graphgen.storage.locations import Location, side_by_side

STORE_VERSION = 1
_DESCRIPTION = "scores.json"
_FILES_AT_ONCE = 4
_FILE_VALUES = 1 << 22
_SPARSE_SHARE = 1 / 3  # a value with its vertex takes three times the room


class Recipe(NamedTuple):
    """A signal's score is its lane's value, times `gain`, times the value in `scale_lane` if there is one."""

    gain: float
    scale_lane: int | None
    source_unit: float  # the lane solves the system for the attribute's values divided by this


class StoredFile(NamedTuple):
    name: str
    lanes: list[int]
    first: int  # its vertices are among those from here up to `stop`
    stop: int
    description: dict[str, Any]  # by `write_arrays`


class StoreSettings(NamedTuple):
    """Where and how a run stores its scores."""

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
    """Writes the pieces that one task adds, in files of a bounded size."""

    def __init__(self, settings: StoreSettings) -> None:
        self._settings = settings
        self.recipes: dict[int, Recipe] = {}  # by signal number, for whoever adds a signal's lane to fill in
        self._drafts: dict[np.dtype, _Draft] = {}
        self._files: list[Future[StoredFile]] = []
        self._writing = ThreadPoolExecutor(1)  # a file is written while the next is filled

    def add(self, lane: int, vertices: Array, values: Array, dtype: np.dtype | None = None) -> None:
        """Add the values of ascending vertices. A lane is given each vertex at most once."""
        dtype = self._settings.dtype if dtype is None else dtype
        if self._settings.is_complete and np.count_nonzero(values) < _SPARSE_SHARE * len(values):
            vertices = vertices[values != 0]
            values = values[values != 0]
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
            description = write_arrays(self._settings.folder / name, arrays)
            return StoredFile(
                name, np.unique(lanes).tolist(), int(firsts.min()), int(lasts.max()) + 1, description
            )

        if self._files:
            self._files[-1].result()
        self._files.append(self._writing.submit(copy_context().run, write))
        spare = np.empty_like(draft.values) if draft.spare is None else draft.spare
        self._drafts[dtype] = _Draft(spare, draft.values)


class StoredSignal(NamedTuple):
    lane: int
    recipe: Recipe
    low: float  # the range of its scores
    high: float
    is_start: bool  # whether a later run should start from it

    @property
    def lanes(self) -> list[int]:
        return [self.lane] if self.recipe.scale_lane is None else [self.lane, self.recipe.scale_lane]

    def scores(self, factors: Sequence[Array]) -> Array:
        """Its scores, from the values of its `lanes`."""
        product = self.recipe.gain * factors[0]
        for scales in factors[1:]:
            product *= scales
        return np.clip(product, self.low, self.high, out=product)


class PieceMatch(NamedTuple):
    """Some wanted vertices in one piece: those at `places` among the wanted have `values[at]`."""

    lane: int
    places: Array | slice
    values: Array
    at: Array


@dataclass(frozen=True)
class ScoreStore:
    """A finished store. It is small enough to travel to tasks, where the methods that give arrays belong."""

    index: Index  # of which only the ids are there
    system: dict[str, Any]  # the parameters that the scores of one attribute depend on
    signals: Mapping[str, StoredSignal]
    files: Sequence[StoredFile]
    is_complete: bool  # as in `StoreSettings`
    entries: int  # of the graph's index

    @staticmethod
    def read(folder: Location) -> ScoreStore | None:
        """The store in `folder`, or None if it has another version."""
        saved = (folder / _DESCRIPTION).read_json()
        if saved["store_version"] != STORE_VERSION:
            return None
        signals = {
            name: StoredSignal(lane, Recipe(*recipe), *rest)
            for name, (lane, recipe, *rest) in saved["columns"].items()
        }
        index = Index(folder, *Form(*saved["form"]), tuple(saved["shards"]))
        files = saved["files"]
        return ScoreStore(
            index,
            saved["system"],
            signals,
            [StoredFile(*each) for each in files],
            saved["is_complete"],
            saved["entries"],
        )

    def write(self, folder: Location) -> None:
        """Finish the store whose files are in `folder`. `index` is still that of the graph."""
        source = self.index.elsewhere.get("ids", self.index.folder)

        def copy_ids(shard: int) -> None:
            file = shard_file(source, shard, "ids")
            file.copy_to(folder / file.name, self.index.shards[shard]["ids"]["bytes"])

        side_by_side(copy_ids, range(len(self.index.shards)))
        (folder / _DESCRIPTION).write_json(
            {
                "store_version": STORE_VERSION,
                "form": self.index.form,
                "system": self.system,
                "is_complete": self.is_complete,
                "entries": self.entries,
                "shards": [
                    {key: each[key] for key in ("vertices", "first_id", "ids")} for each in self.index.shards
                ],
                "columns": self.signals,
                "files": self.files,
            }
        )

    def files_with(self, wanted: Mapping[int, Array]) -> list[StoredFile]:
        """The files that may hold some of `wanted`, which has ascending vertices for some lanes."""

        def has_some(file: StoredFile, lane: int) -> bool:
            return lane in wanted and bool(np.ptp(np.searchsorted(wanted[lane], [file.first, file.stop])))

        return [file for file in self.files if any(has_some(file, lane) for lane in file.lanes)]

    def find(self, file: StoredFile, wanted: Mapping[int, Array]) -> Iterator[PieceMatch]:
        """The wanted vertices in each piece of a file."""
        try:
            arrays = read_arrays(self.index.folder / file.name, file.description)
        except FileNotFoundError:
            raise DamageError(f"{self.index.folder / file.name} is missing.", fix="Run again.") from None
        for piece, (lane, first) in enumerate(zip(arrays["lanes"].tolist(), arrays["firsts"], strict=True)):
            if lane not in wanted:
                continue
            values = arrays["values"][slice(*arrays["value_bounds"][piece : piece + 2])]
            vertices = arrays["vertices"][slice(*arrays["vertex_bounds"][piece : piece + 2])]
            stop = vertices[-1] + 1 if len(vertices) else first + len(values)
            inside = slice(*np.searchsorted(wanted[lane], [first, stop]))
            if len(vertices):
                at = np.searchsorted(vertices, wanted[lane][inside])
                there = np.flatnonzero(vertices[at] == wanted[lane][inside])
                yield PieceMatch(lane, there + inside.start, values, at[there])
            else:
                yield PieceMatch(lane, inside, values, wanted[lane][inside] - first)

    def scores(self, attributes: pa.Array, ids: pa.Array) -> pa.Array:
        """The score for each pair of an attribute and an id.

        It is null where the run had no such attribute or vertex, or had pruned the vertex.
        """
        numbers = self.index.numbers(ids)
        scores = np.full(len(ids), np.nan)
        codes = as_array(pc.index_in(attributes, pa.array(self.signals, attributes.type)).fill_null(-1))
        known = np.flatnonzero((numbers >= 0) & (codes >= 0))
        scores[known], _ = self.look_up(list(self.signals.values()), codes[known], numbers[known])
        return pa.array(scores, mask=np.isnan(scores))

    def look_up(self, signals: Sequence[StoredSignal], codes: Array, vertices: Array) -> tuple[Array, Array]:
        """The score for each pair of a place in `signals` and a vertex, and its scale lane's value or NaN."""
        order = np.argsort(codes, kind="stable")
        present, starts = np.unique(codes[order], return_index=True)
        asked = [
            (signals[code], rows) for code, rows in zip(present, np.split(order, starts[1:]), strict=False)
        ]
        by_lane: dict[int, list[Array]] = {}
        for signal, rows in asked:
            for lane in signal.lanes:
                by_lane.setdefault(lane, []).append(vertices[rows])
        wanted = {lane: np.unique(np.concatenate(some)) for lane, some in by_lane.items()}
        values = self._values(wanted)

        scores, scales = np.full((2, len(vertices)), np.nan)
        for signal, rows in asked:
            factors = [values[lane][np.searchsorted(wanted[lane], vertices[rows])] for lane in signal.lanes]
            scores[rows] = signal.scores(factors)
            scales[rows] = factors[1] if factors[1:] else np.nan
        return scores, scales

    def between(self, signal: StoredSignal, start: int, stop: int) -> Array:
        """One signal's scores at a range of vertices."""
        return signal.scores(list(self._values(dict.fromkeys(signal.lanes, np.arange(start, stop))).values()))

    def is_rounded(self, signal: StoredSignal) -> bool:
        """Whether a signal's values are stored in float32."""
        files = (file for file in self.files if signal.lane in file.lanes)
        return any(file.description["arrays"][-1][1] == "<f4" for file in files)

    def _values(self, wanted: Mapping[int, Array]) -> dict[int, Array]:
        """For each lane, its values at some ascending vertices."""
        values = {
            lane: np.full(len(some), 0.0 if self.is_complete else np.nan) for lane, some in wanted.items()
        }

        def fill(file: StoredFile) -> None:
            for found in self.find(file, wanted):
                values[found.lane][found.places] = found.values[found.at]

        with Threads(_FILES_AT_ONCE) as threads:
            threads.map(fill, self.files_with(wanted))
        return values
