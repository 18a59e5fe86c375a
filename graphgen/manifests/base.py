"""The fields that every manifest has."""

from __future__ import annotations

import platform
import sys
from collections.abc import Mapping
from dataclasses import field
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

from graphgen.manifests.records import Record, record
from graphgen.version import FORMAT_VERSION, VERSION

VertexId = int | str
Parameters = Mapping[str, Any]  # a command's parameters, as `model_dump` gives them
TableRow = Mapping[str, Any]  # a copy of a row of one of the folder's tables, whose schema names the keys


@cache
def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # spark-submit puts its own pyspark on the path
        return getattr(sys.modules.get(package), "__version__", None)


def _versions() -> dict[str, str | None]:
    libraries = {name: _installed(name) for name in ("pyspark", "pyarrow", "numpy", "numba")}
    return {"graphgen": VERSION, "python": platform.python_version(), **libraries}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@record
class Manifest(Record):
    """The manifest of any folder. Each kind has a subclass, and an unknown kind is read as this class."""

    format: str = "graphgen"  # must stay first: a long manifest is recognised by how it opens
    format_version: int = FORMAT_VERSION
    kind: str
    created: str = field(default_factory=_now)  # in UTC, as ISO 8601
    versions: Mapping[str, str | None] = field(default_factory=_versions)  # of graphgen and its libraries
    engine: str | None = None  # the first release, which had only Spark, recorded none
    exchange: str | None = None  # on Spark, how blocks travelled: "direct", "shuffle" or "files"
    timings: Mapping[str, float] = field(default_factory=dict)  # seconds, by phase
    parameters: Parameters = field(default_factory=dict)
