"""A finished store of scores. It has its own copy of the ids, and so needs no graph."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array
from graphgen.errors import DamageError
from graphgen.graph.index import Form, Index
from graphgen.graph.index_files import read_arrays, shard_file
from graphgen.iceberg.store.writing import Recipe, StoredFile
from graphgen.kernels.jit import Array
from graphgen.kernels.threads import Threads
from graphgen.storage.locations import Location
from graphgen.storage.parallel import side_by_side

STORE_VERSION = 1
_DESCRIPTION = "scores.json"
_FILES_AT_ONCE = 4


class StoredColumn(NamedTuple):
    lane: int
    recipe: Recipe
    low: float  # the range of its scores
    high: float
    is_start: bool  # whether a later run should start from it


class Found(NamedTuple):
    """Some wanted vertices in one piece: those at `places` among the wanted have `values[at]`."""

    lane: int
    places: Array | slice
    values: Array
    at: Array


@dataclass(frozen=True)
class ScoreStore:
    """Small enough to travel to tasks, where the methods that give arrays belong."""

    index: Index  # of which only the ids are there
    system: dict[str, Any]  # the parameters that the scores of one attribute depend on
    columns: Mapping[str, StoredColumn]
    files: Sequence[StoredFile]
    is_complete: bool  # as in `Storing`
    entries: int  # of the graph's index

    @staticmethod
    def read(folder: Location) -> ScoreStore | None:
        saved = (folder / _DESCRIPTION).read_json()
        if saved["store_version"] != STORE_VERSION:
            return None
        columns = {
            name: StoredColumn(lane, Recipe(*recipe), *rest)
            for name, (lane, recipe, *rest) in saved["columns"].items()
        }
        index, files = Index(folder, *Form(*saved["form"]), tuple(saved["shards"])), saved["files"]
        return ScoreStore(
            index,
            saved["system"],
            columns,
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
                "columns": self.columns,
                "files": self.files,
            }
        )

    def files_with(self, wanted: Mapping[int, Array]) -> list[StoredFile]:
        """`wanted` has ascending vertices for some lanes."""

        def has_some(file: StoredFile, lane: int) -> bool:
            return lane in wanted and bool(np.ptp(np.searchsorted(wanted[lane], [file.first, file.stop])))

        return [file for file in self.files if any(has_some(file, lane) for lane in file.lanes)]

    def find(self, file: StoredFile, wanted: Mapping[int, Array]) -> Iterator[Found]:
        try:
            arrays = read_arrays(self.index.folder / file.name, file.described)
        except FileNotFoundError:
            raise DamageError(f"{self.index.folder / file.name} is missing. Run again.") from None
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
                yield Found(lane, there + inside.start, values, at[there])
            else:
                yield Found(lane, inside, values, wanted[lane][inside] - first)

    def scores(self, attributes: pa.Array, ids: pa.Array) -> pa.Array:
        """Null where the run had no such attribute or vertex, or had pruned the vertex."""
        numbers, scores = self.index.numbers(ids), np.full(len(ids), np.nan)
        columns = list(self.columns.values())
        codes = as_array(pc.index_in(attributes, pa.array(self.columns, attributes.type)).fill_null(-1))
        known = np.flatnonzero((numbers >= 0) & (codes >= 0))
        known = known[np.argsort(codes[known], kind="stable")]
        present, starts = np.unique(codes[known], return_index=True)
        asked = [
            (columns[code], rows) for code, rows in zip(present, np.split(known, starts[1:]), strict=False)
        ]

        by_lane: dict[int, list[Array]] = {}
        for column, rows in asked:
            for lane in {column.lane, column.recipe.scale_lane} - {None}:
                by_lane.setdefault(lane or 0, []).append(numbers[rows])
        wanted = {lane: np.unique(np.concatenate(some)) for lane, some in by_lane.items()}
        values = {
            lane: np.full(len(some), 0.0 if self.is_complete else np.nan) for lane, some in wanted.items()
        }

        def fill(file: StoredFile) -> None:
            for found in self.find(file, wanted):
                values[found.lane][found.places] = found.values[found.at]

        with Threads(_FILES_AT_ONCE) as threads:
            threads.map(fill, self.files_with(wanted))

        for column, rows in asked:
            product = np.full(len(rows), column.recipe.gain)
            for lane in (column.lane, column.recipe.scale_lane):
                if lane is not None:
                    product *= values[lane][np.searchsorted(wanted[lane], numbers[rows])]
            scores[rows] = np.clip(product, column.low, column.high)
        return pa.array(scores, mask=np.isnan(scores))
