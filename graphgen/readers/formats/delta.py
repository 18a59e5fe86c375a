"""Delta without Spark. `deltalake` reads the log on the driver, and tasks read the files that it names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import unquote, urlsplit

import numpy as np
import pyarrow as pa

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, explain_last_os_error
from graphgen.kernels.jit import Array
from graphgen.readers.formats.snapshot import DataFile, LiveFiles, Snapshot, Version, names_by_id
from graphgen.readers.table_roots import Selection, partition_values
from graphgen.storage import filesystems, hadoop
from graphgen.storage.locations import URI, Location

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
        return f"s3://{bucket.name}{path}", bucket.object_store_options()
    if root.root.startswith("hdfs:"):
        return filesystems.name_node(root.root) + path, dict(hadoop.current())
    return root.uri, {}


def _snapshot(selection: Selection, table: DeltaTable) -> Snapshot:
    if unknown := set(table.protocol().reader_features or ()) - _READER_FEATURES:
        raise InputError(f"{selection.root} needs the reader feature {min(unknown)}. {_ON_SPARK}")
    about = table.metadata()
    name = selection.root.folder.name
    selection.check_keys(about.partition_columns)
    files = _selected_files(selection, table)
    if selection.partitions and not files:
        raise selection.nothing_there()
    schema = pa.schema(
        each for each in pa.schema(table.schema().to_arrow()) if each.name not in selection.fixed_keys
    )
    mapping = about.configuration.get("delta.columnMapping.mode", "none")
    read = _DeltaFiles(name, schema, mapping, files, about.partition_columns)
    state = read.identity() if selection.partitions else table.version()
    return Snapshot(selection.path, name, read, Version("delta", table.version()), [str(about.id), state])


def _selected_files(selection: Selection, table: DeltaTable) -> list[_File]:
    root = selection.root.folder.resolved()  # as in the names that the library gives
    actions = pa.table(table.get_add_actions())
    files = {}
    deletions = 0
    wanted = [
        name
        for name in ("path", "size_bytes", "partition", "deletion_vector")
        if name in actions.column_names
    ]
    for action in actions.select(wanted).to_pylist():
        place = _place(root, action["path"])
        partition = action.get("partition") or {}
        # A table that maps its columns has other names on its folders, or no folders.
        spelled = {key: None if value is None else str(value) for key, value in partition.items()}
        if selection.takes(spelled | partition_values(unquote(action["path"]).split("/")[:-1])):
            files[place.absolute] = _File(place, action["size_bytes"], partition)
            deletions += (action.get("deletion_vector") or {}).get("cardinality", 0)
    for batch in table.deletion_vectors() if deletions else ():
        vectors = pa.record_batch(batch)
        for uri, live in zip(vectors["filepath"].to_pylist(), vectors["selection_vector"], strict=True):
            if (path := unquote(urlsplit(uri).path)) in files:
                deleted = np.flatnonzero(~live.values.to_numpy(zero_copy_only=False))
                files[path] = files[path]._replace(deleted=deleted)
    if sum(len(file.deleted) for file in files.values()) != deletions:
        raise InputError(f"the deletion vectors of {selection.root} do not fit its log. {_ON_SPARK}")
    return [files[path] for path in sorted(files)]


def _place(root: Location, uri: str) -> Location:
    """The file that the log names. Its URIs are relative, or absolute for a shallow clone."""
    if uri.startswith("file:"):
        return Location.of(uri)
    return Location.of(unquote(uri)) if URI.match(uri) else root / unquote(uri)


class _File(NamedTuple):
    place: Location
    size: int
    partition: dict[str, Any]
    deleted: Array = _NONE_DELETED  # row numbers, ascending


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
    ) -> None:
        super().__init__(name, schema, [DataFile(*file[:3]) for file in files])
        self._deletions = [file.deleted for file in files]
        self._stored = [_stored(field, mapping) for field in schema]
        self._schema = str(schema)
        self.partition_columns = partition_columns

    def identity(self) -> Any:
        files = [
            (self._files[file].place.name, str(self._files[file].constants), len(self._deletions[file]))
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
        return self._deletions[file]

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
