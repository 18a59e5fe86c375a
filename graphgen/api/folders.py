"""`graphgen.read` and `graphgen.manifest`: what a command wrote."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from graphgen.api.common import Path, read_frame
from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import InputError, suggest
from graphgen.storage.folders import read_manifest, table_parts
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def manifest(folder: Path) -> dict[str, Any]:
    """The parameters, counts and timings of a finished folder. Needs no Spark."""
    return read_manifest(Location.of(folder))


def read(folder: Path, table: str, *, spark: SparkSession | None = None) -> DataFrame:
    """One table of a finished folder, such as `regions` of a result or `edges` of a graph."""
    place = Location.of(folder)
    read_manifest(place)
    tables = [each.name for each in place.listing() if each.is_folder() and table_parts(each)]
    if table not in tables:
        raise InputError(f'{place} has no table "{table}". {suggest(table, tables, "tables")}')
    return read_frame(SparkEngine(spark), place, table)
