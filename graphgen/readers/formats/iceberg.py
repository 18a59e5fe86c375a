"""Iceberg without Spark. `pyiceberg` plans the scan on the driver, and tasks read the files that it names."""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Iterator
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.conversions import from_bytes
from pyiceberg.exceptions import ValidationError
from pyiceberg.io.pyarrow import PyArrowFile, PyArrowFileIO
from pyiceberg.manifest import DataFile as ManifestEntry
from pyiceberg.manifest import FileFormat
from pyiceberg.partitioning import PartitionSpec
from pyiceberg.schema import Schema
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import FileScanTask, StaticTable
from pyiceberg.table.deletion_vector import deletion_vectors_from_puffin_file
from pyiceberg.table.metadata import TableMetadata
from pyiceberg.table.puffin import PuffinFile
from pyiceberg.transforms import DayTransform, HourTransform, IdentityTransform
from pyiceberg.types import NestedField, PrimitiveType, StringType

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.formats.columnar import open_columnar
from graphgen.readers.formats.snapshot import DataFile, LiveFiles, Metadata, Snapshot, Version, names_by_id
from graphgen.readers.table import BATCH_ROWS
from graphgen.readers.table_roots import Selection
from graphgen.readers.where.pushdown import Bounds
from graphgen.storage.locations import Location

_ON_SPARK = "Run on a Spark that has Iceberg's connector."
_FORMS = {FileFormat.PARQUET: "Parquet", FileFormat.ORC: "ORC"}


def open_iceberg(selection: Selection, current: Metadata) -> Snapshot:
    name = selection.root.folder.name
    address = str(current.file)
    try:
        metadata = FromInputFile.table_metadata(_Storage().new_input(address))
        table = StaticTable((name,), metadata, address, _Storage(), NoopCatalog(name))
        scans = sorted(table.scan().plan_files(), key=lambda scan: scan.file.file_path)
    except FileNotFoundError as error:
        raise InputError(
            f"{selection.root} names a file that is not there ({error}). Its paths are absolute, so read the "
            "table where it was written."
        ) from None
    except (ValueError, ValidationError, NotImplementedError) as error:  # such as for equality deletes
        raise InputError(f"pyiceberg cannot read {selection.root}: {str(error)[:500]}. {_ON_SPARK}") from None
    if any(file.file_format == FileFormat.AVRO for scan in scans for file in (scan.file, *scan.delete_files)):
        raise InputError(
            f"{selection.root} keeps rows in Avro files, which pyiceberg does not read. {_ON_SPARK}"
        )
    schema = Schema(*(field for field in table.schema().fields if field.name not in selection.fixed_keys))
    scans = _selected(selection, metadata, scans) if selection.partitions else scans
    files = _IcebergFiles(name, metadata, schema, scans)
    state = files.identity() if selection.partitions else [files.columns, current.snapshot]
    return Snapshot(selection.path, name, files, Version("iceberg", current.snapshot), state)


def _selected(selection: Selection, metadata: TableMetadata, scans: list[FileScanTask]) -> list[FileScanTask]:
    specs = metadata.specs()
    schema = metadata.schema()
    selection.check_keys(dict.fromkeys(field.name for spec in specs.values() for field in spec.fields))
    selected = []
    types = {number: spec.partition_type(schema).fields for number, spec in specs.items()}
    for scan in scans:
        keys = list(zip(specs[scan.file.spec_id].fields, types[scan.file.spec_id], strict=True))
        spellings = {
            key.name: []
            if (value := scan.file.partition[at]) is None
            else [key.transform.to_human_string(typed.field_type, value)]
            for at, (key, typed) in enumerate(keys)
        }
        if missing := selection.partitions.keys() - spellings.keys():
            raise InputError(
                f'only some files of {selection.root} are partitioned by "{min(missing)}", so no folder has '
                "all the rows of one value. Name the table's root."
            )
        if selection.takes(spellings, [key.name for key, typed in keys if typed.field_type == StringType()]):
            selected.append(scan)
    if not selected:
        raise selection.nothing_there()
    return selected


def _place(path: str) -> Location:
    """Find a file that the table names. Iceberg's paths are not quoted, though a `file:` URI is."""
    return Location.of(path.replace("%", "%25") if path.startswith("file:") else path)


