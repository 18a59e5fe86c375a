"""Finished folders: their manifests, and the parts of their tables."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from graphgen.errors import GraphgenError, InputError
from graphgen.manifests.base import Manifest
from graphgen.manifests.kinds import KINDS
from graphgen.manifests.records import Json
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import MANIFEST, find_manifest_json
from graphgen.storage.publication import finish_publishing
from graphgen.version import FORMAT_VERSION

BATCH_ROWS = 1 << 20

_Kind = TypeVar("_Kind", bound=Manifest)


def read_manifest(folder: Location) -> Manifest:
    """The manifest of a finished folder, as the record of its kind."""
    return parse_manifest(folder, read_manifest_json(folder))


def read_manifest_as(folder: Location, kind: type[_Kind], saved: Json | None = None) -> _Kind:
    """The manifest of a folder that must be of this kind. `saved` is its JSON, if that is already read."""
    manifest = parse_manifest(folder, saved or read_manifest_json(folder))
    if not isinstance(manifest, kind):
        wanted = next(name for name, each in KINDS.items() if each is kind)
        raise InputError(f"{folder} is a {manifest.kind} folder. Name a {wanted} folder.")
    return manifest


def read_manifest_json(folder: Location) -> Json:
    """The manifest of a finished folder as it is stored, in a format that this release reads."""
    manifest = find_manifest_json(folder)
    if manifest is None and finish_publishing(folder):
        manifest = find_manifest_json(folder)
    if manifest is None:
        if not folder.exists():
            raise InputError(f"{folder} does not exist. Check the path.")
        raise InputError(
            f"{folder} has no readable {MANIFEST}, so it is not a finished graphgen folder. "
            "Name the folder that a command wrote, or run that command again."
        )
    _check_version(folder, manifest)
    return manifest


def parse_manifest(folder: Location, saved: Json) -> Manifest:
    """The record for the JSON of this folder's manifest."""
    _check_version(folder, saved)
    try:
        return KINDS.get(saved.get("kind", ""), Manifest).from_json(saved)
    except (TypeError, AttributeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({error}). Write the folder again.") from None


def _check_version(folder: Location, manifest: Json) -> None:
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, and this graphgen reads up to "
            f"{FORMAT_VERSION}. Upgrade graphgen."
        )


def write_part(table_folder: Location, part: int, rows: pa.Table | Iterator[pa.Table]) -> None:
    """Write one file of a Parquet table, from a table or a non-empty stream of them. It is safe to retry."""
    tables = iter([rows]) if isinstance(rows, pa.Table) else rows
    first = next(tables)
    repetitive = [
        name for name in ("attribute", "algorithm", "params", "status") if name in first.schema.names
    ]
    with (
        (table_folder / f"part-{part:05d}.parquet").create() as out,
        pq.ParquetWriter(out, first.schema, use_dictionary=repetitive, write_page_checksum=True) as writer,
    ):
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def table_parts(table_folder: Location) -> list[Location]:
    return [part for part in table_folder.listing() if part.name.endswith(".parquet")]


def table_names(folder: Location) -> list[str]:
    return [each.name for each in folder.listing() if each.is_folder() and table_parts(each)]


def stream_table(table_folder: Location, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """The rows of a table of any size, in batches. A table that is not there has none."""
    for part in table_parts(table_folder):
        with part.open() as file:
            yield from map(pa.table, pq.ParquetFile(file).iter_batches(BATCH_ROWS, columns=columns))


@contextlib.contextmanager
def reading_tables(folder: Location) -> Iterator[None]:
    """Explain the errors that a cut or missing file of a finished folder gives."""
    try:
        yield
    except (pa.ArrowInvalid, FileNotFoundError) as error:
        raise GraphgenError(f"a table of {folder} is damaged ({error}). Write the folder again.") from None


def read_table(table_folder: Location, **options: Any) -> pa.Table:
    """Read all of a small table. `options` are those of `pyarrow.parquet.read_table`."""
    return pq.read_table(table_folder.path, filesystem=table_folder.filesystem, partitioning=None, **options)
