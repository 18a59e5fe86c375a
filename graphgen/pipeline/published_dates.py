"""The dated folders of an output root: finding and removing them.

Each holds a ledger of the files that the pipeline wrote there. Nothing else is ever deleted. A date
with a damaged file is still a published date: running it again mends it, and no other takes its place.
"""

from __future__ import annotations

import contextlib
import os
import posixpath
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from graphgen.engine.base import Engine
from graphgen.errors import DamageError, InputError
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Message
from graphgen.pipeline.state import solution_step
from graphgen.pipeline.table_checks import check_tables
from graphgen.report.page import REPORT
from graphgen.storage.checksums import CHECKSUMS, Seal, damage_error, verified, with_checksum
from graphgen.storage.folders import read_manifest_as
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.manifest_files import MANIFEST, find_manifest_json, has_manifest
from graphgen.storage.staging import check_output
from graphgen.version import FORMAT_VERSION

LEDGER = ".pipeline.json"
_PART = re.compile(r"[a-z_]+/part-\d{5,}\.parquet")


def dated_folder(root: Location, day: date) -> Location:
    """A date's folder. It is named as a Hive partition, so Spark and DuckDB make a column of the date."""
    return root / f"date={day}"


class DateVersion(NamedTuple):
    """One version of a date's result. Ledgers and keys hold it as the list of its fields."""

    date: str
    key: str


class Ledger(NamedTuple):
    """What the pipeline records in a dated folder."""

    date: str
    files: list[str]  # the files that the pipeline wrote
    key: str  # a digest of the inputs and settings, in which the engine has no part
    steps: list[str]  # the steps that hold its graph
    score: dict[str, Any]  # the settings under [score]
    attributes: list[str]  # the attributes that some vertex of its graph has
    previous: DateVersion | None  # the result that `changes` compares with
    # The first release recorded neither of these.
    black: dict[str, int] | None = None  # the count of black vertices, by attribute
    days: dict[str, str | None] | None = None  # the fingerprint of each day of its windows, if it was there

    @staticmethod
    def read(folder: Location) -> Ledger:
        saved = verified((folder / LEDGER).read_json())
        fields = {name: saved[name] for name in Ledger._fields if name in saved}
        if fields["previous"] is not None:
            fields["previous"] = DateVersion(*fields["previous"])
        return Ledger(**fields)

    def write(self, folder: Location) -> None:
        (folder / LEDGER).write_json(with_checksum(self._asdict()))


@dataclass(frozen=True)
class PublishedDate:
    """A dated folder that the pipeline wrote."""

    day: date
    folder: Location
    ledger: Ledger
    has_ledger: bool = True  # or else it is lost, and `ledger` lists the files and no more

    @property
    def is_finished(self) -> bool:
        """Whether the manifest or the seal is there, however damaged. If not, a removal was cut short."""
        return (self.folder / MANIFEST).exists() or (self.folder / CHECKSUMS).exists()

    def damage(self, engine: Engine, tables: Collection[str] | None = None) -> Message | None:
        """A sentence on the first damaged file, among the ledger, the manifest and these tables, or all."""
        if not self.has_ledger:
            return Message(f"{self.folder / LEDGER} is missing or damaged.")
        names = [name for name in self.ledger.files if tables is None or name.partition("/")[0] in tables]
        try:
            self.manifest()
            if lost := set(names) - set(self.folder.file_sizes()):
                raise damage_error(self.folder, min(lost), "is missing")
            Seal.read(self.folder).check({REPORT}.intersection(names))
            check_tables(engine, self.folder, names)
        except DamageError as error:
            return Message(*error.message.cause)
        except InputError:
            if (find_manifest_json(self.folder) or {}).get("format_version", 0) > FORMAT_VERSION:
                raise
            return Message(f"{self.folder / MANIFEST} is damaged.")
        return None

    @property
    def version(self) -> DateVersion:
        return DateVersion(str(self.day), self.ledger.key)

    def kept_steps(self, incremental: bool) -> list[str]:
        """The steps of this date that a later run may go on from."""
        return [*self.ledger.steps, *[solution_step(self.ledger.key)] * incremental]

    def manifest(self) -> ScoreManifest:
        manifest = read_manifest_as(self.folder, ScoreManifest)
        # Spark was the only engine of the releases that recorded none.
        return replace(manifest, engine=manifest.engine or "spark")

    def foreign_files(self) -> dict[str, int]:
        """The files in the folder that the pipeline did not write, with their sizes."""
        own = {*self.ledger.files, LEDGER, CHECKSUMS}
        return {name: size for name, size in self.folder.file_sizes().items() if name not in own}

    def remove(self) -> None:
        """Delete its own files: first the seal and the manifest, and last the ledger, so this can resume."""
        present = set(self.folder.file_sizes())
        (self.folder / CHECKSUMS).delete()
        (self.folder / MANIFEST).delete()
        side_by_side(
            Location.delete, [self.folder / name for name in present.intersection(self.ledger.files)]
        )
        for table in {posixpath.dirname(name) for name in self.ledger.files} - {""}:
            _remove_if_empty(self.folder / table)
        (self.folder / LEDGER).delete()
        _remove_if_empty(self.folder)


