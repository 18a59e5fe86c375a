"""Giving a folder's tables to the caller, and finding the folder again from a table.

A result is a plain pandas, Polars, Arrow or Spark table, so its `Origin` is remembered beside it for as long
as the caller holds it. That is how `read` and `manifest` take a result, and how a returned graph is opened
with its index. This is the only module of the API that imports pyspark, and only for a Spark DataFrame.
"""

from __future__ import annotations

import os
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa
import xxhash

from graphgen.api.inputs.tables import as_table
from graphgen.api.kinds import Kind, from_arrow, is_instance, is_spark_frame
from graphgen.api.scratch import TemporaryFolder
from graphgen.engine.spark import session
from graphgen.errors import GraphgenError, InputError
from graphgen.manifests.base import Manifest
from graphgen.manifests.records import Json
from graphgen.messages import OUT, Option
from graphgen.storage.folders import parse_manifest, read_table
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import find_manifest_json

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from graphgen.engine.spark.engine import SparkEngine


_TAG = "graphgen"  # the key in a pandas frame's `attrs`
_ID_COLUMNS = ("id", "src", "dst", "region", "parent", "source", "neighbor")
_ID_LIST_COLUMNS = ("vertices", "terminals", "path")

_origins: dict[int, Origin] = {}  # by the `id` of each table that the caller still holds


@dataclass(frozen=True, eq=False)
class Origin:
    """A finished folder, and how its tables are given to the caller."""

    folder: Location
    stored: Json  # the manifest as it was written
    kind: Kind
    spark: SparkSession | None = None
    temporary: TemporaryFolder | None = None  # holds the folder for as long as this object lives
    nodes: Mapping[str, Any] = field(default_factory=dict)  # a graph object's nodes, as in `GraphInput`
    digests: dict[str, str] = field(default_factory=dict)  # of a graph's tables as they were returned

    @cached_property
    def manifest(self) -> Manifest:
        return parse_manifest(self.folder, self.stored)

    def table(self, name: str) -> Any:
        """One of the folder's tables, of the kind that the caller is to get."""
        try:
            return self._read(name)
        finally:
            self.check_current()  # afterwards, since the rows or the error may be those of a newer folder

    def _read(self, name: str) -> Any:
        if self.kind == "spark":
            self.keep_until_exit()
            return self.claim(_read_frame(self.folder / name, self.spark))
        frame = from_arrow(read_table(self.folder / name), self.kind)
        if self.kind == "pandas":
            if self.manifest.kind != "graph":  # a graph's tables may be read again, so they keep their ids
                _restore_nodes(frame, self.nodes)
            frame.attrs[_TAG] = _Tag.of(self)
        return self.claim(frame)

    def claim(self, result: Any) -> Any:
        """Record this as the origin of `result`, for `find_origin`, and return `result`."""
        _origins[id(result)] = self
        weakref.finalize(result, _origins.pop, id(result), None)
        return result

    def keep_until_exit(self) -> None:
        if self.temporary:
            self.temporary.keep_until_exit()

    def is_current(self) -> bool:
        """Whether the folder is still the one that was written, as `overwrite=True` may have replaced it."""
        return find_manifest_json(self.folder) == self.stored

    def check_current(self) -> None:
        if not self.is_current():
            raise InputError(
                f"{self.folder} was replaced or removed after this result came from it. Pass the newer "
                "result or the folder's path, and give calls that run at once different folders."
            )


class _Tag(str):
    """An origin in a pandas frame's `attrs`, which pandas hands on to a sorted or filtered copy.

    It is the folder's path as well, since pandas saves `attrs` with the frame.
    """

    origin: Origin

    @staticmethod
    def of(origin: Origin) -> _Tag:
        tag = _Tag(origin.folder)
        tag.origin = origin
        return tag

    def __deepcopy__(self, memo: Any) -> _Tag:
        return self

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def _restore_nodes(frame: Any, nodes: Mapping[str, Any]) -> None:
    """Put a graph object's own nodes in the place of their ids, so that `G.nodes[row.id]` works."""
    if not nodes:
        return
    import pandas as pd

    def node(vertex: Any) -> Any:
        return nodes.get(str(vertex), vertex)

    for name in frame.columns.intersection(_ID_COLUMNS):
        frame[name] = pd.Series([node(each) for each in frame[name]], dtype=object)
    for name in frame.columns.intersection(_ID_LIST_COLUMNS):
        lists = [None if ids is None else [node(each) for each in ids] for ids in frame[name]]
        frame[name] = pd.Series(lists, dtype=object)


def find_origin(result: Any) -> Origin | None:
    """The origin of a table that a function returned, or of the first such among a graph's tables."""
    if isinstance(result, tuple):
        return next(filter(None, map(find_origin, result)), None)
    if id(result) in _origins:
        return _origins[id(result)]
    tag = result.attrs.get(_TAG) if is_instance(result, "pandas", "DataFrame") else None
    return tag.origin if isinstance(tag, _Tag) else None


def locate(result: Any) -> tuple[Location, Origin | None]:
    """The folder of a path or of anything that a function returned, and the origin of the latter."""
    if isinstance(result, str | os.PathLike):
        return Location.of(result), None
    origin = find_origin(result)
    if origin is None:
        raise InputError(
            f"this {type(result).__name__} is not a result of graphgen.",
            fix=("Pass the result as it was returned, or the folder that you gave as ", OUT, "."),
        )
    origin.check_current()
    return origin.folder, origin


class GraphTables(NamedTuple):
    """The tables of a graph folder. Any function takes it as its graph, and then opens that folder."""

    vertices: Any
    edges: Any
    attributes: Any


def graph_tables(origin: Origin) -> GraphTables:
    """A graph folder's tables. Their digests are noted, so that `is_unchanged` can see a later edit."""
    tables = GraphTables(*map(origin.table, GraphTables._fields))
    origin.digests.update({name: _digest(table) for name, table in tables._asdict().items()})
    return tables


def is_unchanged(tables: GraphTables, origin: Origin) -> bool:
    """Whether the folder holds just these tables. A caller may have replaced one, or edited it in place."""
    return origin.is_current() and all(
        find_origin(table) is origin and _digest(table) == origin.digests.get(name)
        for name, table in tables._asdict().items()
    )


def _digest(frame: Any) -> str:
    if is_spark_frame(frame) or isinstance(frame, pa.Table):
        return "immutable"
    table = as_table(frame, "edges")
    digest = xxhash.xxh3_128()
    for at, name in enumerate(table.columns):
        for batch in pa.table({name: table.cells(at)}).to_batches(1 << 20):
            digest.update(name.encode())
            digest.update(batch.serialize())
    return digest.hexdigest()


def frame_reader(spark: SparkSession | None) -> SparkEngine:
    """The engine whose session will read a result. It starts no session, and fails now if none could."""
    try:
        from graphgen.engine.spark.engine import SparkEngine

        reader = SparkEngine(spark)
        if not reader.started and session.embedded(None):
            session.check_java()
    except (GraphgenError, ImportError) as error:
        raise GraphgenError(
            "the result would be a Spark DataFrame, and Spark cannot start.",
            fix=(
                "Pass ",
                Option("returns", "pandas"),
                ", which needs no Java, or mend this: ",
                error.message if isinstance(error, GraphgenError) else str(error),
            ),
        ) from None
    return reader


def _read_frame(table_folder: Location, spark: SparkSession | None) -> DataFrame:
    reader = frame_reader(spark)
    from graphgen.engine.spark.catalog import read_parquet

    return read_parquet(reader.spark, table_folder)
