"""Delta without Spark. `deltalake` reads the log on the driver, and tasks read the files that it names."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, explain_last_os_error
from graphgen.kernels.jit import Array
from graphgen.messages import Message
from graphgen.readers.formats.deletion_vectors import DeletionVector, logged_place
from graphgen.readers.formats.delta_zones import keys_without_zone, stated_zone
from graphgen.readers.formats.snapshot import DataFile, LiveFiles, Snapshot, Version, names_by_id
from graphgen.readers.table import Rows, Tally, holds_text
from graphgen.readers.table_roots import Selection, partition_values
from graphgen.storage import filesystems, hadoop
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from deltalake import DeltaTable

# The features that change nothing for a reader of top-level columns, and those that this module follows.
_READER_FEATURES = {
    *("timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "variantType", "variantType-preview"),
    *("columnMapping", "deletionVectors", "typeWidening", "typeWidening-preview"),
}
_ON_SPARK = "Run on a Spark that has Delta's connector."
_NONE_DELETED = np.empty(0, np.int64)


def open_delta(selection: Selection) -> Snapshot:
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    address, options = _address(selection.root.folder)
    try:
        return _snapshot(selection, DeltaTable(address, storage_options=options))
    except (DeltaError, OSError) as error:
        said = " ".join(hadoop.without_secrets(str(error)).split())
        raise explain_last_os_error(OSError(said)) or InputError(
            f"deltalake cannot read {selection.root}: {said[:500]}. Mend the table, or read it with Spark's "
            f"Delta connector, by path or as {CATALOG}NAME."
        ) from None


def _address(root: Location) -> tuple[str, dict[str, str]]:
    path = root.uri.removeprefix(root.root) if root.root else root.uri
    if bucket := filesystems.bucket(root.root):
        return (
            f"s3://{bucket.name}{path}",
            bucket.object_store_options() | filesystems.object_store_patience(),
        )
    if root.root.startswith("hdfs:"):
        return filesystems.name_node(root.root) + path, dict(hadoop.current())
    return root.uri, {} if root.is_local else filesystems.object_store_patience()


def _snapshot(selection: Selection, table: DeltaTable) -> Snapshot:
    if unknown := set(table.protocol().reader_features or ()) - _READER_FEATURES:
        raise InputError(f"{selection.root} needs the reader feature {min(unknown)}. {_ON_SPARK}")
    about = table.metadata()
    name = selection.root.folder.name
    selection.check_keys(about.partition_columns)
    schema = pa.schema(table.schema().to_arrow())
    mapping = about.configuration.get("delta.columnMapping.mode", "none")
    keys = {key: _stored(schema.field(key), mapping).name for key in about.partition_columns}
    root = selection.root.folder.resolved()
    times = {key: keys[key] for key in keys if getattr(schema.field(key).type, "tz", None)}
    files = _live_files(root, table)
    doubtful = _set_zones(root, files, times) if times else set()
    if selection.partitions:
        texts = [field.name for field in schema if holds_text(field.type)]
        files = [file for file in files if selection.takes(_spellings(file, keys), texts)]
        if not files:
            raise selection.nothing_there()
    schema = pa.schema(field for field in schema if field.name not in selection.fixed_keys)
    read = _DeltaFiles(name, schema, mapping, files, about.partition_columns, doubtful)
    state = read.identity() if selection.partitions else table.version()
    return Snapshot(selection.path, name, read, Version("delta", table.version()), [str(about.id), state])


class _File(NamedTuple):
    """One live file, as the log describes it."""

    place: Location
    size: int
    partition: dict[str, Any]
    uri: str = ""
    deletions: DeletionVector | None = None


def _live_files(root: Location, table: DeltaTable) -> list[_File]:
    actions = pa.table(table.get_add_actions())
    flat = actions.flatten()
    keys = [name.removeprefix("partition.") for name in flat.column_names if name.startswith("partition.")]
    values = {key: _plain(flat[f"partition.{key}"]) for key in keys}
    wanted = [name for name in ("path", "size_bytes", "deletion_vector") if name in actions.column_names]
    files = [
        _File(
            logged_place(root, action["path"]),
            action["size_bytes"],
            {key: column[at] for key, column in values.items()},
            action["path"],
            DeletionVector.of(root, vector) if (vector := action.get("deletion_vector")) else None,
        )
        for at, action in enumerate(actions.select(wanted).to_pylist())
    ]
    return sorted(files, key=lambda file: file.place.absolute)


def _plain(values: pa.ChunkedArray) -> list[Any]:
    """Give Python's values, or Arrow's numbers for times outside the years 1 to 9999, which Python lacks."""
    try:
        return list(values.to_pylist())
    except OverflowError:
        return [each.value for each in values]


def _set_zones(root: Location, files: list[_File], times: dict[str, str]) -> set[str]:
    """Give the zone of TZ to partition values that have none. Without TZ, return their keys.

    `times` has the keys that hold instants, each with its name in the log.
    """
    zone = stated_zone()
    without_zone = keys_without_zone(root, [file.uri for file in files])
    doubtful = set()
    for file in files:
        for key in (key for key in times if times[key] in without_zone.get(file.uri, ())):
            if zone is None:
                doubtful.add(key)
            elif isinstance(file.partition[key], datetime):
                file.partition[key] = file.partition[key].replace(tzinfo=zone)
    return doubtful


def _spellings(file: _File, keys: dict[str, str]) -> dict[str, list[str]]:
    """Spell each of a file's partition values as its folder does or would, and as Python does.

    `keys` has the name that folders give each key. A table that maps its columns may have no such folders.
    """
    folders = partition_values(unquote(file.uri).split("/")[:-1])
    return {
        key: [] if value is None else [folders.get(keys[key]) or _as_folder(value), str(value)]
        for key, value in file.partition.items()
    }


def _as_folder(value: Any) -> str:
    if isinstance(value, datetime):
        return str(value.replace(tzinfo=None))
    return str(value).lower() if isinstance(value, bool) else str(value)


class _StoredColumn(NamedTuple):
    """What a column is called in the data files, which may differ from its name in the table."""

    name: str
    field_id: int | None  # if there is one, it decides and the name does not


class _DeltaFiles(LiveFiles):
    def __init__(
        self,
        name: str,
        schema: pa.Schema,
        mapping: str,
        files: list[_File],
        partition_columns: Sequence[str] = (),
        doubtful_times: Collection[str] = (),
    ) -> None:
        super().__init__(name, schema, [DataFile(*file[:3]) for file in files])
        self._deletions = [file.deletions for file in files]
        self._stored = [_stored(field, mapping) for field in schema]
        self._schema = str(schema)
        self._doubtful_times = doubtful_times
        self.partition_columns = partition_columns

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        if keys := [
            self.columns[column] for column in wanted if self.columns[column] in self._doubtful_times
        ]:
            tally.warnings["zone"] = Message(
                f'the log of {self.name} has the times of "{keys[0]}" without a zone. They are taken as UTC, '
                "where Spark takes its session's zone.",
                fix="Set the variable TZ to the zone of the table's writer, or to UTC to confirm.",
            )
        return super().read(wanted, tally, part, parts)

    def identity(self) -> Any:
        files = [
            (self._files[file].place.name, str(self._files[file].constants), self._deleted_count(file))
            for file in self.chosen
        ]
        return [self._schema, files]

    def _statistics(self, column: int) -> pa.Array | None:
        """A partition column's values. The log's bounds may be cut short, so footers give the rest."""
        name = self.columns[column]
        if name not in self.partition_columns:
            return None
        return pa.array([self._files[file].constants.get(name) for file in self.chosen], self._types[column])

    def _deleted(self, file: int) -> Array:
        return vector.read() if (vector := self._deletions[file]) else _NONE_DELETED

    def _deleted_count(self, file: int) -> int:
        return vector.rows if (vector := self._deletions[file]) else 0

    def _stored_name(self, column: int, stored: pa.Schema) -> str | None:
        if self.columns[column] in self.partition_columns:  # the log decides, even if the file has it too
            return None
        name, field_id = self._stored[column]
        if field_id is not None:
            return names_by_id(stored).get(field_id)
        return next((each for each in stored.names if each.lower() == name.lower()), None)


def _stored(field: pa.Field, mapping: str) -> _StoredColumn:
    metadata = field.metadata if mapping != "none" else {}
    name = metadata.get(b"delta.columnMapping.physicalName", field.name.encode()).decode()
    return _StoredColumn(name, int(metadata[b"delta.columnMapping.id"]) if mapping == "id" else None)
