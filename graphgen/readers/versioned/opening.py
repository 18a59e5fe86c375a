"""Opening a table's current version: by Spark's connector where the run has one, else by a library."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.errors import GraphgenError
from graphgen.logs import log
from graphgen.readers.files import stem
from graphgen.readers.tables.frames import FrameTable
from graphgen.readers.versioned.layout import TAKES_NULL, Selection, find_selection
from graphgen.readers.versioned.metadata import Metadata, current_metadata
from graphgen.readers.versioned.snapshot import Snapshot, Version

if TYPE_CHECKING:
    from graphgen.engine.spark.connectors import Pinned

_LIBRARIES = {"Delta": "deltalake", "Iceberg": "pyiceberg"}


def open_snapshot(engine: Engine, path: str) -> Snapshot | None:
    """None unless `path` is a Delta or Iceberg table, by its name in the catalog or by a path into it."""
    if path.startswith(CATALOG):
        spark = engine.as_spark(path).spark
        from graphgen.engine.spark.connectors import pin_table

        pinned = pin_table(spark, path.removeprefix(CATALOG))
        return pinned and _from_spark(pinned, path, stem(path), path.removeprefix(CATALOG))
    selection = find_selection(path)
    if selection is None:
        return None
    metadata = current_metadata(selection) if selection.root.format == "Iceberg" else None
    snapshot = _by_connector(engine, selection, metadata) if engine.name == "spark" else None
    return snapshot or _by_library(selection, metadata)


def _from_spark(pinned: Pinned, path: str, name: str, shown: str) -> Snapshot:
    version = Version(pinned.format, pinned.version)
    return Snapshot(path, name, FrameTable(pinned.frame, shown), version, pinned.identity)


def _by_connector(engine: Engine, selection: Selection, metadata: Metadata | None) -> Snapshot | None:
    from graphgen.engine.spark import connectors

    spark, folder = engine.as_spark(selection.path).spark, selection.root.folder
    if metadata:
        pinned = connectors.pin_iceberg(spark, metadata.file, metadata.snapshot)
    else:
        pinned = connectors.pin_delta(spark, folder)
    # A key that Iceberg derives, such as the day of a time, is no column to filter by.
    if pinned is None or not selection.partitions.keys() <= set(pinned.partition_columns):
        return None
    if selection.partitions:
        pinned = connectors.narrowed(pinned, selection.partitions, selection.fixed_keys, TAKES_NULL)
        if pinned.frame.isEmpty():
            raise selection.nothing_there()
    log.debug("reading %s through Spark's connector.", selection.root)
    return _from_spark(pinned, selection.path, folder.name, folder.name)


def _by_library(selection: Selection, metadata: Metadata | None) -> Snapshot:
    kind = selection.root.format
    if importlib.util.find_spec(_LIBRARIES[kind]) is None:
        raise GraphgenError(
            f"reading {selection.root} needs {_LIBRARIES[kind]}: pip install 'graphgen[{kind.lower()}]'. "
            f"Or run on a Spark that has the {kind} connector, and name it by path or as {CATALOG}NAME."
        )
    log.debug("reading %s through %s.", selection.root, _LIBRARIES[kind])
    if metadata:
        from graphgen.readers.versioned.iceberg import open_iceberg

        return open_iceberg(selection, metadata)
    from graphgen.readers.versioned.delta import open_delta

    return open_delta(selection)
