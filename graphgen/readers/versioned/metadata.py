"""Which metadata file of an Iceberg table is the current one. Only its catalog knows for certain."""

from __future__ import annotations

import contextlib
import gzip
import json
from typing import NamedTuple

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError
from graphgen.readers.versioned.layout import METADATA_FILE, Selection, metadata_files
from graphgen.storage.locations import Location


class Metadata(NamedTuple):
    file: Location
    table_id: str | None
    snapshot: int | None


def current_metadata(selection: Selection) -> Metadata:
    """The file that the path names, or else the one with the highest number, unless that is in doubt."""
    if selection.metadata_file:
        return _read(selection.metadata_file)
    written = metadata_files(selection.root.folder)
    highest = max(map(_number, written))
    last = [file for file in written if _number(file) == highest]
    newest = max(written, key=written.__getitem__)
    current = _read(last[0])
    if len(last) > 1:  # left by a commit that failed
        raise _in_doubt(selection, last[0], last[1])
    if newest != current.file and _read(newest).table_id != current.table_id:  # of a table made anew
        raise _in_doubt(selection, current.file, newest)
    return current


def _in_doubt(selection: Selection, one: Location, other: Location) -> InputError:
    return InputError(
        f"either {one.name} or {other.name} may be the current state of {selection.root}. Name the "
        f"right file in its folder `metadata`, or the table in Spark's catalog, as {CATALOG}NAME."
    )


def _number(file: Location) -> int:
    found = METADATA_FILE.fullmatch(file.name)
    return int(found[1]) if found and found[1] else -1


def _read(file: Location) -> Metadata:
    try:
        data = file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{file} does not exist. Check the path.") from None
    with contextlib.suppress(ValueError, AttributeError, EOFError, gzip.BadGzipFile):
        content = json.loads(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
        snapshot = content.get("current-snapshot-id")
        return Metadata(file, content.get("table-uuid"), None if snapshot == -1 else snapshot)
    raise InputError(f"{file} is not readable as Iceberg's metadata. Name an earlier file in its folder.")