class _Storage(PyArrowFileIO):
    """Opens files as graphgen does, so that one configuration serves both."""

    def new_input(self, location: str) -> PyArrowFile:
        place = _place(location)
        return PyArrowFile(location, place.path, place.filesystem)


def _data_file(file: ManifestEntry, spec: PartitionSpec, schema: Schema) -> DataFile:
    """Describe a file, with the values that stand in for the columns that it lacks."""
    by_id = {
        key.source_id: file.partition[at]
        for at, key in enumerate(spec.fields)
        if isinstance(key.transform, IdentityTransform)
    }
    constants = {
        field.name: value.bytes if isinstance(value, UUID) else value
        for field in schema.fields
        if (value := by_id.get(field.field_id, field.initial_default)) is not None
    }
    return DataFile(_place(file.file_path), file.file_size_in_bytes, constants, _FORMS[file.file_format])


def _deleted_positions(deletes: ManifestEntry, path: str) -> Iterator[Array]:
    """Read the numbers of the rows that one file of deletes removes from the data file at `path`."""
    place = _place(deletes.file_path)
    if deletes.file_format == FileFormat.PUFFIN:
        vectors = deletion_vectors_from_puffin_file(PuffinFile(place.read_bytes()))
        yield from (each.to_vector().to_numpy() for each in vectors if each.referenced_data_file == path)
        return
    with open_columnar(place, _FORMS[deletes.file_format]) as source:
        for batch in source.batches(["file_path", "pos"], source.groups, BATCH_ROWS):
            yield batch["pos"].filter(pc.equal(batch["file_path"], path)).to_numpy()


class _IcebergFiles(LiveFiles):
    def __init__(self, name: str, metadata: TableMetadata, schema: Schema, scans: list[FileScanTask]) -> None:
        self._specs = metadata.specs()
        files = [_data_file(scan.file, self._specs[scan.file.spec_id], schema) for scan in scans]
        super().__init__(name, schema.as_arrow(), files)
        self._fields = schema.fields
        self._scans = scans
        # The names of columns in files that were written without ids, and added to the table later.
        self._mapped_names = {each.field_id: each.names for each in metadata.name_mapping() or ()}
        specs = [self._specs[number] for number in {scan.file.spec_id for scan in scans}]
        daily = (IdentityTransform, DayTransform, HourTransform)
        keys = [
            {each.source_id for each in spec.fields if isinstance(each.transform, daily)} for spec in specs
        ]
        self.partition_columns = [
            field.name for field in schema.fields if keys and all(field.field_id in each for each in keys)
        ]

    def identity(self) -> Any:
        scans = (self._scans[file] for file in self.chosen)
        files = [
            [scan.file.file_path, *sorted(each.file_path for each in scan.delete_files)] for scan in scans
        ]
        return [self.columns, files]

    def _statistics(self, column: int) -> Bounds | None:
        pairs = (self._bounds(self._scans[file].file, self._fields[column]) for file in self.chosen)
        with contextlib.suppress(ValueError, TypeError, struct.error):
            return Bounds(*(pa.array(side, self._types[column]) for side in zip(*pairs, strict=True)))
        return None

    def _bounds(self, file: ManifestEntry, field: NestedField) -> tuple[Any, ...]:
        """A column's least and greatest value in a file, from the manifest."""
        for at, key in enumerate(self._specs[file.spec_id].fields):
            if key.source_id == field.field_id and isinstance(key.transform, IdentityTransform):
                return file.partition[at], file.partition[at]
        sides = [(side or {}).get(field.field_id) for side in (file.lower_bounds, file.upper_bounds)]
        if not isinstance(kind := field.field_type, PrimitiveType):
            return None, None
        return tuple(None if side is None else from_bytes(kind, side) for side in sides)

    def _deleted(self, file: int) -> Array:
        scan = self._scans[file]
        found = [rows for each in scan.delete_files for rows in _deleted_positions(each, scan.file.file_path)]
        return np.sort(np.concatenate([[], *found], dtype=np.int64, casting="unsafe"))

    def _stored_name(self, column: int, stored: pa.Schema) -> str | None:
        field_id = self._fields[column].field_id
        if by_id := names_by_id(stored):
            return by_id.get(field_id)
        if not self._mapped_names:
            raise InputError(
                f"a file of {self.name} has no column ids, and the table has no name mapping.",
                fix=_ON_SPARK,
            )
        return next((name for name in self._mapped_names.get(field_id, ()) if name in stored.names), None)
