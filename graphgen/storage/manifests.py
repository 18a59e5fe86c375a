"""The manifest, whose presence says that graphgen wrote a folder and finished it."""

from __future__ import annotations

import json
import platform
import re
import sys
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from graphgen.storage.locations import Location
from graphgen.version import FORMAT_VERSION, VERSION

MANIFEST = "manifest.json"
Manifest = dict[str, Any]
_LONG = 1 << 22  # bytes
_OPENING = re.compile(rb'\{\s*"format": "graphgen",')


@cache
def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # spark-submit puts its own pyspark on the path
        return getattr(sys.modules.get(package), "__version__", None)


def new_manifest(kind: str, **content: Any) -> Manifest:
    """The fields that every manifest has, then `content`: parameters, seed, counts, timings."""
    versions = {name: _installed(name) for name in ("pyspark", "pyarrow", "numpy", "numba")}
    return {
        "format": "graphgen",
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"graphgen": VERSION, "python": platform.python_version(), **versions},
        **content,
    }


def find_manifest(folder: Location) -> Manifest | None:
    """The folder's manifest, or None where graphgen did not write and finish this folder."""
    return _parsed(_read(folder))


def has_manifest(folder: Location) -> bool:
    """A long one is known by how it opens, since parsing it can take more memory than all of a run."""
    start = _read(folder, _LONG)
    return _parsed(start) is not None if len(start) < _LONG else bool(_OPENING.match(start))


def _read(folder: Location, most: int | None = None) -> bytes:
    try:
        return (folder / MANIFEST).read_bytes(most)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return b""


def _parsed(text: bytes) -> Manifest | None:
    try:
        manifest = json.loads(text)
    except ValueError:
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("format") == "graphgen" else None
