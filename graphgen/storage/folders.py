"""Finished folders: their manifests, and the parts of their tables."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

import pyarrow as pa

from graphgen.errors import DamageError, InputError
from graphgen.manifests.base import Manifest
from graphgen.manifests.kinds import KINDS
from graphgen.manifests.records import Json
from graphgen.storage.checksums import EARLY_BYTES, Seal, damage_error, rewriting
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.manifest_files import MANIFEST, find_manifest_json, has_damaged_manifest
from graphgen.storage.parts import BATCH_ROWS, Part, write_parquet
from graphgen.storage.publication import finish_publishing
from graphgen.version import FORMAT_VERSION

PIPELINE_STATE = "_pipeline"  # in a pipeline's root. Spark and Arrow pass over a name with an underscore
_REPETITIVE = ("attribute", "algorithm", "params", "graph_params", "status", "day")  # stored as dictionaries

_Kind = TypeVar("_Kind", bound=Manifest)


def read_manifest(folder: Location) -> Manifest:
    """The manifest of a finished folder, as the record of its kind."""
    return parse_manifest(folder, read_manifest_json(folder))


def read_manifest_as(folder: Location, kind: type[_Kind], saved: Json | None = None) -> _Kind:
    """The manifest of a folder that must be of this kind. `saved` is its JSON, if that is already read."""
    if saved:
        Seal.read(folder).check([MANIFEST])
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
    if manifest is not None:
        Seal.read(folder).check([MANIFEST])
    elif has_damaged_manifest(folder):
        raise damage_error(folder, MANIFEST, "is damaged" if (folder / MANIFEST).exists() else "is missing")
    else:
        if not folder.exists():
            raise InputError(f"{folder} does not exist. Check the path.")
        refuse_pipeline_root(folder)
        raise InputError(
            f"{folder} has no readable {MANIFEST}, so it is not a finished graphgen folder. "
            "Name the folder that a command wrote. If this is one, delete it and run that command again."
        )
    _check_version(folder, manifest)
    return manifest


def refuse_pipeline_root(folder: Location) -> None:
    """Refuse a pipeline's root that was named in place of one of its dates."""
    if (folder / PIPELINE_STATE).is_folder():
        dates = [each.name for each in folder.listing() if each.name.startswith("date=")]
        raise InputError(
            f"{folder} is the root of a pipeline.",
            fix=f"Name one of its dates, such as {folder / max(dates)}." if dates else "Run a date first.",
        )


def parse_manifest(folder: Location, saved: Json) -> Manifest:
    """The record for the JSON of this folder's manifest."""
    _check_version(folder, saved)
    try:
        return KINDS.get(saved.get("kind", ""), Manifest).from_json(saved)
    except (TypeError, AttributeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({error}).", fix=rewriting(folder)) from None


def _check_version(folder: Location, manifest: Json) -> None:
    if not isinstance(manifest.get("format_version"), int):
        raise damage_error(folder, MANIFEST)
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, and this graphgen reads up to "
            f"{FORMAT_VERSION}. Upgrade graphgen."
        )


def part_file(table_folder: Location, part: int) -> Location:
    return table_folder / f"part-{part:05d}.parquet"


def write_part(
    table_folder: Location, part: int, rows: pa.Table | Iterator[pa.Table], **options: Any
) -> None:
    """Write one file of a Parquet table, from a table or a non-empty stream of them. It is safe to retry.

    `options` are those of `ParquetWriter`.
    """
    tables = iter([rows]) if isinstance(rows, pa.Table) else rows
    first = next(tables)
    repetitive = [name for name in _REPETITIVE if name in first.schema.names]
    write_parquet(part_file(table_folder, part), first, tables, use_dictionary=repetitive, **options)


def _listed_parts(table_folder: Location) -> dict[str, int]:
    """The sizes of a table's files, by their paths from the folder above. Hidden files are not among them."""
    return {
        f"{table_folder.name}/{place.name}": info.size
        for place, info in table_folder.listing().items()
        if place.name.endswith(".parquet") and not place.name.startswith((".", "_"))
    }


def stored_parts(table_folder: Location) -> list[Part]:
    """The parts of a table. Raises DamageError unless they are those that were written, at their sizes."""
    found = _listed_parts(table_folder)
    seal = Seal.read(table_folder.parent)
    seal.check_sizes(found, f"{table_folder.name}/", ".parquet")
    if found.keys() & seal.files.keys() and (added := found.keys() - seal.files.keys()):
        raise DamageError(f"{seal.folder / min(added)} was not written with its table.", fix="Move it away.")
    return [Part(*seal.file(name)) for name in found]


def table_parts(table_folder: Location) -> list[Location]:
    """The files of a table. To read them, use `stored_parts`, whose parts check their content."""
    return [part.place for part in stored_parts(table_folder)]


def table_names(folder: Location) -> list[str]:
    """The tables that a folder has, or was written with."""
    written = {name.partition("/")[0] for name in Seal.read(folder).files if name.endswith(".parquet")}
    return sorted(
        written | {each.name for each in folder.listing() if each.is_folder() and _listed_parts(each)}
    )


def check_table(table_folder: Location) -> None:
    """Check a table that another program is to read: its sizes, and unless it is large, its content."""
    parts = stored_parts(table_folder)
    if sum(part.written.size for part in parts if part.written) <= EARLY_BYTES:
        side_by_side(Part.check, parts)


def stream_table(table_folder: Location, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """The rows of a table of any size, in batches. A table that is not there has none."""
    for part in stored_parts(table_folder):
        yield from map(pa.table, part.batches(BATCH_ROWS, columns, use_threads=True))


@contextlib.contextmanager
def reading_tables(folder: Location) -> Iterator[None]:
    """Explain the errors that a finished folder gives if it lacks a table, or one lacks a column."""
    try:
        yield
    except (pa.ArrowInvalid, FileNotFoundError) as error:
        raise DamageError(f"a table of {folder} is damaged ({error}).", fix=rewriting(folder)) from None


def read_table(table_folder: Location, **options: Any) -> pa.Table:
    """Read all of a small table. `options` are those of `pyarrow.parquet.read_table`."""
    parts = stored_parts(table_folder)
    if not parts:
        raise damage_error(table_folder.parent, table_folder.name, "has no files")
    return pa.concat_tables(side_by_side(lambda part: part.read(**options), parts))
