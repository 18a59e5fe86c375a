"""Iceberg without Spark. `pyiceberg` plans the scan on the driver, and reads the files in tasks."""

from __future__ import annotations

import contextlib
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.conversions import from_bytes
from pyiceberg.exceptions import ValidationError
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io.pyarrow import ArrowScan, PyArrowFile, PyArrowFileIO
from pyiceberg.manifest import DataFile, FileFormat
from pyiceberg.schema import Schema
from pyiceberg.serializers import FromInputFile
from pyiceberg.table import FileScanTask, StaticTable
from pyiceberg.table.metadata import TableMetadata
from pyiceberg.transforms import DayTransform, HourTransform, IdentityTransform
from pyiceberg.types import NestedField, PrimitiveType

from graphgen.errors import GraphgenError, InputError
from graphgen.readers.formats.snapshot import LiveFiles, Metadata, Snapshot, Version
from graphgen.readers.table import BATCH_ROWS
from graphgen.readers.table_roots import Selection, partition_values
from graphgen.readers.where.pushdown import Bounds
from graphgen.storage.locations import Location

_ON_SPARK = "Run on a Spark that has Iceberg's connector."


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
    if any(scan.file.file_format == FileFormat.AVRO for scan in scans):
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
    for scan in scans:
        folder = specs[scan.file.spec_id].partition_to_path(scan.file.partition, schema)
        values = partition_values(folder.replace("+", " ").split("/"))
        if missing := selection.partitions.keys() - values.keys():
            raise InputError(
                f'only some files of {selection.root} are partitioned by "{min(missing)}", so no folder has '
                "all the rows of one value. Name the table's root."
            )
        if selection.takes(values):
            selected.append(scan)
    if not selected:
        raise selection.nothing_there()
    return selected


class _Storage(PyArrowFileIO):
    """Opens files as graphgen does, so that one configuration serves both."""

    def new_input(self, location: str) -> PyArrowFile:
        # Iceberg's paths are not quoted, though a `file:` URI is.
        place = Location.of(location.replace("%", "%25") if location.startswith("file:") else location)
        return PyArrowFile(location, place.path, place.filesystem)


class _IcebergFiles(LiveFiles):
    def __init__(self, name: str, metadata: TableMetadata, schema: Schema, scans: list[FileScanTask]) -> None:
        super().__init__(name, schema.as_arrow(), [scan.file.file_size_in_bytes for scan in scans])
        self._metadata = metadata
        self._fields = schema.fields
        self._scans = scans
        self.most_parts = max(len(scans), 1)
        specs = [metadata.specs()[number] for number in {scan.file.spec_id for scan in scans}]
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

    def _bounds(self, file: DataFile, field: NestedField) -> tuple[Any, ...]:
        """A column's least and greatest value in a file, from the manifest."""
        for at, key in enumerate(self._metadata.specs()[file.spec_id].fields):
            if key.source_id == field.field_id and isinstance(key.transform, IdentityTransform):
                return file.partition[at], file.partition[at]
        sides = [(side or {}).get(field.field_id) for side in (file.lower_bounds, file.upper_bounds)]
        if not isinstance(kind := field.field_type, PrimitiveType):
            return None, None
        return tuple(None if side is None else from_bytes(kind, side) for side in sides)

    def _batches(self, file: int, wanted: Sequence[int], cut: int, cuts: int) -> Iterator[list[pa.Array]]:
        if cut:  # the library reads a file whole
            return
        projected = Schema(*(self._fields[column] for column in dict.fromkeys(wanted)))
        scan = ArrowScan(self._metadata, _Storage(), projected, AlwaysTrue())
        try:
            for batch in scan.to_record_batches([self._scans[file]]):
                for start in range(0, len(batch), BATCH_ROWS):
                    yield [batch[self.columns[column]].slice(start, BATCH_ROWS) for column in wanted]
        except FileNotFoundError as error:
            raise GraphgenError(
                f"a file of {self.name} is gone ({error}). If its snapshot has expired, run again."
            ) from None
