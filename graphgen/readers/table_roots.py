"""Telling from its folders that a path leads into a table, and which partitions it stands for."""

from __future__ import annotations

import contextlib
import fnmatch
import glob
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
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
_ESCAPES = re.compile(r"(?:%[0-9A-Fa-f]{2})+")
# In Iceberg's folders `+` is a space. Before an offset such as 01:00 it is not, for Iceberg escapes colons.
_ICEBERG_SPACE = re.compile(r"\+(?!\d\d:)")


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
    partitions: dict[str, str] = field(default_factory=dict)  # a value for a fixed key, or else a pattern
    # The keys that the path gives one value. As in any folder below `key=value`, they are no columns.
    fixed_keys: Collection[str] = ()
    metadata_file: Location | None = None  # set if the path names one of Iceberg's metadata files

    def check_keys(self, keys: Iterable[str]) -> None:
        keys = list(keys)
        for key in self.partitions:
            if key not in keys:
                raise InputError(f'{self.root} is not partitioned by "{key}". {suggest(key, keys, "keys")}')

    def takes(self, spellings: Mapping[str, Sequence[str]], text_keys: Collection[str]) -> bool:
        """Tell whether a partition is selected.

        Each key has the spellings of its value, of which the first is its folder's. Null has none.
        """
        return all(self._takes_value(key, spellings[key], key in text_keys) for key in self.partitions)

    def takes_null(self, key: str, is_text: bool) -> bool:
        """Tell whether the rows without a value for a key are selected."""
        return self._takes_value(key, (), is_text)

    def _takes_value(self, key: str, spellings: Sequence[str], is_text: bool) -> bool:
        wanted = self.partitions[key]
        if not spellings:
            may_be_word = is_text and self.root.format == "Delta"  # Iceberg has one folder for both
            names = (HIVE_NULL,) if may_be_word else (HIVE_NULL, "null")
            return wanted in names or (wanted == "*" and key not in self.fixed_keys)
        if key not in self.fixed_keys:
            return fnmatch.fnmatchcase(spellings[0], wanted)
        return wanted in spellings or (not is_text and _parsed(wanted) in map(_parsed, spellings))

    def nothing_there(self) -> InputError:
        return MissingInputError(
            f"{self.path} has no rows in the current version of {self.root}. Check the path."
        )


def _parsed(spelled: str) -> object:
    """Parse a partition's value that is not text, since writers differ: `10:00:00` is `10:00:00.000000`."""
    with contextlib.suppress(ArithmeticError):
        if (number := Decimal(spelled)).is_finite():
            return number
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(spelled)
    return spelled.lower()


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
        return Selection(path, root, metadata_file=place if steps[1:] else None)
    if root.format == "Iceberg":
        steps = [_ICEBERG_SPACE.sub(" ", step) for step in steps[1:]]
    if steps and _EVERY_FILE.fullmatch(steps[-1]):
        steps.pop()
    keyed = [step for step in steps if step not in ("*", "**")]
    if root.format == "Hudi" or not all(re.fullmatch(r"[^*?[]+=.*", step) for step in keyed):
        raise root.refusal(path)
    # An escaped character stands for itself, so `k=%5Ba%5D` is the value `[a]` and no pattern.
    patterns = {
        unquote(key): _ESCAPES.sub(lambda escapes: glob.escape(unquote(escapes[0])), value)
        for key, _, value in (step.partition("=") for step in keyed)
        if PATTERN.search(value)
    }
    values = partition_values(keyed)
    return Selection(path, root, values | patterns, [key for key in values if key not in patterns])
