"""The manifest, whose presence says that graphgen wrote a folder and finished it."""

from __future__ import annotations

import json
import re

from graphgen.errors import DamageError
from graphgen.manifests.records import Json
from graphgen.storage.checksums import Seal
from graphgen.storage.locations import Location

MANIFEST = "manifest.json"
_LONG = 1 << 22  # bytes
_OPENING = re.compile(rb'\{\s*"format": "graphgen",')


def find_manifest_json(folder: Location) -> Json | None:
    """The folder's manifest, or None where graphgen did not write and finish this folder."""
    return _parsed(_read(folder))


def has_manifest(folder: Location) -> bool:
    """Whether graphgen wrote and finished this folder.

    A long manifest is known by how it opens, since parsing it can take more memory than all of a run.
    """
    start = _read(folder, _LONG)
    return _parsed(start) is not None if len(start) < _LONG else bool(_OPENING.match(start))


def has_damaged_manifest(folder: Location) -> bool:
    """Whether a sealed folder's manifest is gone or damaged, and not replaced by someone else's JSON."""
    try:
        written = Seal.read(folder).files[MANIFEST]
    except (DamageError, KeyError):
        return False
    try:
        (folder / MANIFEST).read_json()
    except (FileNotFoundError, ValueError):
        return True
    return bool((folder / MANIFEST).info().size == written.size)


def _read(folder: Location, most: int | None = None) -> bytes:
    try:
        return (folder / MANIFEST).read_bytes(most)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return b""


def _parsed(text: bytes) -> Json | None:
    try:
        manifest = json.loads(text)
    except ValueError:
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("format") == "graphgen" else None
