"""Telling from its folders that a path leads into a table, and which partitions it stands for."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, MissingInputError, suggest
from graphgen.storage.locations import Location, existing

# The folder that marks a table's root.
MARKERS = {"_delta_log": "Delta", "metadata": "Iceberg", ".hoodie": "Hudi"}
# The name of an Iceberg metadata file. The group is its number, if it has one.
METADATA_FILE = re.compile(r"(?:v?(\d+)(?=\.|-[0-9a-f]{8}-))?.*\.metadata\.json(?:\.gz)?")
PATTERN = re.compile(r"[*?[]")
_DATA_FILE = re.compile(r".*\.(parquet|orc|avro)")
_EVERY_FILE = re.compile(r"(part-)?\*+(\.\w+)?\.(parquet|orc|avro)|(part-)?\*+")
_DELTA_FOLDER = re.compile(r"[^._].*=.*|[A-Za-z0-9]{2}")  # a partition, or a random prefix
HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
TAKES_NULL = (HIVE_NULL, "null", "*")


class Root(NamedTuple):
    """The top folder of a Delta, Iceberg or Hudi table."""

    format: str
    folder: Location

    def __str__(self) -> str:
        return f"the {self.format} table {self.folder}"

    def owns(self, place: Location) -> bool:
        """Whether a path or pattern at or under the root may name the table's data, and not other files."""
        steps = place.steps_from(self.folder)
        if not steps:
            return True
        if self.format == "Iceberg" and steps[0] == "metadata":
            return len(steps) == 1 or bool(METADATA_FILE.fullmatch(place.name))
        if re.fullmatch(r"[^=]*\.\w+", place.name) and not _DATA_FILE.fullmatch(place.name):
            return False
        if self.format == "Iceberg":
            return fnmatch.fnmatchcase("data", steps[0])
        if self.format == "Hudi" or PATTERN.search(steps[0]):
            return True
        return bool(_DELTA_FOLDER.fullmatch(steps[0]) or _DATA_FILE.fullmatch(steps[0]))

    def refusal(self, path: object) -> InputError:
        by_path = "" if self.format == "Hudi" else "its root or a partition's folder, or "
        return InputError(
            f"{path} has files of {self}, which may hold deleted rows. "
            f"Name {by_path}the table in Spark's catalog, as {CATALOG}NAME."
        )


def roots(markers: Iterable[Location]) -> list[Root]:
    """The tables that these folders mark. A `metadata` folder may be anyone's."""
    return [
        Root(MARKERS[marker.name], marker.parent)
        for marker in markers
        if marker.name in MARKERS and (marker.name != "metadata" or metadata_files(marker.parent))
    ]


def metadata_files(root: Location) -> dict[Location, int]:
    """The metadata files of an Iceberg table, each with the time at which it was written."""
    folder = root / "metadata"
    listing = folder.listing() if folder.is_folder() else {}
    found = {place: match for place in listing if (match := METADATA_FILE.fullmatch(place.name))}
    is_table = any(match[1] for match in found.values()) or any(
        each.name.endswith(".avro") for each in listing
    )
    return {place: listing[place].mtime_ns for place in found} if is_table else {}


@dataclass(frozen=True)
class Selection:
    """A table, or some of its partitions."""

    path: str  # as the user wrote it
    root: Root
    partitions: dict[str, str]  # a value or a pattern for each key
    metadata_file: Location | None = None  # set if the path names one of Iceberg's metadata files

    @property
    def fixed_keys(self) -> list[str]:
        """The keys that the path gives one value. As in any folder below `key=value`, they are no columns."""
        return [key for key, value in self.partitions.items() if not PATTERN.search(value)]

    def check_keys(self, keys: Iterable[str]) -> None:
        keys = list(keys)
        for key in self.partitions:
            if key not in keys:
                raise InputError(f'{self.root} is not partitioned by "{key}". {suggest(key, keys, "keys")}')

    def takes(self, values: Mapping[str, str | None]) -> bool:
        """Whether a partition with these values is selected."""
        return all(_matches(values[key], wanted) for key, wanted in self.partitions.items())

    def nothing_there(self) -> InputError:
        return MissingInputError(
            f"{self.path} has no rows in the current version of {self.root}. Check the path."
        )


def _matches(value: str | None, wanted: str) -> bool:
    if value is None:
        return wanted in TAKES_NULL
    return value == wanted or fnmatch.fnmatchcase(value, wanted)


def partition_values(steps: Iterable[str]) -> dict[str, str]:
    """The keys and values of those steps of a path that are named `key=value`."""
    parts = (step.partition("=") for step in steps)
    return {unquote(key): unquote(value) for key, equals, value in parts if equals}


def _root_of(place: Location) -> Root | None:
    markers = existing(folder / name for folder in (place, *place.ancestors) for name in MARKERS)
    return next((root for root in roots(markers) if root.owns(place)), None)


def find_selection(path: str) -> Selection | None:
    """The table and partitions that a path or pattern leads into, or None if it is no table's."""
    place = Location.of(path)
    root = _root_of(place)
    if root is None and place.resolved() != place:  # a link can lead into a table
        place = place.resolved()
        root = _root_of(place)
    if root is None:
        return None
    steps = place.steps_from(root.folder)
    if root.format == "Iceberg" and steps[:1] == ["metadata"]:
        return Selection(path, root, {}, place if steps[1:] else None)
    if root.format == "Iceberg":
        steps = steps[1:]
    if steps and _EVERY_FILE.fullmatch(steps[-1]):
        steps.pop()
    keyed = [step for step in steps if step not in ("*", "**")]
    if root.format == "Hudi" or not all(re.fullmatch(r"[^*?[]+=.*", step) for step in keyed):
        raise root.refusal(path)
    return Selection(path, root, partition_values(keyed))
