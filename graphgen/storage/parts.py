"""A part of a table: one Parquet file, which gets a checksum as it is written and is checked when it is read.

Parquet's own checksums cover the values, but not the headers of their pages or the file's footer. They are
all that a part of an earlier release has, and they let Spark check what it reads.
"""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from xxhash import xxh3_64

from graphgen.errors import is_storage_error
from graphgen.storage.checksums import SealedFile, damage_error
from graphgen.storage.locations import Location, WrittenFile
from graphgen.storage.written import take_in_written

BATCH_ROWS = 1 << 20
_BUFFER_BYTES = 1 << 20  # so that Arrow seldom waits for Python's lock


class _HashingFile(io.RawIOBase):
    """Passes what is written on to another file, and keeps its checksum."""

    def __init__(self, out: pa.NativeFile) -> None:
        self._out = out
        self.hashed = xxh3_64()

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return int(self._out.tell())

    def write(self, data: Any) -> int:
        self.hashed.update(data)
        return int(self._out.write(data))


def write_parquet(place: Location, first: pa.Table, rest: Iterator[pa.Table], **options: Any) -> None:
    """Write a part, and note its checksum for the seal. `options` are those of `ParquetWriter`."""
    with place.create() as out:
        hashing = _HashingFile(out)
        with (
            pa.BufferedOutputStream(pa.PythonFile(hashing, "w"), _BUFFER_BYTES) as buffered,
            pq.ParquetWriter(buffered, first.schema, write_page_checksum=True, **options) as writer,
        ):
            writer.write_table(first)
            for table in rest:
                writer.write_table(table)
        size = out.tell()
    take_in_written({place: WrittenFile(size, hashing.hashed.hexdigest())})


class Part(SealedFile):
    """A part to read. Each method raises DamageError, which names the file, if the file has changed."""

    __slots__ = ()

    def schema(self) -> pa.Schema:
        with self._opened() as file:
            return file.schema_arrow

    def row_count(self) -> int:
        with self._opened() as file:
            return int(file.metadata.num_rows)

    def batches(
        self, rows: int = BATCH_ROWS, columns: list[str] | None = None, use_threads: bool = False
    ) -> Iterator[pa.RecordBatch]:
        with self._opened() as file:
            yield from file.iter_batches(rows, columns=columns, use_threads=use_threads)

    def read(self, **options: Any) -> pa.Table:
        """All the rows. `options` are those of `pyarrow.parquet.read_table`."""
        self.check()
        with self._naming_damage(), self.place.open(mapped=False) as file:
            return pq.read_table(file, page_checksum_verification=True, **options)

    def check_through(self) -> None:
        """Check the file by its checksum, or if it has none, by decoding all of it."""
        if self.checksum:
            return self.check()
        for _ in self.batches():
            pass

    def copy_to(self, target: Location) -> None:
        """Copy the file with its checksum, so that the copy can be sealed."""
        self.check()
        self.place.copy_to(target)
        if self.written:
            take_in_written({target: self.written})

    @contextlib.contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        self.check()
        with self._naming_damage(), self.place.open() as file:
            yield pq.ParquetFile(file, page_checksum_verification=not self.checksum)

    @contextlib.contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise damage_error(self.folder, self.name, "is missing") from None
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, UnicodeDecodeError, OSError) as error:
            if is_storage_error(error):
                raise
            raise damage_error(self.folder, self.name, f"is damaged ({str(error).strip()})") from None