def previous_of(results: Mapping[date, PublishedDate], day: date) -> PublishedDate | None:
    """The newest published date before this one."""
    earlier = [each for each in results if each < day]
    return results[max(earlier)] if earlier else None


def _remove_if_empty(folder: Location) -> None:
    if not folder.listing():
        folder.delete()


def _result_at(folder: Location, day: date) -> PublishedDate | None:
    """The result in a folder, or None if it is someone else's, such as a copy under another date."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        ledger = Ledger.read(folder)
        return PublishedDate(day, folder, ledger) if ledger.date == str(day) else None
    if manifest := find_manifest_json(folder):
        is_ours = (manifest.get("pipeline") or {}).get("date") == str(day)
    else:
        is_ours = (folder / LEDGER).exists()
    if not is_ours:
        return None
    files = [name for name in folder.file_sizes() if name in (MANIFEST, REPORT) or _PART.fullmatch(name)]
    return PublishedDate(day, folder, Ledger(str(day), files, "", [], {}, [], None), has_ledger=False)


def _dates(root: Location) -> Iterator[date]:
    """The dates that have a folder, in its place or waiting beside it since publishing was cut short."""
    for place in root.listing():
        name = place.name.removeprefix(".").removesuffix(".graphgen-ready")
        with contextlib.suppress(ValueError):
            day = date.fromisoformat(name.removeprefix("date="))
            if dated_folder(root, day).name == name:
                yield day


def find_results(root: Location) -> list[PublishedDate]:
    """The finished results, oldest first. Needs the lock: it finishes or clears what killed runs left."""
    results = []
    for day in sorted(set(_dates(root))):
        folder = dated_folder(root, day)
        with contextlib.suppress(InputError):
            check_output(folder, overwrite=True)
        if (result := _result_at(folder, day)) is None:
            continue
        if result.is_finished:
            results.append(result)
        elif not is_link(folder):
            result.remove()
    for place in root.listing():  # only now, since finishing copies from them
        if re.fullmatch(r"\.date=[\d-]{10}\.graphgen-work-\w+", place.name):
            place.delete()
    return results


def is_link(folder: Location) -> bool:
    return folder.is_local and os.path.islink(folder.path)


def check_free(root: Location, day: date) -> None:
    """Refuse to publish a new date over a folder that the pipeline did not write."""
    folder = dated_folder(root, day)
    if folder.exists() and not (folder.is_folder() and not folder.listing()):
        what = "a result of another command or date" if has_manifest(folder) else "files of someone else's"
        raise InputError(f"{folder} holds {what}, which the pipeline never replaces. Move it away.")
